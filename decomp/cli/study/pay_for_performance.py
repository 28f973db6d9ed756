"""`decomp study pay-for-performance`."""

from typing import Annotated

import typer

from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show

Score = Annotated[float, typer.Option(help="The performance score that scales both credits.")]


def pay_for_performance(
    case: CasePath,
    score: Score = 0.95,
    gap: Gap = 1e-4,
    backend: Backend = "auto",
    workers: WorkerCount = None,
    address: Address = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """PJM's regulation credits by month, with and without foresight."""
    from decomp import studies

    study = studies.pay_for_performance(
        prepare(case, plot), score=score, gap=gap, backend=backend, workers=workers, address=address
    )
    show(study, plot, as_json)
