"""`decomp solve`."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decomp.base.errors import DecompError, InputError
from decomp.cli import INFEASIBLE, STOPPED
from decomp.cli.arguments import (
    Address,
    Backend,
    CasePath,
    Gap,
    Json,
    MaxIterations,
    TimeLimit,
    WorkerCount,
    read_case,
)
from decomp.cli.output import warn
from decomp.cli.summary import show_summary

if TYPE_CHECKING:
    from decomp.engine.result import Result
    from decomp.storage.case import Case

OTHER_FORMATS = {".csv", ".gz", ".xls", ".xlsx", ".json", ".parquet", ".txt", ".html", ".pdf"}


def solve(
    path: CasePath,
    method: Annotated[str, typer.Option(help="auto, ls, admm, benders or direct.")] = "auto",
    gap: Gap = 1e-4,
    out: Annotated[Path | None, typer.Option(help="Write the result to this NetCDF file.")] = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
    patience: Annotated[
        float | None, typer.Option(help="Seconds on one block before a Ray worker counts as hung.")
    ] = None,
    max_iterations: MaxIterations = None,
    time_limit: TimeLimit = None,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Save the run in this folder after every pass.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from --checkpoint.")] = False,
    published: Annotated[
        bool, typer.Option("--published", help="Run ls or admm by the dissertation's plain rule.")
    ] = False,
    step: Annotated[float, typer.Option(help="ls: first step, as a share of a range.")] = 0.2,
    shrink: Annotated[float, typer.Option(help="ls: factor on a step that turns.")] = 0.5,
    min_step: Annotated[float, typer.Option(help="ls: a step below this is at rest.")] = 1e-4,
    deadband: Annotated[float, typer.Option(help="ls: duals within this count as zero.")] = 0.0,
    rho: Annotated[
        float | None, typer.Option(help="admm: first penalty, in $/MWh^2. By default, scaled.")
    ] = None,
    rho_shared: Annotated[
        float | None, typer.Option(help="admm: the same for capacity, in $/MW^2.")
    ] = None,
    relaxation: Annotated[
        float | None, typer.Option(help="admm: over-relaxation; 1.5, or 1 if published.")
    ] = None,
    residual_tolerance: Annotated[
        float, typer.Option(help="admm, published: stop once both residuals are below this.")
    ] = 1e-8,
) -> None:
    """Find the most profitable schedule, and prove how good it is."""
    from decomp.api import model_of, size_of
    from decomp.engine.checkpoint import FILE
    from decomp.engine.log import logging_watcher
    from decomp.engine.options import Options
    from decomp.engine.session import Session, Workers

    options = Options(
        method=method, published=published, gap=gap, max_iterations=max_iterations,
        time_limit=time_limit, checkpoint=checkpoint, resume=resume,
        step=step, shrink=shrink, min_step=min_step, deadband=deadband,
        rho=rho, rho_shared=rho_shared, relaxation=relaxation,
        residual_tolerance=residual_tolerance,
    )  # fmt: skip

    def main(session: Session, case: Case) -> int:
        if resume and checkpoint and checkpoint.is_dir() and not (checkpoint / FILE).exists():
            warn(f"{checkpoint} holds no checkpoint yet, so the run starts from the beginning.")
        result = session.run(model_of(case, session), options)
        written = out if out and result.objective is not None else None
        if written:
            _save(result, written)
        show_summary(result, written, as_json)
        return {"optimal": 0, "infeasible": INFEASIBLE}.get(result.status, STOPPED)

    def read() -> Case:
        case = read_case(path, out)
        if out and out.suffix.lower() in OTHER_FORMATS:
            raise InputError(
                f"{out}: a result is NetCDF, so end its name in .nc. From it, decomp dispatch "
                "writes CSV and decomp report a web page."
            )
        if gap >= 1:
            warn(f"--gap is a fraction, so {gap:g} allows {gap:.0%}. For 1%, write 0.01.")
        return case

    pool = Workers(backend, workers, address, patience)
    raise typer.Exit(pool.run(main, read, size_of, options, watcher=logging_watcher()))


def _save(result: Result, out: Path) -> None:
    try:
        result.save(out)
    except InputError as error:
        try:
            result.save(spare := Path(tempfile.mkdtemp(prefix="decomp-")) / "result.nc")
        except (InputError, OSError):
            raise DecompError(str(error)) from None
        raise DecompError(f"{error} The result is in {spare} instead.") from None
