"""`decomp bids` and `decomp plan`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import decomp
from decomp.base import plugins
from decomp.base.errors import InputError, count
from decomp.base.files import replacing
from decomp.cli.arguments import CasePath, Json, ResultPath, option, protect, read_case, taking
from decomp.cli.output import show_done

if TYPE_CHECKING:
    import pandas as pd

Out = Annotated[Path, typer.Option(help="The file to write: .csv, or as --format needs.")]
Format = Annotated[str, typer.Option("--format", help="intervals, blocks, nordpool or ercot.")]
POLICY = [
    option("history_days", int, 28),
    option("scenarios", int, 20),
    option("gate_hour", float, 10),
    option("forecast", Path | None, None),
]


def bids(
    path: CasePath,
    result: ResultPath,
    out: Out,
    layout: Format = "intervals",
    as_json: Json = False,
) -> None:
    """Write a result's committed offers as a table to submit."""
    _check(out, layout, result)
    case = read_case(path, out)
    _write(case, decomp.bids(case, decomp.load_result(result)), layout, out, as_json)


def _by_unit(text: str) -> Any:
    return typer.Option(metavar="[NAME=]X", help=f"{text}, for all units or for one by name.")


@taking(POLICY)
def plan(
    path: CasePath,
    out: Out,
    day: Annotated[str | None, typer.Option(help="The local date. By default, tomorrow.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Plan from this moment, for the next gate.")
    ] = None,
    soc: Annotated[list[str] | None, _by_unit("The state of charge then")] = None,
    awards: Annotated[Path | None, typer.Option(help="A table of what has cleared.")] = None,
    cycles_left: Annotated[list[str] | None, _by_unit("What is left of max_cycles")] = None,
    cycles_today: Annotated[list[str] | None, _by_unit("The cycles since midnight")] = None,
    schedule: Annotated[Path | None, typer.Option(help="Write the set points too: .csv.")] = None,
    policy: Annotated[str | None, typer.Option(metavar="FILE.py:NAME", help="Your own.")] = None,
    layout: Format = "intervals",
    as_json: Json = False,
    **given: Any,
) -> None:
    """Write the bids that are due next, from the history so far."""
    from pydantic import ValidationError

    from decomp.operation.formats import as_csv
    from decomp.operation.history import Settings
    from decomp.operation.plan import plan_from
    from decomp.operation.standing import Standing, reading_history

    forecast, found = given.pop("forecast"), []
    settings = Settings(**given)
    _check(out, layout, forecast, awards)
    if schedule:
        _check(schedule, "intervals", forecast, awards)
    if schedule and schedule.resolve() == out.resolve():
        raise InputError(f"{out} is named for both the bids and the schedule. Name another file.")

    def history(tables: dict[str, Any]) -> dict[str, Any]:
        with suppress(KeyError, TypeError, ValidationError):  # the case's check says what is wrong
            found.append(Standing(tables, day, at, settings.history_days))
        return tables | found[0].history if found else tables

    with reading_history():
        case = read_case(path, out, schedule, amend=history)
    [standing], names = found, [unit.name for unit in case.storage]
    state = {"soc": soc, "cycles_left": cycles_left, "cycles_today": cycles_today}
    numbers = {key: _numbers(key, texts or [], names) for key, texts in state.items()}
    own = plugins.load(policy) if policy else None
    run, book = standing.open(case, settings, forecast, awards=awards, **numbers)
    table, set_points = plan_from(run, book, standing, own, bool(schedule))
    if schedule:
        with replacing(schedule) as draft:
            draft.write_text(as_csv(set_points), encoding="utf-8")
    _write(
        case,
        table,
        layout,
        out,
        as_json,
        _contents(table, case.grid.timezone) if at else f" for {run.grid.dates[run.days.start]}",
    )


def _contents(table: pd.DataFrame, zone: str) -> str:
    """Each product's local times."""
    times = table["time"].dt.tz_convert(zone).groupby(table["product"], sort=False)
    spans = [f"{name} from {own.min():%Y-%m-%d %H:%M}" for name, own in times]
    return f" ({'; '.join(spans) or 'no gate is left before the horizon ends'})"


def _numbers(key: str, given: list[str], names: list[str]) -> dict[str, float]:
    """A number alone is for every unit that is not named."""
    found: dict[str, float] = {}
    for text in sorted(given, key=lambda text: "=" in text):
        name, _, number = text.rpartition("=")
        try:
            found |= dict.fromkeys([name] if name else names, float(number))
        except ValueError:
            raise InputError(
                f"--{key.replace('_', '-')} {text}: this is no number. Give one as in 0.4, or "
                f"{names[0]}=0.4."
            ) from None
    return found


def _check(out: Path, layout: str, *sources: Path | None) -> None:
    from decomp.operation import formats

    protect(out, *filter(None, sources))
    formats.check_name(layout, out)


def _write(
    case: decomp.Case, table: pd.DataFrame, layout: str, out: Path, as_json: bool, when: str = ""
) -> None:
    from decomp.operation import formats

    files = [*map(str, formats.write(case, table, layout, out))]
    facts = {"out": str(out), "rows": len(table), "files": files}
    what = count(len(table), "row") if layout == "intervals" else "the bids"
    show_done(f"Wrote {what}{when} to {', '.join(files)}", facts, as_json)
