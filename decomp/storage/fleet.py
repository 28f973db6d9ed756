"""A case as a model for the coordinator: days, linked by stored energy and capacity."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.protocol import Outline, Report
from decomp.storage import obstacles
from decomp.storage.case import Case, Storage
from decomp.storage.days import Days, needs_refining
from decomp.storage.schedule import Schedule, arrays

if TYPE_CHECKING:
    import xarray as xr


class Fleet:
    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def outline(self) -> Outline:
        case = self.case
        days, seasons = case.grid.days, int(case.periods[-1]) + 1
        stored = np.stack([_stored(unit, days) for unit in case.storage], axis=-1)
        sold = np.array([case.capacity.bounds(unit) for unit in case.storage if case.capacity])
        sold = sold.reshape(-1, 2).T[[0, 0, 1]]
        return Outline(
            probabilities=case.probabilities,
            seasons=case.periods,
            sizes=np.diff(case.grid.day_edges) * _variables_an_interval(case),
            states=np.repeat(stored[:, None], len(case.probabilities), axis=1),
            shared=np.repeat(sold[:, None], seasons, axis=1),
            relaxed=needs_refining(case),
            joinable=True,
        )

    @property
    def fingerprint(self) -> str:
        return self.case.fingerprint

    def stage(self, periods: range, scenario: int) -> Days:
        return Days.of(self.case, periods, scenario)

    def name(self, period: int, scenario: int) -> str:
        date, label = self.case.grid.dates[period], self.case.scenario_names[scenario]
        return f"day {period + 1} ({date}) of scenario {label}"

    def obstacle(self) -> str | None:
        return obstacles.oversold(self.case)

    def explain(self, finding: str) -> str:
        return obstacles.explain(self.case)

    def arrays(self, schedules: list[list[Schedule]], summary: bool) -> dict[str, Any]:
        return arrays(self.case, schedules, summary)

    def dataset(self, report: Report) -> "xr.Dataset":
        from decomp.storage.dataset import dataset  # workers need no xarray

        return dataset(self.case, report)


def _stored(unit: Storage, days: int) -> Floats:
    """The lower bound, first guess and upper bound of the energy stored at each midnight."""
    first = unit.initial_soc * unit.energy_mwh
    last = first if unit.final_soc == "free" else unit.final_soc * unit.energy_mwh
    table = np.array([[unit.min_energy_mwh], [0.0], [unit.energy_mwh]]).repeat(days + 1, axis=1)
    table[1] = np.linspace(first, last, days + 1)
    table[:, 0] = first
    if unit.final_soc != "free":
        table[:, -1] = last
    return table


def _variables_an_interval(case: Case) -> int:
    groups = 2 if case.regulation else 1
    each = 1 + 2 * bool(case.energy) + bool(case.reserve) + groups * (case.model.losses == "net")
    if case.regulation:
        each += 1 + case.regulation.two_offers + 2 * groups
    return each * len(case.storage) + 2 * sum(unit.site is not None for unit in case.storage)
