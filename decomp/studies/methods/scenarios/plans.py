"""What a solution decides before the scenario is known, and what that earns in other scenarios."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.book import Book
from decomp.storage.case import Case
from decomp.storage.days import offers_of
from decomp.storage.restricted import Restricted
from decomp.studies.metrics import sells_capacity
from decomp.studies.runner import VariantSolver


def offers_in_advance(case: Case) -> bool:
    return any(offer.committed for offer in offers_of(case))


def decides_in_advance(case: Case) -> bool:
    return sells_capacity(case) or offers_in_advance(case)


@dataclass(frozen=True, eq=False)
class Plan:
    capacity_mw: Floats  # by period and unit
    book: Book
    has_curves: bool

    @classmethod
    def of(cls, case: Case, result: Result) -> Plan:
        offers, sold = offers_of(case), result.dataset["capacity_mw"].to_numpy()
        return cls(sold, Book.of(offers, result.dataset), any(each.price for each in offers))

    @property
    def key(self) -> bytes:
        """The same for plans that agree to the watt."""
        parts = [self.capacity_mw, *self.book.offered.values()]
        return b"".join((mw.round(6) + 0.0).tobytes() for mw in parts)

    def held_in(self, case: Case, runnable: bool = True) -> Restricted:
        """Unless it must be `runnable`, the day-ahead position is only money."""
        return Restricted(case, self.capacity_mw, book=replace(self.book, financial=not runnable))


def outcomes(
    solver: VariantSolver, case: Case, plan: Plan | None, aim: float = math.inf
) -> pd.DataFrame:
    """A row for each scenario, under a plan or free. `profit` is NaN where it cannot be kept."""
    job = partial(_outcome, case.replace(risk=None), plan, aim)
    return pd.DataFrame(solver.map(job, range(len(case.scenario_names))), dtype=float)


def _outcome(
    case: Case, plan: Plan | None, aim: float, solver: VariantSolver, scenario: int
) -> dict[str, float | None]:
    alone, name = case.select(scenarios=[scenario]), f"scenario {case.scenario_names[scenario]}"
    result, financial = solver.attempt(plan.held_in(alone) if plan else alone, name, aim), False
    if plan and plan.has_curves and result.objective is None:
        result = solver.attempt(plan.held_in(alone, runnable=False), name, aim)
        financial = result.objective is not None
    return {"profit": result.objective, "bound": result.bound, "financial": financial}
