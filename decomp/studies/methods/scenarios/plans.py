"""What a solution decides before the scenario is known, and what that earns in other scenarios."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.case import Case
from decomp.storage.market import Part
from decomp.storage.products.day_ahead import Cleared, DayAhead
from decomp.storage.restricted import Restricted
from decomp.studies.metrics import sells_capacity
from decomp.studies.runner import VariantSolver


def offers_in_advance(case: Case) -> bool:
    return "day_ahead" in case.products or bool(_committed(case))


def decides_in_advance(case: Case) -> bool:
    return sells_capacity(case) or offers_in_advance(case)


def _committed(case: Case) -> dict[str, Part]:
    return {key: each for key, each in case.products.items() if getattr(each, "committed", False)}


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

    def held_in(self, case: Case) -> Restricted:
        """Its offers are now given, so they no longer tie intervals or scenarios together."""
        case, given = copy(case), {"committed": False, "block_h": None}
        made = {key: each.model_copy(update=given) for key, each in _committed(case).items()}
        if isinstance(market := case.products.get("day_ahead"), DayAhead):
            made["day_ahead"] = Cleared.model_construct(**vars(market), offered_mw=self.curves_mw)
        case.products = case.products | made
        return Restricted(case, self.capacity_mw, offers_mw=self.offers_mw)


def outcomes(solver: VariantSolver, case: Case, plan: Plan | None, aim: float = math.inf) -> Floats:
    """By scenario, the profit and its bound, under a plan or free. NaN if it cannot be kept."""
    job = partial(_outcome, case.replace(risk=None), plan, aim)
    return np.array(list(solver.map(job, range(len(case.scenario_names)))), dtype=float)


def _outcome(
    case: Case, plan: Plan | None, aim: float, solver: VariantSolver, scenario: int
) -> tuple[float | None, float | None]:
    alone, name = case.select(scenarios=[scenario]), f"scenario {case.scenario_names[scenario]}"
    result = solver.attempt(plan.held_in(alone) if plan else alone, name, aim)
    return (None, None) if result.objective is None else (result.objective, result.bound)
