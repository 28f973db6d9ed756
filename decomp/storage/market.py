"""The books that each product writes its terms into, while a day's program is built."""

from dataclasses import dataclass, field

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.solvers.algebra import Builder, Linear, Numbers
from decomp.storage.case import Case, Storage
from decomp.storage.signal.groups import Groups


class Market(Builder):
    """One day of one scenario, and the program being written for it."""

    def __init__(self, case: Case, day: int, series: dict[str, Floats]) -> None:
        super().__init__()
        self.case, self.day, self.series = case, day, series
        self.dt = case.grid.dt
        self.called = case.capacity_hours[case.grid.day(day)]
        self.intervals = len(self.called)
        self.moved = Linear()  # of two equally good schedules, the one with less is preferred

    def sell(self, total: Linear, price: Numbers, impact: float, weight: float) -> None:
        """Earn `weight * (price - impact * total) * total` for the fleet's total."""
        self.earn(weight * price * total)
        power = sum(unit.charge_mw + unit.discharge_mw for unit in self.case.storage)
        self.pay_square(weight * impact, total, power)


@dataclass
class Position:
    """What one unit has taken on. Terms are in MW by interval, unless a comment says otherwise."""

    market: Market
    index: int
    groups: Groups
    decisions: dict[str, Linear] = field(default_factory=dict)
    upward: Linear = field(default_factory=Linear)  # the most it may be asked to discharge
    downward: Linear = field(default_factory=Linear)  # the most it may be asked to charge
    held: Linear = field(default_factory=Linear)  # MWh it must be able to deliver
    inflow: Linear = field(default_factory=Linear)  # steady charging
    outflow: Linear = field(default_factory=Linear)  # steady discharging
    standby: Linear = field(default_factory=Linear)  # the part of `outflow` that may not be called
    response: Linear = field(default_factory=Linear)  # by group: the mean of Q

    @property
    def unit(self) -> Storage:
        return self.market.case.storage[self.index]

    def decide(self, name: str, upper: Numbers, lower: Numbers = 0.0, count: int = 0) -> Linear:
        """New variables, by default one an interval."""
        self.decisions[name] = self.market.variables(count or self.market.intervals, lower, upper)
        return self.decisions[name]

    def limit(self, rows: Linear, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> None:
        """A constraint in each interval."""
        if rows:
            self.market.require(self.market.intervals, rows, lower, upper)
