"""The figures that studies read from results and compare."""

import math

from decomp.engine.result import Result
from decomp.storage.case import Case


def profit(result: Result) -> float:
    """NaN if there is no schedule."""
    return math.nan if result.objective is None else result.objective


def advantage(best: float, restricted: float) -> float:
    """What an optimum earns over a restriction of it. Only the gap can make that less than 0."""
    return 0.0 if best < restricted else best - restricted


def percent(part: float, whole: float) -> float:
    """NaN for a share of a loss, or of less than a cent, which would mean nothing."""
    return 100 * part / whole if whole >= 0.01 else math.nan


def sells_capacity(case: Case) -> bool:
    """Whether any unit has a sale of capacity still to choose."""
    return bool(case.capacity) and any(unit.capacity_mw is None for unit in case.storage)


def capacity_sold_mw(result: Result) -> float:
    """The fleet's total, as a mean over the periods, to the watt. NaN if there is no schedule."""
    if result.objective is None:
        return math.nan
    return round(float(result.dataset["capacity_mw"].sum("storage").mean()), 6)
