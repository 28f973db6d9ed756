"""Every flag, case key, argument and member on offer, by what it belongs to."""

import inspect
from typing import get_args

import typer
from pydantic import BaseModel

import decomp
from decomp import studies
from decomp.cli.app import app
from decomp.inputs.readers.source import Source
from decomp.results.result import Backtest, Plots
from decomp.storage.case.plots import CasePlots
from decomp.storage.case.schema import Settings


def flags(command, name):
    yield name, [flag for each in command.params for flag in each.opts if flag.startswith("--")]
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{name} {word}")


def tables(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from tables(inner)


def keys(table, name):
    yield name, list(table.model_fields)
    for key, field in table.model_fields.items():
        for inner in set(tables(field.annotation)) - {Source}:
            yield from keys(inner, f"{name}.{key}")


def arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    return f"{name}()", [each.name for each in parameters if each.kind != each.VAR_KEYWORD]


def python():
    for module in (decomp, studies):
        yield module.__name__, module.__all__
        for name in set(module.__all__) - {"DecompError", "InputError", "Result", "Study"}:
            yield arguments(f"{module.__name__}.{name}", getattr(module, name))
    classes = {"result": decomp.Result, "backtest": Backtest}
    for owner, kind in (classes | {"result.plot": Plots, "case.plot": CasePlots}).items():
        members = dict(each for each in inspect.getmembers(kind) if not each[0].startswith("_"))
        yield owner, list(members)
        for name, member in members.items():
            if callable(member):
                yield arguments(f"{owner}.{name}", member)


def surface():
    found = (
        *flags(typer.main.get_command(app), "$ decomp"),
        *keys(Settings, "case.toml"),
        *keys(Source, "series"),
        *python(),
    )
    return {owner: " ".join(names) for owner, names in sorted(found)}
