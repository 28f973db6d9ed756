"""Give a report its gap, and the status that the gap supports."""

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.history import relative_gap
from decomp.engine.protocol import Report

DIRECT_GAP = 2e-7  # the one-piece solve is the reference, so it aims at least this close
RESOLUTION = 1e-10  # rounding may part the profit from its bound by this share of the turnover
NEAR_ZERO = 1e-3  # a profit below this share of the turnover is too small to measure rounding by
NO_LINKS = "Each period has a schedule, but no links join them all."


def judge(report: Report, probabilities: Floats, integer: bool, wanted: float) -> None:
    assert report.outcomes
    assert report.profit is not None
    bound = np.inf if report.bound is None else report.bound
    gap, distance = relative_gap(report.profit, bound), abs(bound - report.profit)
    by_scenario = [sum(each.turnover for each in periods) for periods in report.outcomes]
    turnover = float(probabilities @ by_scenario)
    at_rest = report.status in ("optimal", "feasible", "stalled")
    rebased, report.message = distance / max(NEAR_ZERO * turnover, 1), ""
    if at_rest and distance <= RESOLUTION * turnover and rebased <= wanted < gap:
        gap = rebased
        report.message = (
            f"The objective is near zero, and only rounding ({distance:.1e}) parts it from the "
            f"bound. The gap is measured against {NEAR_ZERO:g} of the turnover, {turnover:.3g}."
        )
    report.gap = gap if np.isfinite(gap) else None
    if gap <= wanted:
        report.status = "optimal"
    elif at_rest and report.gap is None:
        report.status = "stalled"
        report.message = (
            "No bound could be proven: no solver could rule out that a variable without "
            "bounds improves the objective for ever. Give every variable finite bounds."
        )
    elif at_rest and integer:
        report.status = "feasible"
        report.message = (
            f"The schedule is feasible, but integer variables leave a gap of {gap:.1e} to the "
            "bound, which may not be reachable."
        )
    elif at_rest:
        report.status = "stalled"
        report.message = f"The method can make no more progress, with a gap of {gap:.1e}."
