from pathlib import Path

import pytest

import decomp


@pytest.fixture
def init(command, tmp_path, monkeypatch):
    """Write these files and name them all. Gives the case and what was guessed."""
    monkeypatch.chdir(tmp_path)

    def run(files, *options):
        for name, text in files.items():
            Path(name).write_text(text, encoding="utf-8")
        ran = command("init", *files, *options, "--json")
        assert ran.code == 0, ran.err
        return decomp.load_case(ran.json["case"]), "\n".join(ran.json["guesses"])

    return run
