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
from decomp.studies.signature import entries, sections
from docs import python_reference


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


def described():
    """What the Python reference says how to call. Users do not make a class with no `Args:`."""
    for name, thing in python_reference.public():
        if inspect.isroutine(thing) or "Args" in sections(thing):
            yield name, thing
        if name.startswith(("decomp.", "studies.")):
            own = python_reference.members(name, thing)
            yield from (
                (key, member)
                for key, member in own
                if inspect.isroutine(member) and callable(member)
            )


def members_described():
    for name, thing in python_reference.public():
        if inspect.isclass(thing) and name.startswith(("decomp.", "studies.")):
            own = [key.rpartition(".")[2] for key, _ in python_reference.members(name, thing)]
            yield name, [*entries(sections(thing).get("Attributes", "")), *own]


def python():
    yield from ((module.__name__, module.__all__) for module in (decomp, studies))
    yield from (arguments(name, thing) for name, thing in described() if name.startswith("decomp."))
    for name in set(studies.__all__) - {"Study"}:
        yield arguments(f"decomp.studies.{name}", getattr(studies, name))
    yield from members_described()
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


def order():
    """The arguments that can be given by position. A later release may only add to their end."""
    found = {name: inspect.signature(thing).parameters.values() for name, thing in described()}
    return {
        name: " ".join(
            p.name for p in each if p.kind <= p.POSITIONAL_OR_KEYWORD and p.name != "self"
        )
        for name, each in found.items()
    }
