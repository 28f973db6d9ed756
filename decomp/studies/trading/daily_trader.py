"""Trade energy on each day of a case apart. Days of one length are solved as one case."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import DecompError
from decomp.storage.case import Case
from decomp.storage.fleet import Fleet
from decomp.storage.restricted import Underway
from decomp.studies.runner import VariantSolver

RECORDED = ("charge_mw", "discharge_mw", "energy_mwh")
# A day is so small a program that building it takes several times longer than solving it.
OVERHEAD = 4


@dataclass(frozen=True, eq=False)
class Trades:
    schedule: Floats  # (unit, one of RECORDED, interval)
    cost_usd: Floats  # by day: wear and site penalties

    @property
    def sold_mw(self) -> Floats:
        """The fleet's net output, by interval."""
        charge, discharge, _ = self.schedule.sum(axis=0)
        return discharge - charge


class DailyTrader:
    """The days and units of a case of one scenario. Prices run over its whole horizon."""

    def __init__(self, case: Case) -> None:
        assert case.energy is not None
        self.case, self.grid, self.impact = case, case.grid, case.energy.impact
        self.lengths = np.diff(self.grid.day_edges)
        self.limits = {key: case.series(key) for key in case.day(0, 0) if ".site." in key}

    def trade(
        self, solver: VariantSolver, prices: Floats, past: Trades | None = None, done: int = 0
    ) -> Trades:
        """The best trades at `prices`, keeping the first `done` intervals of each day of `past`."""
        shape = len(self.case.storage), len(RECORDED), self.grid.intervals
        schedule = past.schedule.copy() if past else np.zeros(shape)
        cost = past.cost_usd.copy() if past else np.zeros(self.grid.days)
        for length in np.unique(self.lengths[self.lengths > done]):
            days, at = self._of_length(length)
            batch = self._batch(days, at, prices)
            so_far = np.moveaxis(schedule[:, :, at[:, :done]], 2, 0)
            model = Underway(batch, so_far) if done else Fleet(batch)
            result = solver.session.solve(model, gap=solver.gap)
            if result.status == "infeasible" and not done:
                solver.refuse(
                    self.case,
                    "A unit cannot end each day at its initial_soc: it loses energy faster than "
                    "it can charge. Lower initial_soc, or raise retention_per_hour.",
                )
            if result.status != "optimal":
                raise DecompError(
                    f"The days' trades ended {result.status}. {result.message} Try a larger gap."
                )
            found = np.array([result.dataset[name].values for name in RECORDED])
            schedule[:, :, at[:, done:]] = found.transpose(2, 0, 1, 3)[..., done:]
            cost[days] = result.dataset["cost_usd"].values.sum(axis=(1, 2))
        return Trades(schedule, cost)

    def paid_usd(self, sold_mw: Floats, prices: Floats) -> Floats:
        """What `sold_mw` is paid at `prices`, by day."""
        return self.grid.dt * np.add.reduceat(sold_mw * prices, self.grid.day_edges[:-1])

    def revenue_usd(self, trades: Trades, prices: Floats) -> Floats:
        """By day, at the prices that the fleet's output leaves."""
        return self.paid_usd(trades.sold_mw, prices - self.impact * trades.sold_mw)

    def typical(self) -> Case:
        """The largest case that `trade` solves, by which to judge how many workers pay."""
        days, at = self._of_length(int(np.bincount(self.lengths).argmax()))
        return self._batch(days, at, np.zeros(self.grid.intervals))

    def _of_length(self, length: int) -> tuple[Ints, Ints]:
        """The days with that many intervals, and a row of those intervals for each."""
        days = np.flatnonzero(self.lengths == length)
        return days, self.grid.day_edges[days, None] + np.arange(length)

    def _batch(self, days: Ints, at: Ints, prices: Floats) -> Case:
        """A case of one day, whose scenarios are `days`."""
        units: list[dict[str, Any]] = [
            dict(unit)
            | {"final_soc": unit.initial_soc, "capacity_mw": None}
            | {"site": unit.site and {"penalty": unit.site.penalty}}
            for unit in self.case.storage
        ]
        for key, limit in self.limits.items():
            _, index, _, side = key.split(".")
            units[int(index)]["site"][side] = limit[at]
        return Case(
            horizon={
                "start": self.grid.dates[days[0]],
                "days": 1,
                "timezone": self.grid.timezone,
                "interval_minutes": self.grid.interval_minutes,
            },
            model={"losses": "gross"},  # the same as net with one product, and smaller
            energy={"price": prices[at], "impact": self.impact},
            storage=units,
        )
