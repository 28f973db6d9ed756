"""The arguments that several commands take, and the files that they name."""

from __future__ import annotations

from collections.abc import Iterator
from glob import glob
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
Gap = Annotated[
    float, typer.Option(help="Stop once (bound - profit) / profit is this small: 0.01 is 1%.")
]
Backend = Annotated[str, typer.Option(help="auto, serial, ray or mpi.")]
Address = Annotated[str | None, typer.Option(help="Join the Ray cluster at this address.")]
WorkerCount = Annotated[int | None, typer.Option(help="Ray workers. By default, one a core.")]
MaxIterations = Annotated[int | None, typer.Option(help="Stop after this many passes.")]
TimeLimit = Annotated[float | None, typer.Option(help="Stop after this many seconds.")]


def read_case(path: Path, *outputs: Path | None) -> Case:
    """Load a case and show its warnings. Refuse outputs that are unwritable, or are its inputs."""
    from decomp.storage.case import load_case

    for out in filter(None, outputs):
        check_writable(out)
    case = load_case(path)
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
