"""The time grid of a horizon: local days, cut into market intervals, held as UTC."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from decomp.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Grid:
    start: date
    days: int
    timezone: str = "UTC"
    interval_minutes: int = 60

    @property
    def step_s(self) -> int:
        return 60 * self.interval_minutes

    @property
    def dt(self) -> float:
        """The length of an interval in hours."""
        return self.interval_minutes / 60

    @property
    def intervals(self) -> int:
        return int(self.day_edges[-1])

    @cached_property
    def dates(self) -> list[date]:
        return [self.start + timedelta(days=day) for day in range(self.days)]

    @cached_property
    def midnights(self) -> Ints:
        """Unix time of each local midnight, the closing one included."""
        zone = ZoneInfo(self.timezone)
        dates = [*self.dates, self.start + timedelta(days=self.days)]
        return np.array([int(datetime.combine(d, time(), zone).timestamp()) for d in dates])

    @cached_property
    def day_edges(self) -> Ints:
        """The first interval of each day, and then the number of intervals."""
        return (self.midnights - self.midnights[0]) // self.step_s

    @cached_property
    def seconds(self) -> Ints:
        """Unix time of the beginning of each interval."""
        return self.midnights[0] + self.step_s * np.arange(self.intervals)

    @property
    def times(self) -> NDArray[np.datetime64]:
        """The beginning of each interval, in UTC."""
        return self.seconds.astype("datetime64[s]").astype("datetime64[ns]")

    @cached_property
    def clock(self) -> Floats:
        """The local time of day at which each interval begins, in hours."""
        hours = np.concatenate([np.arange(n) * self.dt for n in np.diff(self.day_edges)])
        zone = ZoneInfo(self.timezone)
        for day in np.flatnonzero(np.diff(self.midnights) != 86_400):
            for t in range(self.day_edges[day], self.day_edges[day + 1]):
                local = datetime.fromtimestamp(int(self.seconds[t]), zone)
                hours[t] = local.hour + local.minute / 60
        return hours

    def day(self, day: int) -> slice:
        """The intervals of one day."""
        return slice(int(self.day_edges[day]), int(self.day_edges[day + 1]))

    def day_of(self, interval: int) -> int:
        return int(np.searchsorted(self.day_edges, interval, side="right")) - 1

    def label(self, interval: int) -> str:
        """The local date and time at which an interval begins."""
        hour, minute = divmod(round(60 * self.clock[interval]), 60)
        return f"{self.dates[(self.day_edges <= interval).sum() - 1]} {hour:02d}:{minute:02d}"
