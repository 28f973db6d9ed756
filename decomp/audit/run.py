"""One unit in one scenario: what it was asked, what it offered, and what it then did."""

from functools import cached_property

import numpy as np

from decomp.audit.schedule import Schedule, offer_suffixes
from decomp.audit.worst import Place, Scale
from decomp.base.arrays import Bools, Floats
from decomp.storage.case import Case


class Scenario:
    """The series of one scenario, each read once for all of its units."""

    def __init__(self, case: Case, index: int) -> None:
        self.case, self.index, self.name = case, index, case.scenario_names[index]
        self.probability = float(case.probabilities[index])
        self._series: dict[str, Floats] = {}

    def __getitem__(self, key: str) -> Floats:
        if key not in self._series:
            self._series[key] = self.case.series(key, self.index)
        return self._series[key]

    @cached_property
    def signal(self) -> Floats:
        if self.case.regulation is None:
            return np.zeros((self.case.grid.intervals, 1))
        return self["regulation.signal"]

    @cached_property
    def size(self) -> dict[str, Floats]:
        """The mean absolute signal that each offer follows, by interval."""
        up, down = np.maximum(self.signal, 0).mean(1), -np.minimum(self.signal, 0).mean(1)
        sizes = {"": up + down, "_up": up, "_down": down}
        return {offer: sizes[offer] for offer in offer_suffixes(self.case)}


class Run:
    """Every array is by market interval, over the whole horizon."""

    def __init__(self, scenario: Scenario, schedule: Schedule, index: int) -> None:
        case, grid = scenario.case, scenario.case.grid
        self.case, self.scenario, self.index = case, scenario, index
        self.unit = unit = case.storage[index]
        self.power = Scale(max(unit.charge_mw, unit.discharge_mw), "MW")
        self.energy = Scale(unit.energy_mwh, "MWh")
        self.intervals = Place(scenario.name, unit.name, float(grid.midnights[0]), grid.step_s)

        self.reported = {n: v[scenario.index, index] for n, v in schedule.by_interval.items()}
        self.dis, self.chg = self.reported["discharge_mw"], self.reported["charge_mw"]
        self.res = self.reported["reserve_mw"]
        self.offers = offer_suffixes(case)
        self.reg = {offer: self.reported[f"regulation{offer}_mw"] for offer in self.offers}
        self.reg_up, self.reg_down = self.reg[self.offers[0]], self.reg[self.offers[-1]]
        self.cap = schedule.capacity_mw[:, index]  # by period
        period = np.repeat(case.periods, np.diff(grid.day_edges))
        called: Bools = case.capacity_hours if case.capacity else np.zeros(grid.intervals, bool)
        self.on_call = np.where(called, self.cap[period], 0.0)
        self.deployed_res = (case.reserve.deployed if case.reserve else 0.0) * self.res
        self.deployed_cap = (case.capacity.deployed if case.capacity else 0.0) * self.on_call

        # The replay fills these in, a day at a time.
        self.stored_mwh = np.full(grid.intervals + 1, unit.initial_soc * unit.energy_mwh)
        self.miss_mw = {offer: np.zeros(grid.intervals) for offer in self.offers}
        self.delivered_mw = np.zeros(grid.intervals)  # mean(Q)
        self.throughput_mw = np.zeros(grid.intervals)  # mean(in + out)
        self.overlap_mw = np.zeros(grid.intervals)  # mean(min(in, out))

    def samples(self, day: int) -> Place:
        grid = self.case.grid
        step_s = grid.step_s / self.case.samples
        return Place(self.scenario.name, self.unit.name, float(grid.midnights[day]), step_s)

    def unearned_mw(self, offer: str) -> Floats:
        """miss / size: the part of the offer that its score takes away."""
        size = self.scenario.size[offer]
        return np.divide(self.miss_mw[offer], size, out=np.zeros_like(size), where=size > 0)
