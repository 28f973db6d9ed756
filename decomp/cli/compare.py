"""`decomp compare`."""

from typing import Annotated

import typer

from decomp.cli import FAILURE, INFEASIBLE, STOPPED
from decomp.cli.arguments import (
    Address,
    Backend,
    CasePath,
    Gap,
    Json,
    MaxIterations,
    TimeLimit,
    WorkerCount,
)
from decomp.cli.study.show import Plot, prepare, show


def compare(
    path: CasePath,
    methods: Annotated[
        str, typer.Option(help="The methods to run, with commas between them.")
    ] = "ls,admm,benders,auto,direct",
    published: Annotated[
        bool, typer.Option("--published", help="Add the dissertation's plain ls and admm.")
    ] = False,
    gap: Gap = 1e-4,
    max_iterations: MaxIterations = None,
    time_limit: TimeLimit = None,
    plot: Plot = None,
    as_json: Json = False,
    backend: Backend = "auto",
    address: Address = None,
    workers: WorkerCount = None,
) -> None:
    """Run the methods side by side. The limits apply to each."""
    from decomp import studies

    study = studies.compare(
        prepare(path, plot),
        methods=methods,
        published=published,
        gap=gap,
        max_iterations=max_iterations,
        time_limit=time_limit,
        backend=backend,
        workers=workers,
        address=address,
        progress=True,
    )
    show(study, plot, as_json)
    raise typer.Exit(_exit_code(set(study.table["status"])))


def _exit_code(statuses: set[str]) -> int:
    if statuses & {"interrupted", "skipped"}:
        return STOPPED
    if "optimal" in statuses:
        return 0
    if "infeasible" in statuses:
        return INFEASIBLE
    return FAILURE if statuses == {"failed"} else STOPPED
