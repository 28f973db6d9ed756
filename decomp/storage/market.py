"""The books that products and assets write their terms into, while a program is built."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Literal, Protocol

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.solvers.algebra import Builder, Linear, Numbers
from decomp.inputs.fields import Table
from decomp.inputs.grid import Grid
from decomp.storage.signal.groups import Groups
from decomp.storage.signal.ranking import Chords, Ranking
from decomp.storage.signal.replay import Flows

Per = Literal["interval", "group", "instant", "period"]  # an instant begins or ends a segment


@dataclass(frozen=True)
class Variable:
    """A variable of the result, by scenario, unit and interval."""

    units: str
    meaning: str
    idle: float | None = None  # its value where nothing sets it; with None it is then left out
    title: str = ""  # in the report's chart of offers
    sign: int = 1  # -1 is drawn downwards there
    unless: str = ""  # it is not drawn if the result has this one, which says more


class Part(Table):
    """A product or an asset: a table of the case file, with its equations."""

    streams: ClassVar[tuple[str, ...]] = ()  # of revenue, or of cost
    variables: ClassVar[dict[str, Variable]] = {}

    def tidy(self, position: Position, x: Floats) -> None:
        """Remove from `x` whatever cancels itself, and so changes nothing."""

    def report(self, position: Position, x: Floats) -> dict[str, Floats]:
        """Its result variables, other than those that are decisions of the same name."""
        return {}


class Product(Part):
    def offer(self, market: Market) -> None:
        """Add the decisions, constraints and revenue of each position in the market."""
        raise NotImplementedError


class Unit(Protocol):
    """What a product may know of a storage unit."""

    charge_mw: float
    discharge_mw: float
    energy_mwh: float
    min_energy_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    capacity_mw: float | None


class Market(Builder):
    """Some days of one scenario, and the program being written for them."""

    def __init__(self, grid: Grid, days: range, series: dict[str, Floats], net: bool) -> None:
        super().__init__()
        self.grid, self.days, self.series, self.dt = grid, days, series, grid.dt
        self.net_losses = net
        self.span = slice(grid.day_edges[days.start], grid.day_edges[days.stop])
        self.intervals = int(self.span.stop - self.span.start)
        self.fleet: list[Position] = []
        self.shared: list[Linear] = []  # the decisions that all days and scenarios have in common
        self.moved = Linear()  # of two equally good schedules, the one with less is preferred

    def sell(
        self,
        stream: str,
        quantities: list[Linear],
        price: Numbers,
        impact: float,
        weight: float = 0,
    ) -> None:
        """Pay each position `price - impact * the fleet's total`, by default for each hour."""
        total, weight = sum(quantities, Linear()), weight or self.dt
        self.earn(weight * price * total)
        power = sum(each.unit.charge_mw + each.unit.discharge_mw for each in self.fleet)
        self.pay_square(weight * impact, total, power)
        for position, quantity in zip(self.fleet, quantities, strict=True):
            position.accounts.append(
                Entry(stream, quantity, weight * price, weight * impact, total)
            )


@dataclass(frozen=True)
class Entry:
    """A line of a unit's accounts: `(price - impact * total) * quantity`, summed."""

    stream: str
    quantity: Linear
    price: Numbers
    impact: float = 0.0
    total: Linear = field(default_factory=Linear)

    def amount(self, x: Floats) -> float:
        return float(np.sum((self.price - self.impact * self.total.at(x)) * self.quantity.at(x)))


@dataclass(frozen=True)
class ChordRows:
    first: int  # of the program's rows
    level: Linear
    offset: Numbers


@dataclass
class Position:
    """What one unit has taken on. Terms are in MW by interval, unless a comment says otherwise."""

    market: Market
    key: str  # of its table in the case
    unit: Unit
    groups: Groups
    rank: Callable[[], Ranking] | None  # None leaves out the chords, which gives a relaxation
    decisions: dict[str, tuple[Linear, Per]] = field(default_factory=dict)
    accounts: list[Entry] = field(default_factory=list)
    chord_rows: list[ChordRows] = field(default_factory=list)
    balance: range = range(0)  # the rows that carry stored energy through each segment
    upward: Linear = field(default_factory=Linear)  # the most it may be asked to discharge
    downward: Linear = field(default_factory=Linear)  # the most it may be asked to charge
    held: Linear = field(default_factory=Linear)  # MWh it must be able to deliver
    inflow: Linear = field(default_factory=Linear)  # steady charging
    outflow: Linear = field(default_factory=Linear)  # steady discharging
    standby: Linear = field(default_factory=Linear)  # the part of `outflow` that may not be called
    offered: Linear = field(default_factory=Linear)  # by group: the regulation that follows it
    into: Linear = field(default_factory=Linear)  # by group: into the cells, beyond `inflow`
    out_of: Linear = field(default_factory=Linear)

    def __getitem__(self, name: str) -> Linear:
        """A decision, which is zero if the case leaves it out."""
        return self.decisions[name][0] if name in self.decisions else Linear()

    def decide(
        self, name: str, upper: Numbers, lower: Numbers = 0.0, per: Per = "interval"
    ) -> Linear:
        counts = {"interval": self.market.intervals, "group": len(self.groups), "period": 1}
        count = counts.get(per) or len(self.groups.segments[0]) + 1
        self.decisions[name] = self.market.variables(count, lower, upper), per
        return self[name]

    def limit(self, rows: Linear, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> None:
        """A constraint in each interval."""
        if rows:
            self.market.require(self.market.intervals, rows, lower, upper)

    def earn(self, quantity: Linear, **prices: Numbers) -> None:
        """Be paid for each hour of `quantity`, at a price in each stream that is named."""
        dt = self.market.dt
        self.market.earn(dt * sum(prices.values()) * quantity)
        self.accounts += [Entry(name, quantity, dt * price) for name, price in prices.items()]

    @property
    def response(self) -> Linear:
        """By group, the mean regulation delivered."""
        asked = abs(self.groups.means) * self.offered
        return self.groups.sign * (asked + self["excess"] - self["short"])

    @property
    def ranking(self) -> Ranking:
        assert self.rank
        return self.rank()

    @cached_property
    def chords(self) -> Chords:
        return self.ranking.chords(self.groups.breakpoints)

    def limit_by_samples(
        self, amount: Linear, level: Linear, offset: Numbers = 0.0, upper: Numbers = 0.0
    ) -> None:
        """In each group, `amount <= upper + mean(min(level + offset, offered * |r|))`.

        The mean is concave, so its chords keep a schedule feasible at every sample. The most that
        they can withhold is stated too, and keeps the bound valid.
        """
        if self.rank is None or not self.offered or self.groups.samples == 1:
            return
        chords, zeros = self.chords, np.zeros(len(self.groups))
        at, offered = chords.group, self.offered[chords.group]
        rows = amount[at] - chords.slope * level[at] - chords.height * offered
        limits = (zeros + upper)[at] + chords.slope * (zeros + offset)[at]
        added = self.market.require(len(at), rows, upper=limits, margin=chords.error * offered)
        self.chord_rows.append(ChordRows(added.start, level, offset))

    def flows(self, x: Floats) -> Flows:
        steady = (terms.at(x, self.market.intervals) for terms in (self.inflow, self.outflow))
        by_group = self.offered, self["short"], self["excess"], self["cancel"]
        return Flows(*steady, *(terms.at(x, len(self.groups)) for terms in by_group))

    def stored(self, x: Floats) -> Floats:
        """The energy as each interval begins, and at the end."""
        opens = np.append(self.groups.segments[0] % self.groups.samples == 0, True)
        return self["stored"].at(x)[opens]
