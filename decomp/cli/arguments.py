"""The arguments that several commands take, and the files that they name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from glob import glob
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.base.errors import InputError
from decomp.base.files import check_writable
from decomp.cli.output import warn

if TYPE_CHECKING:
    from decomp.storage.case import Case

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.")]
ResultPath = Annotated[Path, typer.Argument(metavar="RESULT", help="A file from solve --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
# For the options of a run, which `solve` and the studies take from the signatures that they call.
HELP = {
    "method": "auto, ls, admm, benders or direct.",
    "published": "Run ls or admm as first published, without later improvements.",
    "gap": "Stop once (bound - profit) / profit is this small: 0.01 is 1%.",
    "max_iterations": "Stop after this many passes.",
    "time_limit": "Stop after this many seconds.",
    "checkpoint": "Save the run in this folder after every pass.",
    "resume": "Go on from --checkpoint.",
    "summary": "Keep the money and the duals, but no schedule by interval.",
    "step": "ls: first step, as a share of a range.",
    "shrink": "ls: factor on a step that turns.",
    "min_step": "ls: a step below this is at rest.",
    "deadband": "ls: duals within this count as zero.",
    "rho": "admm: first penalty, per MWh^2. By default, scaled.",
    "rho_shared": "admm: the same for capacity, per MW^2.",
    "relaxation": "admm: over-relaxation; 1.5, or 1 if published.",
    "residual_tolerance": "admm, published: stop once both residuals are below this.",
    "history_days": "How many whole days before each gate the scenarios are made from.",
    "scenarios": "How many, each from one of those days.",
    "gate_hour": "The local hour, on the day before, at which a day's offers are due.",
    "forecast": "Your own forecasts: a table with the columns issued, time and a series' key.",
    "backend": "auto, serial, ray or mpi.",
    "workers": "Ray workers. By default, one a core.",
    "address": "Join the Ray cluster at HOST:PORT, ray://HOST:PORT or auto.",
    "patience": "Seconds on one block before a Ray worker counts as hung.",
}


def option(name: str, kind: Any, default: Any, *flags: str, **settings: Any) -> Parameter:
    """A parameter that Typer reads as an option. A switch has no `--no-` twin."""
    flags = flags or ("--" + name.replace("_", "-"),)
    annotation = Annotated[kind, typer.Option(*flags, **{"help": HELP.get(name)} | settings)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def taking(options: Iterable[Parameter]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options in place of its `**keywords`."""

    def extend(command: Callable[..., None]) -> Callable[..., None]:
        *own, _ = signature(command, eval_str=True).parameters.values()
        vars(command)["__signature__"] = Signature([*own, *options])
        return command

    return extend


def read_case(path: Path, *outputs: Path | None, amend: Callable[[Any], Any] = dict) -> Case:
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
    for text in case.warnings:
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
