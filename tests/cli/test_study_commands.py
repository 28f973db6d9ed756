"""A study's command comes from its signature, and costs the other commands nothing."""

import inspect
import subprocess
import sys
from typing import Annotated, Unpack

import pandas as pd
import pytest

from decomp import Case, studies
from decomp.studies.runner import Runner, RunOptions
from decomp.studies.signature import Flag, study


@study("What it was asked.")
def say_back(
    case: Case,
    *,
    years: Annotated[tuple[int, ...], Flag("Which.", "--year", takes=list[int])] = (1,),
    share: float = 0.5,
    **options: Unpack[RunOptions],
) -> studies.Study:
    summary = {"years": years, "share": share, "gap": Runner(**options).gap}
    return studies.Study("say-back", summary, {"none": pd.DataFrame()}, (), print)


def test_a_listed_study_has_a_command(command, monkeypatch):
    monkeypatch.setattr(studies, "say_back", say_back, raising=False)
    monkeypatch.setattr(studies, "__all__", ["say_back"])
    assert "What it was asked." in command("study", "--help").out
    for flags, expected in {
        "": [[1], 0.5, 1e-4],
        "--year 2 --year 3 --share 1 --gap 0.1": [[2, 3], 1, 0.1],
    }.items():
        said = command("study", "say-back", "case.toml", "--json", *flags.split()).json
        assert [said[key] for key in ("years", "share", "gap")] == expected


def test_a_study_shows_every_keyword_and_refuses_others():
    assert list(inspect.signature(studies.horizon).parameters) == [
        "case",
        *RunOptions.__annotations__,
    ]
    with pytest.raises(TypeError, match="gaps"):
        studies.horizon(None, gaps=0.1)


@pytest.mark.parametrize("line", ["--help", "solve --help"])
def test_other_commands_do_not_import_the_studies(line):
    script = (
        "import atexit, sys, decomp.cli; atexit.register(lambda: print(*sys.modules)); "
        "decomp.cli.main()"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, *line.split()], text=True)
    assert "decomp.cli.app" in printed.split()
    assert not {"decomp.studies", "pandas"} & set(printed.split())
