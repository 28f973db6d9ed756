"""The questions that are asked of a release, and what is kept of their answers."""

import json
import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

import decomp
from tests.release.chains import TREES

FILES = "files"  # in place of a figure: every value in the files of bids that a command writes


@dataclass(frozen=True)
class Release:
    version: str
    cases: tuple[str, ...]
    commands: dict  # by line: the figure, or figures, that no better solver or policy could change
    stopped: dict  # by subject and run: the options of a solve that is stopped while under way
    columns: Callable
    calls: dict = field(default_factory=dict)  # functions that return such figures, by name
    resumable: dict = field(default_factory=dict)  # other commands with a checkpoint, by its folder
    slow: tuple[str, ...] = ()  # how the names of the slow questions begin

    @property
    def folder(self):
        return Path(__file__).with_name(self.version)

    @cached_property
    def answers(self):
        return json.loads((self.folder / "answers.json").read_text())


def subject(name):
    return TREES[name]() if name in TREES else decomp.load_case(f"{name}.toml")


def own(name):
    """A class of the user's, from the kept file."""
    return runpy.run_path("own.py")[name]


def solve(name, options, **more):
    """One of `Release.stopped`. A method that begins with a capital is the user's."""
    method = options["method"]
    options = options | {"method": own(method)() if method.istitle() else method} | more
    return decomp.solve(subject(name.split("/")[0]), checkpoint=f"checkpoints/{name}", **options)


def flattened(value, path=()):
    """Each value of a JSON object under its dotted keys. A list stands for its first entry."""
    if isinstance(value, list) and value:
        return flattened(value[0], path)
    if not isinstance(value, dict):
        return {".".join(path): value}
    return {k: v for key, each in value.items() for k, v in flattened(each, (*path, key)).items()}


def contents(path):
    """A file of bids by column, key or element, so that a later release may add others."""
    if path.suffix == ".json":
        return json.loads(path.read_text())
    if path.suffix == ".csv":
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        return {name: ",".join(column) for name, column in table.items()}
    texts = {}
    for element in ElementTree.parse(path).iter():
        texts.setdefault(element.tag, []).append((element.text or "").strip())
    return {tag: ",".join(each) for tag, each in texts.items()}


def answer(line, printed, figure):
    """The names in all that a command printed and wrote, and its figure."""
    facts, out = json.loads(printed), Path(line.split()[-1])
    found = flattened(facts)
    names = list(found)
    if out.suffix == ".csv":
        names += [f"csv.{name}" for name in out.read_text("utf-8-sig").split()[0].split(",")]
    if out.suffix == ".nc":
        variables = decomp.load_result(out).dataset.variables
        names += [f"nc.{name}({','.join(each.dims)})" for name, each in variables.items()]
    if figure == FILES:
        value = {name: contents(Path(name)) for name in facts["files"]}
    elif isinstance(figure, tuple):
        value = {key: found[key] for key in figure}
    else:
        value = figure and found[figure]
    return {"names": " ".join(names), "figure": value}


def resumed(printed):
    """What a run from a checkpoint must repeat. No other comparison has the same seconds."""
    facts = json.loads(printed)
    if "tables" in facts:
        return [row[key] for row in facts["tables"]["methods"] for key in ("profit", "seconds")]
    return [run[key] for run in facts.get("runs", [facts]) for key in ("profit", "naive_profit")]
