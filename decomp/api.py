"""The functions that `import decomp` offers."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from decomp.case import Case
from decomp.coordinator.options import Options
from decomp.errors import InputError, nearest
from decomp.log import logging_watcher, say
from decomp.session import Session, Workers, writes_files

if TYPE_CHECKING:
    import pandas as pd

    from decomp.result import Result
    from decomp.storage.samples import Choice


def solve(
    case: Any,
    *,
    method: str = "auto",
    backend: str = "auto",
    gap: float = 1e-4,
    workers: int | None = None,
    address: str | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    published: bool = False,
    patience: float | None = None,
    progress: bool = False,
    **parameters: float,
) -> Result:
    """Find the most profitable schedule of a `Case`, or the optimum of a `Chain`, with its gap.

    The arguments are the options of `decomp solve`. `parameters` are those of `ls` (step, shrink,
    min_step, deadband) and `admm` (rho, rho_shared, relaxation, residual_tolerance). With
    `progress`, each pass is logged to standard error. A run that is infeasible, meets a limit or is
    interrupted also returns: read its `status`.
    """
    check_subject(case)
    known = [field.name for field in (*fields(Options), *fields(Workers))]
    for name in sorted(parameters.keys() - known):
        raise InputError(f"solve has no option {name!r}. {nearest(name, known)}")
    folder = None if checkpoint is None else Path(checkpoint)
    options = Options(
        method, published, gap, max_iterations, time_limit, folder, resume, **parameters
    )
    crew = Workers(backend, workers, address, patience)

    def main(session: Session, subject: Any) -> Result:
        warn_of_idle(crew, session.pool.name, options)
        return session.run(subject, options)

    return crew.run(main, lambda: case, method, watcher=logging_watcher() if progress else None)


def warn_of_idle(crew: Workers, backend: str, options: Options | None = None) -> None:
    """Log each option that has no effect on `backend`. None of them can change the answer."""
    idle = options.idle() if options else {}
    direct = options is not None and options.method == "direct"
    why = "direct solves in one piece" if direct else f"the back end is {backend}"
    if backend == "serial":
        idle |= {"workers": why} if (crew.workers or 1) > 1 else {}
        idle |= {"address": why} if crew.address else {}
    if backend != "ray" and crew.patience is not None:
        idle["patience"] = why
    for name, reason in idle.items() if writes_files() else ():
        say(f"Warning: {name} has no effect, as {reason}.")


def check_subject(subject: Any) -> None:
    if not isinstance(subject, Case) and not hasattr(subject, "pose"):
        raise InputError(
            f"A {type(subject).__name__} cannot be solved. Give a Case or a Chain: "
            "decomp.load_case reads a case file."
        )


def dispatch(
    case: Case,
    result: Result,
    *,
    scenario: Choice = None,
    storage: Choice = None,
    day: Choice = None,
) -> Iterator[pd.DataFrame]:
    """The schedule at every sample: a table for each scenario, unit and day, made as it is read.

    Each filter is a name or a list of names. A day is a local date, or its number from 1.
    """
    from decomp.storage.samples import frames

    return frames(case, result, scenario, storage, day)
