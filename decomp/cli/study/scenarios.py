"""`decomp study scenarios`."""

from typing import Annotated

import typer

from decomp.base.errors import InputError
from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show


def scenarios(
    path: CasePath,
    counts: Annotated[
        str | None, typer.Option(help="Numbers of scenarios to solve with, as in 1,10,100.")
    ] = None,
    fresh: Annotated[
        int | None, typer.Option(help="Other scenarios to try each answer on; 30 if generated.")
    ] = None,
    gap: Gap = 1e-4,
    plot: Plot = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
) -> None:
    """How many scenarios the case needs, and what they are worth."""
    from decomp import studies

    ladder = None if counts is None else _numbers(counts)
    study = studies.scenarios(
        prepare(path, plot),
        counts=ladder,
        fresh=fresh,
        gap=gap,
        backend=backend,
        workers=workers,
        address=address,
        progress=True,
    )
    show(study, plot, as_json)


def _numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"--counts {text}: these are not whole numbers. Write them as in 1,10,100."
        ) from None
