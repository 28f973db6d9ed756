"""The examples run as their first lines say."""

import shlex
import shutil
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize("name", ["retail.toml", "deferral.toml", "microgrid.toml"])
def test_an_example_runs(name, command, tmp_path, monkeypatch):
    case = shutil.copytree(EXAMPLES, tmp_path / "examples") / name
    text = case.read_text().replace("days = 31", "days = 2")
    case.write_text(text.replace("days_per_pattern = 50", "draws = 3"))
    monkeypatch.chdir(tmp_path)
    lines = [line for line in text.splitlines() if line.startswith("#   decomp")]
    assert lines
    for _, _, *arguments in map(shlex.split, lines):
        ran = command(*arguments, "--json", "--backend", "serial")
        assert (ran.code, ran.json["study"]) == (0, arguments[1])
