"""The bids for one day to come, from the history so far and the charge that it will begin with."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from decomp.base.errors import InputError, nearest
from decomp.engine.progress import say
from decomp.inputs.fields import Day, Fraction
from decomp.inputs.readers.values.messages import COVER_HORIZON
from decomp.operation import physics
from decomp.operation.bids import check_commits, table
from decomp.operation.gate import LOOK_AHEAD_DAYS
from decomp.operation.history import FIRST_DAY, Settings, as_history, as_policy, late_issues
from decomp.operation.policy import Policy
from decomp.storage.assets import Storage
from decomp.storage.book import Book
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.case.schema import Horizon
from decomp.storage.case.validation import checked


def plan(
    case: Case,
    day: date | str | None = None,
    *,
    soc: float | Mapping[str, float] | None = None,
    history_days: int = Settings.history_days,
    scenarios: int = Settings.scenarios,
    gate_hour: float = Settings.gate_hour,
    forecast: Any = None,
    policy: Policy | None = None,
) -> pd.DataFrame:
    """The bids for one day to come, from the history so far.

    Args:
        case: The plant and its history, which must reach the last whole day before the gate.
        day: The local date. By default, tomorrow.
        soc: The state of charge as that day begins, for all units or by name. By default,
            `initial_soc`.
        history_days: As in `decomp.backtest`, and so are the next three.
        scenarios: How many the bids are chosen on.
        gate_hour: When the bids are due.
        forecast: Your own forecasts.
        policy: A `decomp.Policy` to bid with, in place of the built-in one.

    Returns:
        A table as from `decomp.bids`.

    Example:
        >>> ahead = case.replace(energy={"committed": True})
        >>> mw = decomp.plan(ahead, "2025-01-04", soc=0)["mw"]
        >>> print(mw[:12].sum().round(), mw[12:].sum().round())
        -1.0 1.0
    """
    check_case(case, "a plan")
    settings = Settings(history_days, scenarios, gate_hour)
    changes = history_tables(case.resolved(), day, settings.history_days)
    with reading_history():
        history = as_history(case.replace(**changes), "a plan")
    today = history.grid.days + 1
    grid = replace(history.grid, days=today + LOOK_AHEAD_DAYS + 1)
    simulator = settings.simulator(history, grid, range(today, grid.days), forecast)
    simulator.opening_mwh = _opening(history, soc)
    check_commits(simulator.offers)
    for k, unit in enumerate(history.storage):
        if unit.max_cycles is not None:
            raise InputError.at(
                f"storage.{k}.max_cycles",
                "a plan does not know how many are left, or for how long. Give max_cycles_per_day "
                "instead.",
            )
    for text in late_issues(simulator, range(today, today + 1)):
        say(f"Warning: {text}")
    committed, span = simulator.committed, grid.day(today)
    simulator.bid(as_policy(policy, {"bid"}), book := Book.blank(committed, grid.intervals), today)
    bids = table(history, committed, book.during(span), grid.times[span])
    for unit, stored in zip(history.storage, simulator.opening_mwh, strict=True) if policy else ():
        _warn_if_short(unit, stored, bids, grid.dt)
    return bids


def _warn_if_short(unit: Storage, stored: Any, bids: pd.DataFrame, hours: float) -> None:
    """A backtest reports what a user's policy could not deliver, but a plan has no later chance."""
    trades = bids[(bids["storage"] == unit.name) & bids["product"].isin(["energy", "day_ahead"])]
    if not trades["time"].is_unique:
        return
    for time, mw in zip(trades["time"], trades["mw"], strict=True):
        power, stored = physics.step(unit, stored, mw, hours)
        if abs(power - mw) * hours > 1e-4 * unit.energy_mwh:
            say(
                f"Warning: on its energy bids alone, unit {unit.name!r} is "
                f"{'empty' if mw > 0 else 'full'} at {time:%Y-%m-%d %H:%M} UTC."
            )
            return


def history_tables(tables: dict[str, Any], day: date | str | None, days: int) -> dict[str, Any]:
    """A case's [horizon] and [capacity], for up to so many whole days before the gate of `day`."""
    try:
        horizon = Horizon.model_validate(tables["horizon"] | {"days": 1})
    except (KeyError, TypeError, ValueError):
        return {}  # the case's own check says what is wrong
    tomorrow = datetime.now(ZoneInfo(horizon.timezone)).date() + timedelta(days=1)
    planned = tomorrow if day is None else checked("day", day, Day)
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
    shares = {name: checked("soc", v, Fraction) for name, v in given.items() if v is not None}
    return [shares.get(unit.name, unit.initial_soc) * unit.energy_mwh for unit in case.storage]
