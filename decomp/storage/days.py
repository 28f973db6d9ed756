"""Consecutive days of one scenario, for the whole fleet: the battery model's stage."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.engine.protocol import EXACT
from decomp.engine.solvers.program import Program
from decomp.storage import refinement
from decomp.storage.case import Case
from decomp.storage.market import Market, Part, Per, Position
from decomp.storage.schedule import Schedule, read_schedule
from decomp.storage.signal.groups import Groups
from decomp.storage.signal.ranking import Ranking, Signal

SIGNAL = "regulation.signal"
WASTE = 1e-5  # as a share of a unit's rating: more power than this flowing both ways is noticed


def needs_refining(case: Case) -> bool:
    """Whether two groups an interval can fall short of the model with one group a sample."""
    physical = case.model.soc_check == "sample" or case.model.losses == "net"
    return case.samples > 1 and (physical or any(unit.site for unit in case.storage))


@lru_cache(maxsize=1)  # large, and quick to make again
def signal_of(case: Case, days: range, scenario: int) -> Signal:
    return Signal(np.concatenate(_inputs(case, days, scenario)[1]))


@dataclass(frozen=True, eq=False)
class Days:
    case: Case
    days: range
    scenario: int
    series: dict[str, Floats]  # all but the signal
    groups: dict[int, Groups]  # by unit
    chords: bool = True
    decided: Callable[[Days], Floats] | None = None  # values fixed in advance, and NaN elsewhere

    @classmethod
    def of(cls, case: Case, days: range, scenario: int) -> Days:
        series, signals = _inputs(case, days, scenario)
        groups = dict.fromkeys(range(len(case.storage)), Groups.by_sign(signals))
        return cls(case, days, scenario, series, groups)

    @cached_property
    def market(self) -> Market:
        case = self.case
        market = Market(case.grid, self.days, self.series, case.model.losses == "net")
        for index, groups in self.groups.items():
            rank = partial(_ranking, case, self.days, self.scenario, groups.edges)
            position = Position(market, f"storage.{index}", case.storage[index], groups, rank)
            market.fleet.append(position if self.chords else replace(position, rank=None))
        for product in case.products.values():
            product.offer(market)
        for index, position in zip(self.groups, market.fleet, strict=True):
            case.storage[index].operate(position)
        return market

    @cached_property
    def program(self) -> Program:
        program = self.market.program()
        return program.pinned(self.decided(self)) if self.decided else program

    @property
    def links(self) -> Ints:
        stored = [position["stored"].columns[[0, -1]] for position in self.market.fleet]
        return np.concatenate([*np.transpose(stored), *(x.columns for x in self.market.shared)])

    @property
    def scale(self) -> Floats:
        return self.program.upper

    def forget(self) -> None:
        if market := vars(self).pop("market", None):
            market.fleet.clear()  # positions point back at it, which would delay freeing them
        vars(self).pop("program", None)

    def positions(self) -> list[tuple[int, Position]]:
        return list(zip(self.groups, self.market.fleet, strict=True))

    def parts(self, index: int) -> list[Part]:
        """The products and assets that have a say in a unit's schedule."""
        unit = self.case.storage[index]
        return [*self.case.products.values(), unit, *filter(None, [unit.site])]

    def tidied(self, x: Floats) -> Floats:
        x = x.copy()
        for index, position in self.positions():
            for part in self.parts(index):
                part.tidy(position, x)
        return x

    def schedule(self, x: Floats) -> Schedule:
        parts = [self.parts(index) for index in self.groups]
        return read_schedule(self.market, parts, self.tidied(x))

    def slopes(self, x: Floats, y: Floats) -> Floats:
        """At a midnight within the stage, the day before is charged for its last balance."""
        slopes, grid = self.program.slopes(x, y), self.case.grid
        midnights = grid.day_edges[self.days.start : self.days.stop + 1] - self.market.span.start
        starts, ends = [], []
        for position in self.market.fleet:
            instant = np.searchsorted(
                position.groups.segments[0], midnights * position.groups.samples
            )
            ends.append(-y[position.balance.start + instant[1:] - 1])
            starts.append(slopes[position["stored"].columns[instant[:-1]]])
            starts[-1][1:] -= ends[-1][:-1]
        days, shared = len(self.days), slopes[self.links[2 * len(starts) :]]
        return np.column_stack([*starts, *ends, np.tile(shared / days, (days, 1))])

    def refine(self, x: Floats, y: Floats, tolerance: float, budget: float) -> Days | None:
        if not needs_refining(self.case):
            return None
        points = refinement.breakpoints(self.market, self.program, x, y, tolerance, budget)
        x, groups = self.tidied(x), dict(self.groups)
        for index, position in self.positions():
            old, unit = position.groups, self.case.storage[index]
            if position.key in points:
                found = np.union1d(old.breakpoints, points[position.key])
                old = groups[index] = replace(old, breakpoints=found)
            if self.case.model.soc_check == "sample" and len(
                times := refinement.excursions(unit, position, x, tolerance)
            ):
                new = _ranking(self.case, self.days, self.scenario, old.inherited(old.edges, times))
                groups[index] = replace(
                    new.groups, breakpoints=old.inherited(old.breakpoints, times)
                )
        if all(groups[index] is old for index, old in self.groups.items()):
            return None
        return replace(self, groups=groups)

    def patch(self, coarse: Days, x: Floats) -> Program:
        """Only the intervals that were refined are open, between their old states of charge."""
        kept = np.full(len(self.scale), np.nan)
        for new, old in zip(self.market.fleet, coarse.market.fleet, strict=True):
            whole = new.groups.same_intervals(old.groups)
            for name, (variables, per) in new.decisions.items():
                to, source = (_kept(per, each.groups, whole) for each in (new, old))
                kept[variables.columns[to]] = old[name].at(x)[source]
        return self.program.pinned(kept)

    @property
    def tie_break(self) -> Floats:
        return self.market.moved.total(self.market.width)

    def is_clean(self, x: Floats, netted: bool = True) -> bool:
        """Whether no unit charges and discharges at once, except where that has a price."""
        free, tidy = self.series.get("energy.price", 0.0) >= 0, self.tidied(x)
        for index, position in self.positions():
            unit = self.case.storage[index]
            rating = min(unit.charge_mw, unit.discharge_mw)
            raw, left = (
                np.minimum(position["charge_mw"].at(at), position["discharge_mw"].at(at))
                for at in (x, tidy)
            )
            if not netted and (raw - left).max() > EXACT * rating:
                return False
            if not unit.wear_cost:
                wasted = unit.report(position, tidy)["wasted_mwh"] / self.market.dt
                if (free * np.maximum(left / EXACT, wasted / WASTE)).max() > rating:
                    return False
        return True


def _inputs(case: Case, days: range, scenario: int) -> tuple[dict[str, Floats], list[Floats]]:
    """The series of these days end to end, and apart from them each day's signal."""
    each = [case.day(day, scenario) for day in days]
    series = {key: np.concatenate([day[key] for day in each]) for key in each[0] if key != SIGNAL}
    if SIGNAL in each[0]:
        return series, [day[SIGNAL] for day in each]
    edges = case.grid.day_edges
    return series, [np.zeros((edges[days.stop] - edges[days.start], 1))]


def _ranking(case: Case, days: range, scenario: int, edges: Ints) -> Ranking:
    return Ranking(signal_of(case, days, scenario), edges)


def _kept(per: Per, groups: Groups, whole: Bools) -> Bools:
    """Which of a decision's values a patch keeps, given the intervals that were left `whole`."""
    if per == "instant":
        interval, sample = np.divmod(groups.segments[0], groups.samples)
        return np.append(whole[interval] | (sample == 0), True)
    return {"period": np.array([True]), "group": whole[groups.interval], "interval": whole}[per]
