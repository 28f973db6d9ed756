"""`decomp study real-time`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from decomp.base.errors import InputError
from decomp.cli.arguments import Address, Backend, CasePath, Gap, Json, WorkerCount
from decomp.cli.output import warn
from decomp.cli.study.show import Plot, prepare, show

Prices = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="The real-time prices: a file, or a series table as in a case file. "
        "By default they equal the case's energy price.",
    ),
]
Column = Annotated[
    str | None,
    typer.Option(help="Their column. With no --prices, it is one of the case's price file."),
]
Errors = Annotated[
    list[float] | None,
    typer.Option(
        "--error",
        help="Add a synthetic forecast, 95% of it within this fraction of the true price. "
        "Repeat it for more. By default, 0.2.",
    ),
]
FullError = Annotated[
    float, typer.Option(help="The lead time in hours at which a real-time error stops growing.")
]


def real_time(
    case: CasePath,
    prices: Prices = None,
    column: Column = None,
    errors: Errors = None,
    full_error_h: FullError = 24.0,
    seed: Annotated[int, typer.Option(help="For the forecast errors.")] = 0,
    gap: Gap = 1e-4,
    backend: Backend = "auto",
    workers: WorkerCount = None,
    address: Address = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The arbitrage profit that is left without foresight."""
    from decomp import studies
    from decomp.studies.trading.prices import price_table

    series = None if prices is None else _series(prices)
    loaded = prepare(case, plot)
    if column is not None:
        if series and series.get("column", column) != column:
            warn(f"--column {column} replaces the column that --prices names.")
        series = (series or price_table(loaded, "--column")) | {"column": column}
    study = studies.real_time(
        loaded,
        prices=series,
        errors=errors or (0.2,),
        full_error_h=full_error_h,
        seed=seed,
        gap=gap,
        backend=backend,
        workers=workers,
        address=address,
        progress=True,
    )
    show(study, plot, as_json)


def _series(text: str) -> dict[str, Any]:
    table: dict[str, Any] = {"file": text}
    if text.lstrip().startswith("{"):
        try:
            table = tomllib.loads(f"series = {text}")["series"]
        except tomllib.TOMLDecodeError:
            raise InputError(
                "--prices: this is not a TOML table. Write it as in a case file, such as "
                """'{ file = "prices.csv", column = "real_time" }'."""
            ) from None
    # A path on the command line starts from the working folder, not from the case's.
    if isinstance(table.get("file"), str):
        table["file"] = str(Path(table["file"]).expanduser().absolute())
    return table
