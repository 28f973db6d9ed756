"""The tests in this folder use all of release 0.1.0's interface, and nothing private."""

import ast
import tomllib
from collections import defaultdict
from importlib import import_module
from itertools import takewhile
from pathlib import Path

from tests.release import interface, surface, test_cases, test_studies
from tests.release.kept import FOLDER, assert_has
from tests.release.studies import QUESTIONS

# These two look at the interface, and are no programs written against it.
SOURCES = set(Path(__file__).parent.glob("*.py")) - {Path(__file__), Path(surface.__file__)}


def nodes(kind):
    trees = (ast.parse(path.read_text()) for path in SOURCES)
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def assert_covers(used, listed):
    missing = {owner: set(names.split()) - used[owner] for owner, names in listed.items()}
    assert {owner: names for owner, names in missing.items() if names} == {}


def test_every_flag_of_every_command_is_run():
    texts = [str(node.value).split() for node in nodes(ast.Constant)]
    lines = [words[1:] for words in texts if words[:1] == ["decomp"]]
    lines += [test_studies.line(name).split() for name in QUESTIONS]
    used = defaultdict(set)
    for words in lines:
        leading = list(takewhile(lambda word: not word.startswith("--"), words))
        used[" ".join(leading[: 2 if "study" in leading else 1])].update(words)
    assert_covers(used, interface.FLAGS)


def test_every_key_is_in_a_case():
    def collect(name, value):
        if isinstance(value, list):
            for entry in value:
                collect(name, entry)
        elif isinstance(value, dict):
            used[name].update(value)
            for key, entry in value.items():
                collect(key, entry)

    used = defaultdict(set)
    texts = [path.read_text() for path in FOLDER.glob("*.toml")]
    texts += [test_cases.CASE.format(series=series) for series in test_cases.SERIES]
    collect("", [tomllib.loads(text) for text in texts])
    assert_covers(used, interface.KEYS)


def test_every_argument_is_passed_by_name():
    used = defaultdict(set)
    for call in nodes(ast.Call):
        used[ast.unparse(call.func).rpartition(".")[2]].update(each.arg for each in call.keywords)
    for name in QUESTIONS:
        used[name.replace("-", "_")].update(test_studies.keywords(name), ["case"])
    assert_covers(used, interface.ARGUMENTS)


def test_every_member_is_read():
    assert_has([node.attr for node in nodes(ast.Attribute)], " ".join(interface.MEMBERS.values()))


def test_every_name_can_be_imported():
    for module, names in interface.NAMES.items():
        found = [name for name in names.split() if callable(getattr(import_module(module), name))]
        assert_has(found, names)


def test_nothing_private_is_imported():
    public = {f"{module}.{n}" for module, names in interface.NAMES.items() for n in names.split()}
    imported = {alias.name for node in nodes(ast.Import) for alias in node.names}
    imported |= {f"{node.module}.{a.name}" for node in nodes(ast.ImportFrom) for a in node.names}
    ours = {name for name in imported if name.split(".")[0] in ("decomp", "actors", "tests")}
    others = {name for name in ours if not name.startswith("tests.release.")}
    assert others - public - set(interface.NAMES) == set()
