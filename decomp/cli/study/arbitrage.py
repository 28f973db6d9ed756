"""`decomp study arbitrage`."""

from typing import Annotated

import typer

from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.study.show import Plot, prepare, show

Nodes = Annotated[
    list[str] | None,
    typer.Option(
        "--node",
        help="Rank this node of the case's price file too: another value for its `where`, "
        "or another column if it has none. Repeat it for more.",
    ),
]
Summer = Annotated[
    tuple[int, int] | None,
    typer.Option(
        metavar="FIRST LAST",
        help="The days of the year that count as summer. By default, clustering decides.",
    ),
]


def arbitrage(
    case: CasePath,
    nodes: Nodes = None,
    summer: Summer = None,
    gap: Gap = 1e-4,
    backend: Backend = "auto",
    workers: WorkerCount = None,
    address: Address = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Daily arbitrage profit, by season, price statistic and node."""
    from decomp import studies

    study = studies.arbitrage(
        prepare(case, plot),
        nodes=nodes or (),
        summer=summer,
        gap=gap,
        backend=backend,
        workers=workers,
        address=address,
    )
    show(study, plot, as_json)
