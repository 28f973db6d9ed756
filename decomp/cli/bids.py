"""`decomp bids` and `decomp plan`."""

from __future__ import annotations

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decomp.base import plugins
from decomp.base.errors import InputError
from decomp.base.files import replacing
from decomp.cli.arguments import CasePath, Json, ResultPath, option, protect, read_case, taking
from decomp.cli.output import as_text, show_done

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, typer.Option(help="The file to write: .csv.")]
POLICY = [
    option("history_days", int, 28),
    option("scenarios", int, 20),
    option("gate_hour", float, 10),
    option("forecast", Path | None, None),
]


def bids(path: CasePath, result: ResultPath, out: Out, as_json: Json = False) -> None:
    """Write a result's committed offers as a table to submit."""
    import decomp

    _check(out, result)
    _write(decomp.bids(read_case(path, out), decomp.load_result(result)), out, as_json)


@taking(POLICY)
def plan(
    path: CasePath,
    out: Out,
    day: Annotated[str | None, typer.Option(help="The local date. By default, tomorrow.")] = None,
    soc: Annotated[
        list[str] | None,
        typer.Option(help="The state of charge as it begins: 0.4, or NAME=0.4 for each unit."),
    ] = None,
    policy: Annotated[str | None, typer.Option(metavar="FILE.py:NAME", help="Your own.")] = None,
    as_json: Json = False,
    **given: Any,
) -> None:
    """Write the bids for tomorrow, from the history so far."""
    import decomp
    from decomp.operation.history import Settings
    from decomp.operation.plan import history_tables, reading_history

    _check(out, given["forecast"])
    days = Settings(given["history_days"]).history_days
    with reading_history():
        case = read_case(path, out, amend=lambda tables: tables | history_tables(tables, day, days))
    planned = case.grid.dates[-1] + timedelta(days=2)  # so that the day cannot turn in between
    charges = _charges(soc or [], [unit.name for unit in case.storage])
    own = plugins.load(policy) if policy else None
    _write(
        decomp.plan(case, planned, soc=charges, policy=own, **given),
        out,
        as_json,
        f" for {planned}",
    )


def _charges(given: list[str], names: list[str]) -> dict[str, float]:
    """A number alone is for every unit that is not named."""
    charges: dict[str, float] = {}
    for text in sorted(given, key=lambda text: "=" in text):
        name, _, number = text.rpartition("=")
        try:
            charges |= dict.fromkeys([name] if name else names, float(number))
        except ValueError:
            raise InputError(
                f"--soc {text}: this is no state of charge. Give a fraction, as in 0.4 or "
                f"{names[0]}=0.4."
            ) from None
    return charges


def _check(out: Path, source: Path | None) -> None:
    protect(out, *filter(None, [source]))
    if out.suffix.lower() != ".csv":
        raise InputError(f"{out}: bids are CSV, so end its name in .csv.")


def _write(table: pd.DataFrame, out: Path, as_json: bool, when: str = "") -> None:
    table = table.assign(**{name: table[name].map(as_text) for name in ("storage", "product")})
    with replacing(out) as draft:
        table.to_csv(draft, index=False, date_format="%Y-%m-%d %H:%M:%SZ", float_format=_number)
    rows = len(table)
    show_done(f"Wrote {rows:,} rows{when} to {out}", {"out": str(out), "rows": rows}, as_json)


def _number(value: float) -> str:
    """With no exponent, which not every market's system reads."""
    return f"{value:.9f}".rstrip("0").rstrip(".")
