"""What the retail studies share: each tariff's net import, without the storage and with it."""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.engine.result import Result
from decomp.storage.case import Case
from decomp.storage.restricted import Amended, leave_ties
from decomp.studies.runner import VariantSolver


def check_tariffs(case: Case) -> None:
    if not case.tariffs:
        raise InputError("The case has no tariff, and so no bill. Add a [tariff] table.")


def cheapest(solver: VariantSolver, case: Case) -> Result:
    return replace(solver, accepts_feasible=True).require(Amended(case, leave_ties), "the case")


def imports(case: Case, variables: Any) -> Floats:
    """By (scenario, tariff, interval)."""
    meters = [case.meter_of(tariff) for tariff in case.tariffs.values()]
    return -np.asarray(variables["meter_mw"])[:, meters]


def precision(result: Result, gap: float) -> str:
    if result.status == "feasible" and result.bound is not None and result.objective is not None:
        return (
            "The bill is not convex, and the search left a gap: another schedule might save up to "
            f"{result.bound - result.objective:,.2f} more."
        )
    return f"The schedule is optimal within a relative gap of {gap:g}."
