"""A power system with its storage, and each way to estimate the load that it loses."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decomp.base.arrays import Floats
from decomp.storage.assets import Storage
from decomp.storage.case.adequacy import YEAR_HOURS, Adequacy
from decomp.studies.adequacy.history import CELLS, History
from decomp.studies.adequacy.margin import Margin
from decomp.studies.adequacy.outages import OutageTable, draw_outages
from decomp.studies.adequacy.quantiles import QuantileModel
from decomp.studies.adequacy.replay import shortfalls
from decomp.studies.adequacy.schedule import daily_schedules
from decomp.studies.backup import Backup

ROUNDING = 1e-7  # a shortfall under this share of the peak load is none


class Loss(NamedTuple):
    """What is expected in a year."""

    by_cell: Floats  # hours
    unserved_mwh: float
    standard_error: float = math.nan  # of `lolh`, where that is a mean of draws

    @property
    def lolh(self) -> float:
        return float(self.by_cell.sum())


@dataclass(frozen=True, eq=False)
class System:
    table: Adequacy
    history: History
    model: QuantileModel | None  # None takes each hour as it was
    outages: OutageTable
    wind_mw: float
    solar_mw: float
    storage: tuple[Storage, ...]
    gap: float

    @property
    def peak_mw(self) -> float:
        return float(self.history.load.max())

    @property
    def generating_mw(self) -> float:
        return sum(unit.mw * unit.count for unit in self.table.units)

    @property
    def step_mw(self) -> float:
        """`step_mw`, unless that is too coarse or too fine for a system of this size."""
        span = self.peak_mw + self.wind_mw + self.solar_mw
        return min(max(self.table.step_mw, span / 20_000), span / 1_000)

    @property
    def ratings(self) -> dict[str, float]:
        """Of each resource that earns a credit."""
        new = sum(u.discharge_mw for u in self.storage if u.name not in self.table.existing)
        ratings = {"storage": new, "wind": self.wind_mw, "solar": self.solar_mw}
        return {name: mw for name, mw in ratings.items() if mw}

    def without(self, resource: str) -> "System":
        if resource == "storage":
            existing = (unit for unit in self.storage if unit.name in self.table.existing)
            return replace(self, storage=tuple(existing))
        return replace(self, wind_mw=0.0) if resource == "wind" else replace(self, solar_mw=0.0)

    @cached_property
    def margin(self) -> Margin:
        if self.model is None:
            return Margin.of_hours(self._spare_mw, self.history.cell, self.outages)
        mw, shares = self.model.net_load(self.wind_mw, self.solar_mw, self.step_mw)
        spare = np.broadcast_to(self.generating_mw - mw, shares.shape)
        return Margin(spare, shares, self.outages)

    def lost_windows(self, hours: int) -> float:
        """(46): how many windows of this length a year lose load even with storage full."""
        history, model = self.history.trailing(hours), self.model
        if model and hours > 1:
            model = QuantileModel(history[hours - 1 :])
        lasting_mw = sum(
            min(u.discharge_mw, u.discharge_efficiency * (u.energy_mwh - u.min_energy_mwh) / hours)
            for u in self.storage
        )
        added_mw = self.table.firm_mw + lasting_mw + ROUNDING * self.peak_mw
        return float(replace(self, history=history, model=model).margin.risk(added_mw)[0].sum())

    def schedule(self, firm_mw: float, storage: tuple[Storage, ...]) -> Floats:
        return daily_schedules(self.margin, firm_mw, storage, self.gap)

    def scheduled(self, firm_mw: float, storage: tuple[Storage, ...]) -> Loss:
        added_mw = firm_mw + self.schedule(firm_mw, storage)
        hours, mwh = self.margin.risk(added_mw + ROUNDING * self.peak_mw)
        return Loss(hours, float(mwh.sum() + ROUNDING * self.peak_mw * hours.sum()))

    def replayed(self, firm_mw: float, storage: tuple[Storage, ...]) -> Loss:
        draws, years = self.table.draws, len(self.history) / YEAR_HOURS
        found = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        found += shortfalls(self._drawn_mw + firm_mw, Backup(storage))
        draw, hour, short_mw = map(np.concatenate, zip(*found, strict=True))
        lost = short_mw > ROUNDING * self.peak_mw
        each = np.bincount(draw[lost], minlength=draws) / years
        return Loss(
            np.bincount(self.history.cell[hour[lost]], minlength=CELLS) / (draws * years),
            float(short_mw[lost].sum()) / (draws * years),
            float(each.std(ddof=1)) / math.sqrt(draws) if draws > 1 else math.nan,
        )

    def firm_needed(self, estimate: Callable[[float, tuple[Storage, ...]], Loss]) -> float:
        """The least `firm_mw` that meets the target, to a ten-thousandth of the peak load."""
        unit, target = 10.0 ** math.floor(math.log10(self.peak_mw) - 4), self.table.target_h

        def least(storage: tuple[Storage, ...], low: int, high: int) -> int:
            def misses(steps: int) -> bool:
                return estimate(steps * unit, storage).lolh > target * (1 + 1e-12)

            while misses(high):
                low, high = high, high + 2 * (high - low)
            return high - bisect_left(range(high - 1, low, -1), True, key=misses)

        # Storage stands in for no more than its rating, which keeps the slow estimates few.
        never = min(self._spare_mw.min(), 0) - max(self._spare_mw.max(), 0) - self.peak_mw
        alone = least((), math.floor(never / unit), math.ceil(self.peak_mw / unit))
        rating = math.ceil(sum(u.discharge_mw for u in self.storage) / unit)
        return unit * least(self.storage, alone - rating - 1, alone)

    @cached_property
    def _spare_mw(self) -> Floats:
        return self.generating_mw - self.history.net_load(self.wind_mw, self.solar_mw)

    @cached_property
    def _drawn_mw(self) -> Floats:
        """The margin by draw and hour. The seed gives every variant the same outages."""
        table = self.table
        return self._spare_mw - draw_outages(
            table.units, len(self.history), table.draws, table.seed
        )
