"""One unit in one scenario: what its products ask of it, and the form that each check takes."""

from functools import cache

import numpy as np

from decomp.audit.schedule import Samples, Schedule
from decomp.audit.worst import Place, Scale, Worst
from decomp.base.arrays import Floats


class Scenario:
    """The series of one scenario and its fleet's totals, each made once for all of its units."""

    def __init__(self, schedule: Schedule, index: int) -> None:
        case = schedule.case
        self.schedule, self.index, self.name = schedule, index, case.scenario_names[index]
        self.probability = float(case.probabilities[index])
        self.series = cache(lambda key: case.series(key, index))
        self.fleet = cache(lambda name: schedule.by_interval(name)[index].sum(0))


class Run:
    """Every array is by market interval, over the whole horizon."""

    def __init__(self, scenario: Scenario, index: int, worst: Worst) -> None:
        self.scenario, self.index, self.worst = scenario, index, worst
        self.case, grid = scenario.schedule.case, scenario.schedule.case.grid
        self.unit = unit = self.case.storage[index]
        self.power = Scale(max(unit.charge_mw, unit.discharge_mw), "MW")
        self.energy = Scale(unit.energy_mwh, "MWh")
        self.place = Place(scenario.name, unit.name, float(grid.midnights[0]), grid.step_s)
        self.stored_mwh = np.full(grid.intervals + 1, unit.initial_soc * unit.energy_mwh)

        # Each product adds to these sums, and the assets limit them.
        self.highest_mw = self.zeros()  # net power, were every upward offer called
        self.lowest_mw = self.zeros()  # and every downward one
        self.held_mwh = self.zeros()  # what it must be able to deliver
        self.steady_in_mw, self.steady_out_mw = self.zeros(), self.zeros()
        self.called_out_mw = self.zeros()  # expected, but a site cannot count on it
        self.both_ways_mw = self.zeros()  # what one product moves in and out at once

    def zeros(self) -> Floats:
        return np.zeros(self.case.grid.intervals)

    def reported(self, name: str) -> Floats:
        return self.scenario.schedule.by_interval(name)[self.scenario.index, self.index]

    def check_range(self, name: str, mw: Floats, most_mw: float) -> None:
        self.worst.between(name, mw, 0, most_mw, self.power, self.place)

    def usd(self, price: Floats, mw: Floats) -> float:
        return self.case.grid.dt * float(price @ mw)


class Part:
    """A product or an asset in one run. On creation a product adds its terms to the run's sums."""

    revenues: tuple[str, ...] = ()  # its labels in the result's `revenue_usd`
    costs: tuple[str, ...] = ()  # and in `cost_usd`
    columns: tuple[str, ...] = ()  # what it reads of the dispatch

    def __init__(self, run: Run) -> None:
        """Read its variables here, so that a missing one is refused before the dispatch runs."""

    def replay(self, run: Run, day: Samples) -> None:
        """Check what must hold at every sample of a day."""

    def check(self, run: Run) -> None:
        """Check what must hold by interval, once every day is replayed."""

    def settle(self, run: Run) -> dict[str, float]:
        """Dollars by label. One that is left out is zero."""
        return {}
