"""The tests in this folder use all that releases 0.1.0 and 0.3.0 brought, and nothing private."""

import ast
import tomllib
from collections import defaultdict
from importlib import import_module
from itertools import takewhile
from pathlib import Path

from tests.release import interface, surface, test_cases, test_studies
from tests.release.kept import FOLDER, assert_has
from tests.release.releases import RELEASES
from tests.release.studies import QUESTIONS

# These two look at the interface, and are no programs written against it.
SOURCES = set(Path(__file__).parent.glob("*.py")) - {Path(__file__), Path(surface.__file__)}
SOURCES |= set(Path(__file__).parent.glob("*/own.py"))
BEFORE, LATEST = list(RELEASES.values())[-2:]
# Their members are older than the record of them.
EXEMPT = ("decomp.Case.", "decomp.Chain", "decomp.Stage", "decomp.Result", "studies.Study")


def nodes(kind):
    trees = (ast.parse(path.read_text()) for path in SOURCES)
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def added(is_wanted):
    """By owner, what the latest release has and the one before lacks."""
    before, found = BEFORE.answers["surface"], {}
    for owner, names in LATEST.answers["surface"].items():
        if is_wanted(owner) and not owner.startswith(EXEMPT):
            new = set(names.split()) - {"self", *before.get(owner, "").split()}
            found[owner] = " ".join(new)
    return found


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


def test_every_new_flag_is_run():
    used = defaultdict(lambda: {"--json", "--address", "--workers"})  # as every command has them
    for line in (
        *LATEST.commands,
        *(f"{x} --checkpoint --resume" for x in LATEST.resumable.values()),
    ):
        words = line.split()
        used[" ".join(["$ decomp", *words[: 2 if words[0] == "study" else 1]])].update(words)
    assert_covers(used, added(lambda owner: owner.startswith("$")))


def keys_in(tables):
    """By the name of the table that holds them."""

    def collect(name, value):
        if isinstance(value, list):
            for entry in value:
                collect(name, entry)
        elif isinstance(value, dict):
            used[name].update(value)
            for key, entry in value.items():
                collect(key, entry)

    used = defaultdict(set)
    for name, text in tables:
        collect(name, tomllib.loads(text))
    return used


def test_every_key_is_in_a_case():
    texts = [path.read_text() for path in FOLDER.glob("*.toml")]
    texts += [test_cases.CASE.format(series=series) for series in test_cases.SERIES]
    assert_covers(keys_in(("", text) for text in texts), interface.KEYS)


def test_every_new_key_is_in_a_case():
    files = LATEST.folder.glob("*.toml")
    used = keys_in(("rules" if "rules" in f.stem else "toml", f.read_text()) for f in files)
    used["rules"].add("file")  # a case sets it by naming a file of rules
    new = added(lambda owner: owner.startswith(("case.toml", "series")))
    assert_covers({owner: used[owner.rpartition(".")[2]] for owner in new}, new)


def test_every_argument_is_passed_by_name():
    used = defaultdict(set)
    for call in nodes(ast.Call):
        used[ast.unparse(call.func).rpartition(".")[2]].update(each.arg for each in call.keywords)
    for name in QUESTIONS:
        used[name.replace("-", "_")].update(test_studies.keywords(name), ["case"])
    assert_covers(used, interface.ARGUMENTS)
    for definition in nodes(ast.FunctionDef):  # the package calls these, by position
        if definition.name in ("start", "iterate"):
            used[definition.name].update(each.arg for each in definition.args.args)
    new = added(lambda owner: owner.endswith("()"))
    assert_covers({owner: used[owner[:-2].rpartition(".")[2]] for owner in new}, new)


def test_every_member_is_read():
    assert_has([node.attr for node in nodes(ast.Attribute)], " ".join(interface.MEMBERS.values()))


def test_every_new_name_and_member_is_used():
    used = [node.attr for node in nodes(ast.Attribute)] + [node.id for node in nodes(ast.Name)]
    used += [node.name for node in nodes(ast.FunctionDef)]
    new = added(
        lambda owner: not owner.startswith(("$", "case.toml", "series")) and owner[-1] != ")"
    )
    new.pop("decomp.Case")  # its members are older than the record of them
    assert_has(used, " ".join(new.values()))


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
