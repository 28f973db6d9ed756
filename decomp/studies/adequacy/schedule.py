"""One day's schedule for each month, repeated whatever happens: the paper's upper bound."""

from collections.abc import Sequence

import numpy as np

from decomp.base.arrays import Floats
from decomp.operation.repeated_day import RepeatedDay
from decomp.storage.assets import Storage
from decomp.studies.adequacy.history import HOURS, MONTHS
from decomp.studies.adequacy.margin import Margin

NEGLIGIBLE_H = 1e-7  # in a month with less lost load than this, storage stays idle
ROUNDS = 60


def daily_schedules(margin: Margin, firm_mw: float, units: Sequence[Storage], gap: float) -> Floats:
    """By cell, the net discharge that leaves the least unserved energy, to within `gap`."""
    power, so_far = np.zeros((MONTHS, HOURS)), 0.0
    if not units:
        return power.ravel()
    lowest_mw = firm_mw - sum(unit.charge_mw for unit in units)
    hours, idle = (each.reshape(MONTHS, HOURS).sum(axis=1) for each in margin.risk(firm_mw))
    # The worst months come first, so that those which add nothing beside them can be passed over.
    for month in np.argsort(-idle):
        if hours[month] > NEGLIGIBLE_H and idle[month] > (slack := gap * so_far / MONTHS):
            own = margin.month(month, lowest_mw)
            power[month], least = _best_day(own, firm_mw, units, gap, slack)
            so_far += least
    return power.ravel()


def _best_day(
    margin: Margin, firm_mw: float, units: Sequence[Storage], gap: float, slack: float
) -> tuple[Floats, float]:
    """Kelley's cutting planes: each hour's unserved energy is convex in the fleet's power."""
    best = power = np.zeros(HOURS)
    least = idle = margin.risk(firm_mw)[1].sum()
    day, bound = RepeatedDay(units, HOURS), 0.0
    for _ in range(ROUNDS):
        hours, mwh = margin.risk(firm_mw + power)
        if mwh.sum() <= least:
            best, least = power, mwh.sum()
        if least - idle * bound <= max(gap * least, slack, 1e-9 * idle):
            break
        if not (found := day.cut(power, mwh / idle, -hours / idle)):
            break  # any schedule gives an upper bound
        power, bound = found
    return best, least
