"""The bids for one day to come, from the history so far and the charge that it will begin with."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from decomp.base.errors import InputError, nearest
from decomp.engine.log import say
from decomp.inputs.fields import fraction
from decomp.inputs.readers.values.messages import COVER_HORIZON
from decomp.operation.offers import check_commits, table
from decomp.operation.operating import LOOK_AHEAD_DAYS, Operator
from decomp.operation.policy import FIRST_DAY, Policy, as_date, as_history, late_issues
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.case.schema import Horizon


def plan(
    case: Case,
    day: date | str | None = None,
    *,
    soc: float | Mapping[str, float] | None = None,
    history_days: int = Policy.history_days,
    scenarios: int = Policy.scenarios,
    gate_hour: float = Policy.gate_hour,
    forecast: Any = None,
) -> pd.DataFrame:
    """The bids for `day`, by default tomorrow, as `decomp.bids` gives them.

    `soc` is the state of charge as that day begins: one for all units, or by name. It defaults to
    `initial_soc`. The case's series must reach the end of the last whole day before the gate. The
    other arguments are as in `decomp.backtest`.
    """
    check_case(case, "a plan")
    policy = Policy(history_days, scenarios, gate_hour)
    changes = history_tables(case.resolved(), day, policy.history_days)
    with reading_history():
        history = as_history(case.replace(**changes), "a plan")
    check_commits(history)
    for k, unit in enumerate(history.storage):
        if unit.max_cycles is not None:
            raise InputError(
                f"storage.{k}.max_cycles: a plan does not know how many are left, or for how long. "
                "Give max_cycles_per_day instead."
            )
    today = history.grid.days + 1
    grid = replace(history.grid, days=today + LOOK_AHEAD_DAYS + 1)
    operator = Operator(history, grid, range(today, grid.days), _opening(history, soc))
    forecaster, gate = policy.forecaster(history, grid, forecast), operator.gate(today, gate_hour)
    for text in late_issues(forecaster, [gate]):
        say(f"Warning: {text}")
    forecaster.consult(gate, operator.reach(today))
    operator.bid(record := operator.begin(), today, gate, forecaster)
    span = grid.day(today)
    offered = {offer: record.offered[offer.key][span] for offer in operator.committed}
    return table(history, offered, grid.times[span])


def history_tables(tables: dict[str, Any], day: date | str | None, days: int) -> dict[str, Any]:
    """A case's [horizon] and [capacity], for up to so many whole days before the gate of `day`."""
    try:
        horizon = Horizon.model_validate(tables["horizon"] | {"days": 1})
    except (KeyError, TypeError, ValueError):
        return {}  # the case's own check says what is wrong
    tomorrow = datetime.now(ZoneInfo(horizon.timezone)).date() + timedelta(days=1)
    planned = tomorrow if day is None else as_date("day", day)
    if (planned - horizon.start).days < FIRST_DAY:
        raise InputError(
            f"day: the gate of {planned} needs a whole day of history before it, and the horizon "
            f"starts on {horizon.start}. Give a later day, or an earlier horizon.start."
        )
    start = max(horizon.start, planned - timedelta(days=days + 1))
    changes = {"horizon": tables["horizon"] | {"start": start, "days": (planned - start).days - 1}}
    if isinstance(capacity := tables.get("capacity"), dict):
        changes["capacity"] = capacity | {"price": 0}  # a list of prices would not fit these days
    return changes


@contextmanager
def reading_history() -> Iterator[None]:
    """Give a plan's remedy for missing days: the usual one, repeating, would bid on old prices."""
    try:
        yield
    except InputError as error:
        if COVER_HORIZON not in str(error):
            raise
        remedy = (
            "A plan reads the days before its gate, and is for tomorrow unless --day names another "
            "date. Add the missing data, give --day, or set horizon.start to where the data begins."
        )
        raise InputError(str(error).replace(COVER_HORIZON, remedy)) from None


def _opening(case: Case, soc: Any) -> list[float]:
    """The energy in each unit."""
    names = [unit.name for unit in case.storage]
    given = dict(soc) if isinstance(soc, Mapping | pd.Series) else dict.fromkeys(names, soc)
    for name in given.keys() - set(names):
        raise InputError(f"soc: there is no unit {name!r}. {nearest(str(name), names)}")
    stored = []
    for unit in case.storage:
        try:
            share = unit.initial_soc if given.get(unit.name) is None else fraction(given[unit.name])
        except ValueError as error:
            raise InputError(f"soc: {error}") from None
        stored.append(share * unit.energy_mwh)
    return stored
