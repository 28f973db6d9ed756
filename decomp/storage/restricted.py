"""A case with some of its decisions made in advance, so that it cannot earn more than the case."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.protocol import Outline
from decomp.storage.case import Case
from decomp.storage.day import Day
from decomp.storage.fleet import Fleet
from decomp.storage.signal.groups import Groups


@dataclass(eq=False)
class Restricted(Fleet):
    """A session solves it as it would the case, and the result has the same form."""

    case: Case
    capacity_mw: Floats | None = None  # by period and unit, or by unit; kept within what is allowed
    separate_days: bool = False  # each midnight's charge is on the line from initial to final
    trading: bool = True  # if not, the energy price serves only to settle regulation

    @cached_property
    def outline(self) -> Outline:
        free = Fleet(self.case).outline
        states, shared = free.states.copy(), free.shared.copy()
        if self.separate_days:
            states[:, :, 1:-1] = free.states[1, :, 1:-1]
        if self.capacity_mw is not None and self.case.capacity:
            shared[:] = np.clip(self.capacity_mw, free.shared[0], free.shared[2])
        return replace(free, states=states, shared=shared)

    def stage(self, period: int, scenario: int) -> Day:
        return (Day if self.trading else _WithoutTrading)(self.case, period, scenario)


class _WithoutTrading(Day):
    def __init__(self, case: Case, day: int, scenario: int, groups: list[Groups] | None = None):
        super().__init__(case, day, scenario, groups)
        upper = self.program.upper.copy()
        for own in self.columns:
            upper[own["charge"]] = upper[own["discharge"]] = 0
        self.program = replace(self.program, upper=upper)

    def refine(self, x: Floats, tolerance: float) -> Day | None:
        finer = super().refine(x, tolerance)
        return finer and _WithoutTrading(self.case, self.day, self.scenario, finer.groups)
