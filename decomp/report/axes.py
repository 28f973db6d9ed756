"""The range of an axis, and its labelled ticks."""

import math
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.report.markup import figure

TICKS = 6  # as many labels as fit across a phone


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]

    def share(self, values: ArrayLike) -> Floats:
        """How far along the axis each value lies, from 0 to 1."""
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def cropped(self, low: float, high: float) -> "Axis":
        """Without the ends that lie well beyond these values."""
        room = (self.high - self.low) / 25
        low, high = max(self.low, low - room), min(self.high, high + room)
        ticks = {t: text for t, text in self.ticks.items() if low <= t <= high}
        return Axis(low, high, ticks) if len(ticks) > 2 else self


def numbers(*values: ArrayLike, prefix: str = "", suffix: str = "", steps: int = 5) -> Axis:
    """Round limits that hold all the finite values."""
    every = np.concatenate([np.ravel(part) for part in values]).astype(float)
    low, high = every[np.isfinite(every)].min(), every[np.isfinite(every)].max()
    # A solver's rounding must neither fill the chart nor add a tick to it.
    noise = 1e-6 * max(abs(low), abs(high), 1)
    pad = -noise if high - low > 4 * noise else max(abs(high) / 10, 1)
    ticks = MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low - pad, high + pad)
    places = max(0, -math.floor(math.log10(1.001 * (ticks[1] - ticks[0]))))
    return Axis(ticks[0], ticks[-1], {t: figure(t, places, prefix) + suffix for t in ticks})


def passes(last: int) -> Axis:
    ticks = MaxNLocator(TICKS - 1, steps=[1, 2, 5, 10], integer=True).tick_values(1, last)
    return Axis(1, last, {t: figure(t) for t in (1, *ticks) if 1 <= t <= last})


def clock(start: float, stop: float, step: float, timezone: str) -> Axis:
    """Times of day between two Unix times."""
    zone, ticks = ZoneInfo(timezone), np.arange(start, stop + 1, step).tolist()
    return Axis(start, stop, {t: f"{datetime.fromtimestamp(t, zone):%H:%M}" for t in ticks})


def calendar(grid: Grid) -> Axis:
    """The horizon in Unix time, labelled in local time."""
    start, stop = grid.midnights[[0, -1]].tolist()
    if grid.days == 1:
        return clock(start, stop, 6 * 3600, grid.timezone)
    days = list(zip(grid.midnights.tolist(), grid.dates, strict=False))
    if grid.days > 100:
        days = [(t, day) for t, day in days if day.day == 1]
        step = next(n for n in (1, 2, 3, 6, 12, 24, 36) if len(days) <= n * (TICKS - 1))
        return Axis(start, stop, {t: f"{day:%b %Y}" for t, day in days[::step]})
    step = next(n for n in (1, 2, 7, 14, 21) if len(days) <= n * TICKS)
    return Axis(start, stop, {t: f"{day.day} {day:%b}" for t, day in days[::step]})
