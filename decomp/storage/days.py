"""Consecutive days of one scenario, for the whole fleet: the battery model's stage."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Self, TypeVar

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.stacked import Stacked, unstacked, vectorised
from decomp.engine.protocol import EXACT
from decomp.engine.solvers.program import Program
from decomp.storage import refinement
from decomp.storage.assets import Storage
from decomp.storage.book import Book, Offer
from decomp.storage.case import Case, meters
from decomp.storage.market import Ledger, Market, Part, Per, Position
from decomp.storage.schedule import Schedule, read_schedule
from decomp.storage.signal.groups import Groups
from decomp.storage.signal.ranking import Ranking, Signal
from decomp.storage.start import Start

T = TypeVar("T")
SIGNAL = "regulation.signal"
WASTE = 1e-5  # as a share of a unit's rating: more power than this flowing both ways is noticed


def needs_refining(case: Case) -> bool:
    """Whether two groups an interval can fall short of the model with one group a sample."""
    physical = case.model.soc_check == "sample" or case.model.losses == "net"
    coarse = case.samples > 1 and not _by_sample(case)
    return coarse and (physical or any(unit.site for unit in case.storage))


def _by_sample(case: Case) -> bool:
    """Whether there are so few samples that each has a group, and a state of charge, of its own."""
    return bool(case.regulation and case.regulation.samples and case.model.soc_check == "sample")


@lru_cache(maxsize=1)  # large, and quick to make again
def signal_of(case: Case | Start, days: range, scenario: int) -> Signal:
    return Signal(np.concatenate(_inputs(case, days, scenario)[1]))


@dataclass(frozen=True, eq=False)
class Days:
    case: Case
    days: range
    scenario: int
    series: dict[str, Floats]  # all but the signal
    groups: dict[int, Groups]  # by unit
    chords: bool = True
    start: Start | None = None
    book: Book = field(default_factory=Book)
    amend: Callable[[Market], None] | None = None  # adds terms that are no part of the case

    @classmethod
    def of(
        cls,
        case: Case,
        days: range,
        scenario: int,
        start: Start | None = None,
        book: Book | None = None,
    ) -> Self:
        """The model of a case, for a solve, a plan or hindsight.

        With a `start` it is a plan, which keeps the book's offers as far as it can. With a book of
        what was `done` it is the model of that run, by which the run is settled and hindsight is
        solved. Otherwise it is a solve, in which any offers in the book are fixed.
        """
        series, signals = _inputs(start or case, days, scenario)
        grouping = Groups.by_sample if _by_sample(case) else Groups.by_sign
        groups = dict.fromkeys(range(len(case.storage)), grouping(signals))
        return cls(case, days, scenario, series, groups, start=start, book=book or Book())

    @property
    def storage(self) -> Sequence[Storage]:
        return (self.start or self.case).storage

    def _ranking(self, edges: Ints) -> Callable[[], Ranking]:
        return partial(_ranking, self.start or self.case, self.days, self.scenario, edges)

    @cached_property
    def market(self) -> Market:
        case, data = self.case, self.start or self.case
        read, bills = partial(_read, data, self.scenario), case.bill_limits
        market = Market(
            data.grid, self.days, case.model, self.series, read, bills, self.start, self.book
        )
        market.deviate = case.may_deviate
        carried = (
            meters.carried(case, self.start.series.__getitem__) if self.start else case.carried
        )
        for key, asset in case.plant.items():
            asset.enter(market, key)
        for index, groups in self.groups.items():
            unit, firmness = self.storage[index], case.firmness[case.periods[self.days[0]], index]
            rank = self._ranking(groups.edges) if self.chords else None
            meter, key = market.meter(unit.connection), f"storage.{index}"
            position = Position(market, key, unit, meter, groups, rank, firmness, carried[index])
            market.fleet.append(position)
            unit.connect(position, case.generators.values())
        for key, product in case.products.items():
            product.enter(market, key)
        for index, position in zip(self.groups, market.fleet, strict=True):
            self.storage[index].operate(position)
        for key, part in (case.products | case.plant).items():
            part.close(market, key)
        for key, constraint in case.constraints.items():
            constraint.impose(market, key, case.plant)
        if self.amend:
            self.amend(market)
        return market

    @cached_property
    def layout(self) -> Market:
        """A market whose variables and rows are in the same places, though its numbers may be
        those of several scenarios."""
        return self.market

    @staticmethod
    def build(stages: Sequence[Days]) -> None:
        """Write the programs of a solve, for the scenarios of each day together."""

        def programs(group: list[int]) -> list[Program]:
            market = _stacked([new[k] for k in group]).market
            for k, program in zip(group, found := market.programs(len(group)), strict=True):
                vars(new[k]).update(layout=market, program=program)
            return found

        new = [each for each in stages if "program" not in vars(each)]
        vectorised(programs, lambda k: None, [each._kind for each in new])

    @staticmethod
    def read(stages: Sequence[Days], function: Callable[..., T], points: list[Floats]) -> list[T]:
        """`function(stage, x)` for each, with the scenarios of each day together."""

        def together(group: list[int]) -> list[T]:
            whole, x = _stacked([stages[k] for k in group]), Stacked.of([points[k] for k in group])
            found = unstacked(function(whole, x), len(group))
            whole.forget()
            return found

        kinds = [each._kind for each in stages]
        return vectorised(together, lambda k: function(stages[k], points[k]), kinds)

    @property
    def _kind(self) -> Hashable:
        """Stages of one kind differ only in their numbers."""
        if needs_refining(self.case) or self.start or self.amend or self.book.offered:
            return id(self)
        return self.days, self.groups[0].edges.tobytes() if self.groups else None

    @cached_property
    def program(self) -> Program:
        program = self.market.program()
        binding = self.book.offered and not (self.start or self.book.done)
        return _with_decided(program) if binding else program

    @property
    def links(self) -> Ints:
        market, states = self.layout, self._state_columns()
        common = [*market.shared, *(each.variables for each in market.commitments)]
        return np.concatenate([states[0], states[-1], *(x.columns for x in common)])

    @property
    def scale(self) -> Floats:
        return np.maximum(self.program.upper, -self.program.lower)

    def forget(self) -> None:
        if market := vars(self).pop("market", None):
            for ledgers in (market.fleet, market.meters, market.plant):
                ledgers.clear()  # they point back at it, which would delay freeing them
        for name in ("program", "layout"):
            vars(self).pop(name, None)

    def positions(self) -> list[tuple[int, Position]]:
        return list(zip(self.groups, self.market.fleet, strict=True))

    def ledgers(self) -> list[tuple[Ledger, list[Part]]]:
        """Each unit and then the rest of the plant, with the parts that have a say in it."""
        case, ledgers = self.case, []
        for index, position in self.positions():
            unit = self.storage[index]
            parts = [*case.products.values(), unit, *filter(None, [unit.site])]
            ledgers.append((position, parts))
        return [*ledgers, *((each, [case.plant[key]]) for key, each in self.market.plant.items())]

    def tidied(self, x: Floats) -> Floats:
        x = x.copy()
        for ledger, parts in self.ledgers():
            for part in parts:
                part.tidy(ledger, x)
        return x

    def schedule(self, x: Floats) -> Schedule:
        return read_schedule(self.case, self.scenario, self.market, self.ledgers(), self.tidied(x))

    def states(self, x: Floats) -> Floats:
        return x[self._state_columns()]

    def _state_columns(self) -> Ints:
        """By midnight and state: the energy in each unit, and then whatever else is carried."""
        market = self.layout
        stored = [each["stored"].columns[each.midnights] for each in market.fleet]
        others = [np.append(each.starts.columns, each.ends.columns[-1]) for each in market.states]
        return np.array([*stored, *others], dtype=np.int64).reshape(-1, len(self.days) + 1).T

    def slopes(self, x: Floats, y: Floats) -> Floats:
        """At a midnight within the stage, the day before is charged for its last rows."""
        slopes, market, days = self.program.slopes(x, y), self.layout, len(self.days)
        starts, ends = [], []
        for position in market.fleet:
            instant, last = position.midnights, market.midnights[1:] - 1
            closing = sum(y[rows.start + last] for rows in position.closing)
            ends.append(-y[position.balance.start + instant[1:] - 1] - closing)
            starts.append(slopes[position["stored"].columns[instant[:-1]]])
            starts[-1][1:] -= ends[-1][:-1]
        for state in market.states:
            start, end = state.slopes(slopes, y)
            starts.append(start)
            ends.append(end)
        shared = [slopes[each.columns[0]] / days for each in market.shared]
        return np.column_stack([*starts, *ends, np.tile(shared, (days, 1))])

    def refine(self, x: Floats, y: Floats, tolerance: float, budget: float) -> Days | None:
        if not needs_refining(self.case):
            return None
        points = refinement.breakpoints(self.market, self.program, x, y, tolerance, budget)
        x, groups = self.tidied(x), dict(self.groups)
        for index, position in self.positions():
            old, unit = position.groups, self.storage[index]
            if position.key in points:
                found = np.union1d(old.breakpoints, points[position.key])
                old = groups[index] = replace(old, breakpoints=found)
            if self.case.model.soc_check != "sample":
                continue
            if len(times := refinement.excursions(unit, position, x, tolerance)):
                new = self._ranking(old.inherited(old.edges, times))().groups
                groups[index] = replace(new, breakpoints=old.inherited(old.breakpoints, times))
        if all(groups[index] is old for index, old in self.groups.items()):
            return None
        return replace(self, groups=groups)

    def patch(self, coarse: Days, x: Floats) -> Program:
        """Only the intervals that were refined are open, between their old states of charge."""
        kept = np.full(len(self.scale), np.nan)
        fleets = list(zip(self.market.fleet, coarse.market.fleet, strict=True))
        wholes = [new.groups.same_intervals(old.groups) for new, old in fleets]
        for (new, old), whole in zip(fleets, wholes, strict=True):
            for name, (variables, per) in new.decisions.items():
                to, source = (_kept(per, each.groups, whole) for each in (new, old))
                kept[variables.columns[to]] = old[name].at(x)[source]
        for key, ledger in self.market.plant.items():
            for name, (variables, per) in ledger.decisions.items():
                if per == "interval":
                    before = coarse.market.plant[key][name].at(x)
                    kept[variables.columns] = np.where(np.all(wholes, axis=0), before, np.nan)
        kept[self.links] = x[coarse.links]
        return self.program.pinned(kept)

    @property
    def tie_break(self) -> Floats:
        return self.market.moved.total(self.market.width)

    def is_clean(self, x: Floats, netted: bool = True) -> bool:
        """Whether no unit charges and discharges at once, except where that has a price."""
        tidy = self.tidied(x)
        for index, position in self.positions() if self.market.moved else ():
            unit, free = self.case.storage[index], position.energy_price >= 0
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


def _stacked(stages: list[Days]) -> Days:
    first = stages[0]
    series = {}
    for key, values in first.series.items():
        each = [stage.series[key] for stage in stages]
        series[key] = values if (np.array(each) == values).all() else Stacked.of(each)
    groups = first.groups
    if groups:
        own = [stage.groups[0] for stage in stages]
        counts, means = Stacked.of([g.counts for g in own]), Stacked.of([g.means for g in own])
        groups = dict.fromkeys(groups, replace(own[0], counts=counts, means=means))
    scenario = Stacked.of([stage.scenario for stage in stages])
    return replace(first, scenario=scenario, series=series, groups=groups)


def offers_of(case: Case) -> list[Offer]:
    """All that the products declare, unit by unit."""
    market = replace(Days.of(case, range(1), 0), chords=False).market
    return [offer for position in market.fleet for offer in position.offers]


def _with_decided(program: Program) -> Program:
    """Pinning drops the rows that it settles. Keep any that fails by more than rounding."""
    values = np.where(program.lower == program.upper, program.lower, np.nan)
    pinned, x = program.pinned(values), np.nan_to_num(values)
    size = np.maximum(program.upper, -program.lower)
    broken = program.violations(x) > 10 * EXACT * (abs(program.A) @ size)
    return replace(
        pinned,
        row_lower=np.where(broken, program.row_lower, pinned.row_lower),
        row_upper=np.where(broken, program.row_upper, pinned.row_upper),
    )


def _inputs(
    case: Case | Start, days: range, scenario: int
) -> tuple[dict[str, Floats], list[Floats]]:
    """The series of these days end to end, and apart from them each day's signal."""
    each = [case.day(day, scenario) for day in days]
    series = {key: np.concatenate([day[key] for day in each]) for key in each[0] if key != SIGNAL}
    if SIGNAL in each[0]:
        return series, [day[SIGNAL] for day in each]
    edges = case.grid.day_edges
    return series, [np.zeros((edges[days.stop] - edges[days.start], 1))]


def _read(case: Case | Start, scenario: int, key: str, days: range) -> Floats:
    return np.concatenate([case.day(day, scenario)[key] for day in days])


def _ranking(data: Case | Start, days: range, scenario: int, edges: Ints) -> Ranking:
    known, key = _rankings(data, days, scenario), edges.tobytes()
    if key not in known:
        known[key] = Ranking(signal_of(data, days, scenario), edges)
    return known[key]


@lru_cache(maxsize=1)  # as the signal is, which they hold
def _rankings(data: Case | Start, days: range, scenario: int) -> dict[bytes, Ranking]:
    return {}


def _kept(per: Per, groups: Groups, whole: Bools) -> Bools | slice:
    """Which of a decision's values a patch keeps, given the intervals that were left `whole`."""
    if per == "instant":
        interval, sample = np.divmod(groups.segments[0], groups.samples)
        return np.append(whole[interval] | (sample == 0), True)
    return {"group": whole[groups.interval], "interval": whole}.get(per, slice(None))
