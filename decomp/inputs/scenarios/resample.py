"""Scenarios as whole days drawn from a pool: days of history, or days made to resemble them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.inputs.grid import Grid
from decomp.inputs.scenarios.generator import Purpose, stream
from decomp.inputs.stored import StoredSeries


@dataclass(frozen=True, eq=False)
class DayPool:
    """Days to draw from. A series that is not in `made` comes from each one's `history_day`."""

    history_day: Ints
    cumulative: Floats  # the probability of each day and those before it
    made: Mapping[str, Floats] = field(default_factory=dict)  # (pool day, interval)
    recipe: tuple[int | None, ...] = ()  # the options it was made with


def ordinary_days(history: Grid) -> Ints:
    """The days of 24 hours: only they have a value for each time on the clock."""
    return np.flatnonzero(np.diff(history.midnights) == 86_400)


def historical_pool(history: Grid) -> DayPool:
    days = ordinary_days(history)
    return DayPool(days, np.arange(1, len(days) + 1) / len(days))


@dataclass(frozen=True, eq=False)
class ResampledDays:
    grid: Grid
    keys: tuple[str, ...]
    history: Grid
    stored_series: Mapping[str, StoredSeries]
    seed: int
    pool: DayPool

    @property
    def draws_from(self) -> Mapping[str, Grid]:
        return dict.fromkeys(self.stored_series, self.history)

    def day(self, day: int, scenario: int, base: Mapping[str, Floats]) -> dict[str, Floats]:
        chance = stream(self.seed, Purpose.DAY, scenario, day).random_sample()
        drawn = self.pool.cumulative[:-1].searchsorted(chance, side="right")
        start = int(self.history.day_edges[self.pool.history_day[drawn]])
        intervals = 86_400 // self.grid.step_s
        values = {}
        for key in self.keys:
            if key in self.pool.made:
                values[key] = self.pool.made[key][drawn]
            else:
                stored = self.stored_series[key]
                values[key] = stored.cut(stored.first(self.history) + start, intervals)

        span = self.grid.day(day)
        if span.stop - span.start == intervals:
            return values
        # The clocks change: an hour is skipped or repeated, and the peak stays at its local time.
        by_clock = np.rint(self.grid.clock[span] / self.grid.dt).astype(int)
        return {key: series[by_clock] for key, series in values.items()}
