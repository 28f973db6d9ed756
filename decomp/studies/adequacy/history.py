"""Load, wind and sun hour by hour, with each hour's place in the calendar."""

from dataclasses import dataclass, replace

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.storage.case import Case
from decomp.storage.case.adequacy import Adequacy

MONTHS, HOURS = 12, 24
CELLS = MONTHS * HOURS  # a cell is one hour of the day in one month


@dataclass(frozen=True, eq=False)
class History:
    load: Floats  # MW
    wind: Floats  # as shares of their ratings
    solar: Floats
    cell: Ints
    weekday: Ints
    holiday: Ints

    @classmethod
    def of(cls, case: Case, table: Adequacy) -> "History":
        grid, holidays = case.grid, set(table.holidays)
        days = [(day.month - 1, day.weekday(), day in holidays) for day in grid.dates]
        month, weekday, holiday = np.repeat(days, np.diff(grid.day_edges), axis=0).T
        wind, solar = (
            _series(case, f"{name}.profile") if getattr(table, name) else np.zeros(grid.intervals)
            for name in ("wind", "solar")
        )
        cell = HOURS * month + grid.clock.astype(int)
        return cls(_series(case, "load"), wind, solar, cell, weekday, holiday)

    def __len__(self) -> int:
        return len(self.load)

    def __getitem__(self, hours: slice) -> "History":
        return History(**{name: values[hours] for name, values in vars(self).items()})

    def net_load(self, wind_mw: float, solar_mw: float) -> Floats:
        return self.load - wind_mw * self.wind - solar_mw * self.solar

    def trailing(self, hours: int) -> "History":
        """Each hour as the mean of so many that end with it. The first ones wrap round."""

        def mean(values: Floats) -> Floats:
            return np.mean([np.roll(values, back) for back in range(hours)], axis=0)

        return replace(self, load=mean(self.load), wind=mean(self.wind), solar=mean(self.solar))


def _series(case: Case, key: str) -> Floats:
    rows = case.by_scenario(f"adequacy.{key}")
    if (rows != rows[0]).any():
        raise InputError(
            f"adequacy.{key} differs between scenarios, but the study takes one history. "
            "Choose one with `where`, and leave it out of scenarios.vary.",
            key=f"adequacy.{key}",
        )
    return rows[0]
