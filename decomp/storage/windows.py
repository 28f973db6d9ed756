"""Recurring times by the local clock and calendar, such as summer weekdays from 17:00 to 19:00."""

from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from decomp.base.arrays import Bools, Ints
from decomp.inputs.fields import Day, Table, listed, shown, whole
from decomp.inputs.grid import Grid


def _some(value: Any) -> list[Any]:
    if isinstance(value, str):
        raise ValueError(f"{shown(value)} is text. List each by its number, as in [6, 7, 8].")
    if not (given := listed(value)):
        raise ValueError("the list is empty. Name at least one, or leave the key out for all.")
    if len(given) in (12, 24) and all(each in (0, 1) for each in given):
        raise ValueError("this is a 0 or a 1 for each. List those that count, as in [6, 7].")
    return given


Holidays = Annotated[tuple[Day, ...], BeforeValidator(listed)]


class Window(Table):
    hours: Annotated[tuple[Annotated[int, whole(0, 23)], ...], BeforeValidator(_some)] | None = None
    months: Annotated[tuple[Annotated[int, whole(1, 12)], ...], BeforeValidator(_some)] | None = (
        None
    )
    days: Literal["all", "weekdays", "weekends"] = "all"

    @property
    def when(self) -> Bools:
        """By (weekdays | weekends, month, hour)."""
        days = np.array([self.days != "weekends", self.days != "weekdays"])
        months = np.array([m in (self.months or [m]) for m in range(1, 13)])
        hours = np.array([h in (self.hours or [h]) for h in range(24)])
        return days[:, None, None] & months[:, None] & hours


def days_off(grid: Grid, holidays: tuple[Day, ...]) -> Ints:
    """By day, 1 for a weekend or a holiday."""
    return np.array([day.weekday() >= 5 or day in holidays for day in grid.dates], dtype=np.int64)


@lru_cache(maxsize=32)
def places(grid: Grid, holidays: tuple[Day, ...]) -> Ints:
    """Where each interval lies in a flattened `Window.when`."""
    days = 12 * days_off(grid, holidays) + [day.month - 1 for day in grid.dates]
    return 24 * np.repeat(days, np.diff(grid.day_edges)) + np.floor(grid.clock + 1e-9).astype(int)
