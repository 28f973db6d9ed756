"""A case on other days, data or terms. Nothing is read or checked, so one takes microseconds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.solvers.program import Program
from decomp.inputs.grid import Grid
from decomp.storage.case import Case
from decomp.storage.case.series import measure
from decomp.storage.days import Days

Series = dict[str, Floats]  # by key: (scenario, interval, ...), with one row if all are the same


@dataclass(frozen=True)
class Remainder(Grid):
    """Days of which the first is already under way."""

    elapsed: int = 0  # intervals

    @cached_property
    def _whole(self) -> Grid:
        return Grid(self.start, self.days, self.timezone, self.interval_minutes)

    @cached_property
    def midnights(self) -> Ints:
        return self._whole.midnights + self.elapsed * self.step_s * (np.arange(self.days + 1) == 0)

    @cached_property
    def clock(self) -> Floats:
        return self._whole.clock[self.elapsed :]


def stretch(grid: Grid, start: int, last_day: int) -> Grid:
    """From an interval to the end of a day."""
    day = day_of(grid, start)
    elapsed = start - int(grid.day_edges[day])
    days = last_day - day + 1
    return Remainder(grid.dates[day], days, grid.timezone, grid.interval_minutes, elapsed)


def day_of(grid: Grid, interval: int) -> int:
    return int(np.searchsorted(grid.day_edges, interval, side="right")) - 1


class Variant(Case):
    """With a `grid` of its own, `series` are all its data. Without, they go over the case's."""

    def __init__(self, case: Case, series: Series, grid: Grid | None = None, **parts: Any) -> None:
        vars(self).update(vars(case), **parts)
        self._base, self._series = None if grid else case, series
        self.regulation = self.products.get("regulation")  # type: ignore[assignment]
        if grid:
            self.grid, self.periods = grid, np.zeros(grid.days, dtype=np.int64)
            self.firmness = np.ones((1, len(self.storage)))

    def day(self, day: int, scenario: int) -> dict[str, Floats]:
        span = self.grid.day(day)
        own = {key: rows[scenario % len(rows), span] for key, rows in self._series.items()}
        return self._base.day(day, scenario) | own if self._base else own


@dataclass(frozen=True, eq=False)
class Rewritten(Days):
    """Days whose program has other terms or limits than their market's own."""

    write: Callable[[Days], Program] = lambda days: days.market.program()

    @cached_property
    def program(self) -> Program:
        return self.write(self)

    @classmethod
    def by(cls, write: Callable[[Days], Program], days: Days, chords: bool = True) -> Self:
        return cls(
            days.case, days.days, days.scenario, days.series, days.groups, chords, write=write
        )


def is_price(key: str) -> bool:
    return getattr(measure(key), "kind", "").endswith("price")


def changed(parts: dict[str, Any], key: str, **keys: Any) -> dict[str, Any]:
    """The parts, with new values for some keys of one, if it is among them."""
    return parts | {key: parts[key].model_copy(update=keys)} if key in parts else parts
