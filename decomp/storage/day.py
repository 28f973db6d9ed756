"""One day of one scenario for the whole fleet: the battery model's stage."""

from __future__ import annotations

from copy import copy

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.engine.protocol import EXACT
from decomp.storage.accounts import Schedule, account
from decomp.storage.assets import site
from decomp.storage.assets.unit import operate
from decomp.storage.case import Case
from decomp.storage.market import Market, Position
from decomp.storage.products import capacity, energy, regulation, reserve
from decomp.storage.signal import refine
from decomp.storage.signal.groups import Groups
from decomp.storage.signal.replay import Plan, Replay, day_signal, sorted_signal

BY_GROUP = ("short", "excess", "cancel")


def needs_replay(case: Case) -> bool:
    """Whether two groups an interval can fall short of the model with one group a sample."""
    physical = case.model.soc_check == "sample" or case.model.losses == "net"
    return case.samples > 1 and (physical or any(unit.site for unit in case.storage))


class Day:
    def __init__(self, case: Case, day: int, scenario: int, groups: list[Groups] | None = None):
        self.case, self.day, self.scenario = case, day, scenario
        series = case.day(day, scenario)
        self.groups = groups or [Groups.by_sign(day_signal(case, day, series))] * len(case.storage)

        market = Market(case, day, series)
        fleet = [Position(market, index, own) for index, own in enumerate(self.groups)]
        for product in (energy, regulation, reserve, capacity):
            product.offer(market, fleet)
        for position in fleet:
            operate(position)
            site.connect(position)
        self.program, self.moved = market.program(), market.moved

        # Where each unit's decisions sit in the program, by name.
        self.columns = [
            {name: slice(x.columns[0], x.columns[-1] + 1) for name, x in p.decisions.items()}
            for p in fleet
        ]
        self.links: Ints = np.array(
            [own["stored"].start for own in self.columns]
            + [own["stored"].stop - 1 for own in self.columns]
            + [own["capacity"].start for own in self.columns if case.capacity]
        )

    @property
    def scale(self) -> Floats:
        return self.program.upper

    @property
    def tie_break(self) -> Floats:
        return self.moved.total(len(self.scale))

    def is_clean(self, x: Floats, netted: bool = True) -> bool:
        """Whether no unit charges and discharges at once, except where that has a price."""
        free = self.case.day(self.day, self.scenario).get("energy.price", 0.0) >= 0
        for index, unit in enumerate(self.case.storage):
            both = np.minimum(self._take(x, index, "charge"), self._take(x, index, "discharge"))
            if netted:
                both[:] = 0
            if not unit.wear_cost:
                plan = self._plan(x, index)
                both += free * np.minimum(plan.charge, plan.discharge)
                if self.case.model.losses == "net":
                    wasted = Replay(self.case, self.day, self.scenario, index, plan).wasted
                    both += free * wasted
            if both.max() > EXACT * min(unit.charge_mw, unit.discharge_mw):
                return False
        return True

    def refine(self, x: Floats, tolerance: float) -> Day | None:
        case = self.case
        series = case.day(self.day, self.scenario)
        signal, finer = sorted_signal(case, self.day, self.scenario), list(self.groups)
        for index, groups in enumerate(self.groups):
            replay = Replay(case, self.day, self.scenario, index, self._plan(x, index))
            times = np.empty(0, dtype=np.int64)
            if case.model.soc_check == "sample":
                times = refine.where_energy_strays(replay, tolerance)
            lowest, highest = site.limits(series, index)
            lowest = None if lowest is None else lowest - self._take(x, index, "under")
            highest = None if highest is None else highest + self._take(x, index, "over")
            bands = np.append(
                refine.where_power_turns(replay, tolerance),
                refine.where_site_clips(replay, lowest, highest, tolerance),
            )
            if len(times) or len(bands):
                finer[index] = groups.split(signal, bands, times)
        if all(np.array_equal(a.edges, b.edges) for a, b in zip(finer, self.groups, strict=True)):
            return None
        return Day(case, self.day, self.scenario, finer)

    def patch(self, coarse: Day, x: Floats) -> Day:
        """Only the intervals that were split are open, between their old states of charge."""
        kept = np.full(len(self.scale), np.nan)
        for index, (new, old) in enumerate(zip(self.groups, coarse.groups, strict=True)):
            whole = new.same_intervals(old)
            for name, columns in self.columns[index].items():
                to, source = (_kept(name, groups, whole) for groups in (new, old))
                kept[columns][to] = coarse._take(x, index, name)[source]
        patch = copy(self)
        patch.program = self.program.pinned(kept)
        return patch

    def schedule(self, x: Floats) -> Schedule:
        units = range(len(self.groups))
        return account(
            self.case,
            self.day,
            self.scenario,
            self.groups,
            [self._plan(x, index) for index in units],
            x[self.links[len(units) : 2 * len(units)]],
            [(self._take(x, index, "over"), self._take(x, index, "under")) for index in units],
        )

    def _take(self, x: Floats, index: int, name: str) -> Floats:
        """A decision's values, which are zero if the case leaves it out."""
        if name in self.columns[index]:
            return x[self.columns[index][name]]
        groups = self.groups[index]
        return np.zeros(len(groups) if name in BY_GROUP else groups.interval[-1] + 1)

    def _plan(self, x: Floats, index: int) -> Plan:
        groups, unit = self.groups[index], self.case.storage[index]
        t = groups.interval
        charge, discharge, both, up, down = (
            self._take(x, index, name)
            for name in ("charge", "discharge", "regulation", "regulation_up", "regulation_down")
        )
        short, excess, cancel = (self._take(x, index, name) for name in BY_GROUP)
        up, down = up + both, down + both
        response = np.where(
            groups.up,
            up[t] * groups.means + excess - short,
            down[t] * groups.means + short - excess,
        )

        # Buying and selling at once changes nothing if it all cancels, or if nothing is lost.
        overlap = np.minimum(charge, discharge)
        if self.case.model.losses == "net":
            np.minimum.at(overlap, t, cancel)
            cancel = cancel - overlap[t]
        elif unit.charge_efficiency * unit.discharge_efficiency < 1:
            overlap[:] = 0
        return Plan(
            charge=charge - overlap,
            discharge=discharge - overlap,
            reserve=self._take(x, index, "reserve"),
            up=up,
            down=down,
            capacity=self._take(x, index, "capacity")[0],
            opening=self._take(x, index, "stored")[:-1][groups.segments[0] % groups.samples == 0],
            edges=groups.edges,
            response=response,
            cancel=cancel,
        )


def _kept(name: str, groups: Groups, whole: Bools) -> Bools:
    """Which of a decision's values a patch keeps, given the intervals that were left `whole`."""
    if name == "stored":
        interval, sample = np.divmod(groups.segments[0], groups.samples)
        return np.append(whole[interval] | (sample == 0), True)
    if name == "capacity":
        return np.array([True])
    return whole[groups.interval] if name in BY_GROUP else whole
