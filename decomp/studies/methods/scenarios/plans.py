"""What a solution decides before the scenario is known, and what that earns in other scenarios."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from functools import partial

import pandas as pd

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.case import Case
from decomp.storage.products.day_ahead import Cleared, DayAhead, Financial
from decomp.storage.restricted import Restricted
from decomp.studies.metrics import sells_capacity
from decomp.studies.runner import VariantSolver


def offers_in_advance(case: Case) -> bool:
    return "day_ahead" in case.products or bool(_committed(case))


def decides_in_advance(case: Case) -> bool:
    return sells_capacity(case) or offers_in_advance(case)


def _committed(case: Case) -> list[str]:
    return [key for key, each in case.products.items() if getattr(each, "committed", False)]


@dataclass(frozen=True, eq=False)
class Plan:
    capacity_mw: Floats  # by period and unit
    offers_mw: dict[str, Floats]  # by the name of a decision, and then by unit and interval
    curves_mw: Floats | None  # day-ahead, by unit, step and interval

    @classmethod
    def of(cls, case: Case, result: Result) -> Plan:
        found, committed = result.dataset.isel(scenario=0), _committed(case)
        names = ["charge_mw", "discharge_mw"] * ("energy" in committed)
        if "regulation" in committed:
            two = "regulation_up_mw" in found
            names += ["regulation_up_mw", "regulation_down_mw"] if two else ["regulation_mw"]
        # Copies, so that the other scenarios' schedules can be freed.
        offers = {name: found[name].to_numpy().copy() for name in names}
        for key, reserve in case.reserves.items():
            if reserve.committed:
                offered = found["reserve_offer_mw"].sel(reserve=reserve.name)
                offers[reserve.decision(key)] = offered.to_numpy().copy()
        curves = found["day_ahead_offer_mw"].to_numpy() if "day_ahead" in case.products else None
        return cls(found["capacity_mw"].to_numpy(), offers, curves)

    @property
    def key(self) -> bytes:
        """The same for plans that agree to the watt."""
        parts = [self.capacity_mw, *self.offers_mw.values(), self.curves_mw]
        return b"".join((mw.round(6) + 0.0).tobytes() for mw in parts if mw is not None)

    def held_in(self, case: Case, runnable: bool = True) -> Restricted:
        """Unless it must be `runnable`, the day-ahead position is only money."""
        if isinstance(market := case.products.get("day_ahead"), DayAhead):
            kind, case = Cleared if runnable else Financial, copy(case)
            cleared = kind.model_construct(**vars(market), offered_mw=self.curves_mw)
            case.products = case.products | {"day_ahead": cleared}
        return Restricted(case, self.capacity_mw, offers_mw=self.offers_mw)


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
    if plan and plan.curves_mw is not None and result.objective is None:
        result = solver.attempt(plan.held_in(alone, runnable=False), name, aim)
        financial = result.objective is not None
    return {"profit": result.objective, "bound": result.bound, "financial": financial}
