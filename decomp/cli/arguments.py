"""The arguments that several commands take, and the files that they name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from glob import glob
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import decomp
from decomp.base.errors import InputError
from decomp.base.files import check_writable
from decomp.base.parameters import parameters
from decomp.cli.output import warn
from decomp.engine.options import PARAMETERS, Options

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT", help="A file from solve --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
DECLARED = parameters(Options) | PARAMETERS
# For the options of a run, which `solve` and the studies take from the signatures that they call.
HELP = {name: each.metadata["help"] for name, each in DECLARED.items()} | {
    "history_days": "How many whole days before each gate the scenarios are made from.",
    "scenarios": "How many, each from one of those days.",
    "gate_hour": "The local hour, on the day before, for offers with no gate of their own.",
    "forecast": "Your own forecasts: a table with the columns issued, time and a series' key.",
    "backend": "auto, serial, ray or mpi.",
    "workers": "Ray workers. By default, one a core.",
    "address": "Join the Ray cluster at HOST:PORT, ray://HOST:PORT or auto.",
    "patience": "Seconds on one block before a Ray worker counts as hung.",
}


def option(name: str, kind: Any, default: Any, *flags: str, **settings: Any) -> Parameter:
    """A parameter that Typer reads as an option. Only a switch that is on has a `--no-` twin."""
    flag = name.replace("_", "-")
    flags = flags or (f"--{flag}" + f"/--no-{flag}" * (default is True),)
    annotation = Annotated[kind, typer.Option(*flags, **{"help": HELP.get(name)} | settings)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def taking(options: Iterable[Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options in place of its `**keywords`."""

    def extend(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = signature(command, eval_str=True).parameters.values()
        vars(command)["__signature__"] = Signature([*own, *options])
        return command

    return extend


def read_case(
    path: Path, *outputs: Path | None, amend: Callable[[Any], Any] = dict, quiet: bool = False
) -> decomp.Case:
    """Load a case and show its warnings. Refuse outputs that are unwritable, or are its inputs."""
    from decomp.storage.case.file import load_amended

    for out in filter(None, outputs):
        check_writable(out)
    case = load_amended(path, amend)
    folder = path if path.is_dir() else path.parent
    inputs = [folder / "case.toml" if path.is_dir() else path]
    for pattern in _files(case.resolved()):
        inputs += [folder / name for name in (pattern, *glob(pattern, root_dir=folder))]
    for out in filter(None, outputs):
        protect(out, *inputs)
    for text in () if quiet else case.warnings:
        warn(text)
    return case


def protect(out: Path, *inputs: Path) -> None:
    if out.exists() and any(path.exists() and path.samefile(out) for path in inputs):
        raise InputError(f"{out} is an input, and writing it would destroy it. Name another file.")


def _files(settings: Any) -> Iterator[str]:
    if isinstance(settings, dict):
        if isinstance(settings.get("file"), str):
            yield settings["file"]
        settings = list(settings.values())
    if isinstance(settings, list):
        for entry in settings:
            yield from _files(entry)
