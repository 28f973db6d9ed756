"""What a user can say about how bids are made, checked in one place."""

from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from decomp.base import limits
from decomp.base.errors import InputError
from decomp.engine.options import check_count
from decomp.inputs.fields import Day
from decomp.inputs.grid import Grid
from decomp.operation.forecast import Forecaster
from decomp.operation.offers import check_operable
from decomp.operation.own_forecast import OwnForecast
from decomp.storage import obstacles
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.days import SIGNAL

FIRST_DAY = 2  # its gate is on the day before, and needs a whole day behind it


@dataclass(frozen=True)
class Policy:
    history_days: int = 28
    scenarios: int = 20
    gate_hour: float = 10.0

    def __post_init__(self) -> None:
        for name, most in (("history_days", limits.DAYS), ("scenarios", limits.SCENARIOS)):
            check_count(name, count := getattr(self, name))
            if count > most:
                raise InputError(f"{name} = {count:,} is too many. Give at most {most:,}.")
        hour = self.gate_hour
        if isinstance(hour, bool) or not isinstance(hour, Real) or not 0 <= float(hour) < 24:
            raise InputError(
                f"gate_hour = {hour!r} is no time of day. Give an hour from 0 to below 24, "
                "such as 10 or 14.5."
            )

    def forecaster(self, history: Case, grid: Grid, forecast: Any) -> Forecaster:
        keys = [key for key in history.day(0, 0) if key != SIGNAL]
        own = None if forecast is None else OwnForecast(forecast, grid, keys)
        return Forecaster(history, grid, self.history_days, self.scenarios, own)


def as_history(case: Case, user: str) -> Case:
    """The case as it could be known at the time, if it is one that can be operated."""
    check_case(case, user)
    check_operable(case, user)
    if len(case.scenario_names) > 1:
        remedy = "Keep one, with where = { scenario = ... } in each series that has several."
        if case.scenarios and case.scenarios.count:
            remedy = "Remove [scenarios]: it makes its own, from the past."
        raise InputError(f"scenarios: {user} needs the one history that really happened. {remedy}")
    for k, unit in enumerate(case.storage):
        if case.capacity and unit.capacity_mw is None:
            raise InputError(
                f"storage.{k}.capacity_mw: capacity is sold long before a day's gate, so {user} "
                f"takes it as given. Say how much {unit.name!r} has sold, or remove [capacity]."
            )
    if reason := obstacles.oversold(case):
        raise InputError(reason)
    return case._causal()


def as_date(name: str, given: Any) -> date:
    try:
        return TypeAdapter(Day).validate_python(given)
    except ValidationError as error:
        raise InputError(f"{name}: {error.errors()[0]['ctx']['error']}") from None


def late_issues(forecaster: Forecaster, gates: list[int]) -> list[str]:
    """Warnings about a table of forecasts that the gates cannot use as its author may expect."""
    if forecaster.own is None or forecaster.own.function:
        return []
    issued, times = [each.issued for each in forecaster.own.issues], forecaster.grid.seconds[gates]
    if np.isin(times, issued).any():
        return [
            "forecast: an issue that is stamped at a gate is too late for it. Stamp it earlier."
        ]
    if min(issued) > times.max():
        return ["forecast: every issue is later than the last gate, so no bid uses it."]
    return []
