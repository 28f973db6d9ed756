"""One day's schedule for each month, repeated whatever happens: the paper's upper bound."""

from collections.abc import Sequence

import highspy
import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats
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
    rating = sum(unit.discharge_mw for unit in units)
    program = _cyclic_day(units, rating)
    for _ in range(ROUNDS):
        hours, mwh = margin.risk(firm_mw + power)
        if mwh.sum() <= least:
            best, least = power, mwh.sum()
        if least - idle * program.getObjectiveValue() <= max(gap * least, slack, 1e-9 * idle):
            break
        cuts = sparse.hstack([sparse.eye_array(HOURS), sparse.diags_array(hours * rating / idle)])
        _require(program, cuts, (mwh + hours * power) / idle, np.full(HOURS, np.inf))
        program.run()
        if program.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break  # any schedule gives an upper bound
        power = rating * np.array(program.getSolution().col_value[HOURS : 2 * HOURS])
    return best, least


def _cyclic_day(units: Sequence[Storage], rating: float) -> highspy.Highs:
    """By hour: unserved energy, net discharge, and each unit's charge, discharge and level.

    Power is a share of `rating`. Levels count from `min_energy_mwh`.
    """
    same, before = np.eye(HOURS), np.roll(np.eye(HOURS), 1, axis=0)
    net = np.hstack([0 * same, -same, *[-same, same, 0 * same] * len(units)])
    balances = [
        np.c_[
            -unit.charge_efficiency * same,
            same / unit.discharge_efficiency,
            same - unit.retention_per_hour * before,
        ]
        for unit in units
    ]
    rows = sparse.vstack([net, sparse.block_diag([sparse.coo_array((0, 2 * HOURS)), *balances])])
    limits = [(u.charge_mw, u.discharge_mw, u.energy_mwh - u.min_energy_mwh) for u in units]
    upper = np.repeat(np.r_[np.inf, np.inf, np.ravel(limits) / rating], HOURS)
    lower = np.repeat(np.r_[0, -np.inf, np.zeros(3 * len(units))], HOURS)
    program = highspy.Highs()
    program.silent()
    program.setOptionValue("primal_feasibility_tolerance", 1e-9)
    program.addVars(len(upper), lower, upper)
    program.changeColsCost(HOURS, np.arange(HOURS), np.ones(HOURS))
    leaks = [(u.retention_per_hour - 1) * u.min_energy_mwh / rating for u in units]
    sides = np.repeat([0, *leaks], HOURS)
    _require(program, rows, sides, sides)
    return program


def _require(program: highspy.Highs, rows: sparse.sparray, lower: Floats, upper: Floats) -> None:
    rows = sparse.csr_array(rows)
    program.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
