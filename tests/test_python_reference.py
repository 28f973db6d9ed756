"""The page of public names is current, their examples run, and their parameters are described."""

import doctest
import inspect
from pathlib import Path

import pytest

from decomp.studies.signature import entries, sections
from docs import python_reference as reference

NAMES = dict(reference.public())
NAMES |= {key: each for owner in NAMES.items() for key, each in reference.members(*owner)}


def having(section):
    return pytest.mark.parametrize("name", [k for k in NAMES if section in sections(NAMES[k])])


@pytest.fixture(scope="module")
def variables():
    exec(reference.SETUP, found := {})
    return found


def test_the_page_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "Run `make docs`."


@having("Example")
def test_an_example_runs(name, variables, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(Path(__file__).parents[1] / "examples")
    monkeypatch.chdir(tmp_path)
    text = sections(NAMES[name])["Example"]
    example = doctest.DocTestParser().get_doctest(text, dict(variables), name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=flags).run(example)
    assert (failed, attempted > 0) == (0, True)


@having("Args")
def test_every_parameter_is_described(name):
    described = {key.lstrip("*") for key in entries(sections(NAMES[name])["Args"])}
    taken = inspect.signature(NAMES[name]).parameters.values()
    assert {p.name for p in taken if p.kind != p.VAR_KEYWORD} - {"self"} <= described
