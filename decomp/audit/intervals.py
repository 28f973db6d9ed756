"""Checks a replayed run's constraints and reported figures, by market interval."""

from dataclasses import replace

import numpy as np

from decomp.audit.run import Run
from decomp.audit.worst import Place, Scale, Worst

_SHARE = Scale(1.0, "")


def check_intervals(run: Run, worst: Worst) -> None:
    _offers(run, worst)
    _capacity(run, worst)
    _headroom(run, worst)
    _stored_energy(run, worst)
    _scores(run, worst)


def _offers(run: Run, worst: Worst) -> None:
    """Each decision's range, which is zero for a market that the case leaves out."""
    case, power, place = run.case, run.power, run.intervals
    pc, pd = run.unit.charge_mw, run.unit.discharge_mw
    worst.between("charge range", run.chg, 0, pc if case.energy else 0, power, place)
    worst.between("discharge range", run.dis, 0, pd if case.energy else 0, power, place)
    worst.limit("charge and discharge together", run.dis / pd + run.chg / pc - 1, _SHARE, place)
    most = min(pc, pd) if len(run.offers) == 1 else pc + pd
    for reg in run.reg.values():
        worst.between("regulation range", reg, 0, most if case.regulation else 0, power, place)
    worst.between("reserve range", run.res, 0, pc + pd if case.reserve else 0, power, place)
    for name in ("site_over_mw", "site_under_mw"):
        if name in run.reported:
            most = np.inf if run.unit.site else 0
            worst.between("site excess range", run.reported[name], 0, most, power, place)


def _capacity(run: Run, worst: Worst) -> None:
    case, unit = run.case, run.unit
    most = 0.0
    if case.capacity:
        deliverable_mwh = unit.discharge_efficiency * (unit.energy_mwh - unit.min_energy_mwh)
        most = min(unit.discharge_mw, deliverable_mwh / case.capacity.duration_h)
    _, first_days = np.unique(case.periods, return_index=True)
    for cap, day in zip(run.cap, first_days, strict=True):
        place = Place(None, unit.name, float(case.grid.midnights[day]))
        worst.between("capacity range", cap, 0, most, run.power, place)
        if case.capacity and unit.capacity_mw is not None:
            worst.limit("capacity already sold", abs(cap - unit.capacity_mw), run.power, place)


def _headroom(run: Run, worst: Worst) -> None:
    case, unit, place = run.case, run.unit, run.intervals
    highest = run.dis - run.chg + run.reg_up + run.res + run.on_call
    lowest = run.dis - run.chg - run.reg_down
    worst.limit("discharge headroom", highest - unit.discharge_mw, run.power, place)
    worst.limit("charge headroom", -unit.charge_mw - lowest, run.power, place)
    promised_mwh = run.on_call * (case.capacity.hold_h if case.capacity else 0)
    promised_mwh += run.res * (case.reserve.duration_h if case.reserve else 0)
    left_mwh = run.stored_mwh[:-1] - promised_mwh / unit.discharge_efficiency
    worst.limit("energy headroom", unit.min_energy_mwh - left_mwh, run.energy, place)


def _stored_energy(run: Run, worst: Worst) -> None:
    unit, grid, energy, place = run.unit, run.case.grid, run.energy, run.intervals
    closing_mwh = run.stored_mwh[1:]
    worst.between("stored energy", closing_mwh, unit.min_energy_mwh, unit.energy_mwh, energy, place)
    if not isinstance(unit.final_soc, str):
        off_mwh = abs(closing_mwh[-1] - unit.final_soc * unit.energy_mwh)
        worst.limit(
            "final charge", off_mwh, energy, replace(place, start_s=float(grid.seconds[-1]))
        )
    worst.figure("energy_mwh", run.reported["energy_mwh"] - closing_mwh, energy, place)
    # Under gross losses products overlap by design; only the energy market's own overlap is waste.
    net = run.case.model.losses == "net"
    wasted_mwh = grid.dt * (run.overlap_mw if net else np.minimum(run.dis, run.chg))
    worst.figure("wasted_mwh", run.reported["wasted_mwh"] - wasted_mwh, energy, place)


def _scores(run: Run, worst: Worst) -> None:
    place, sizes = run.intervals, run.scenario.size
    min_score = run.case.regulation.min_score if run.case.regulation else 0.0
    for offer, reg in run.reg.items():
        allowed_mw = (1 - min_score) * reg * sizes[offer]
        worst.limit("minimum score", run.miss_mw[offer] - allowed_mw, run.power, place)
        # Compared as the megawatts that earn pay: the score of a tiny offer is mostly rounding.
        score = run.reported[f"score{offer}"]
        error_mw = np.where(
            reg > 0, (score - 1) * reg + run.unearned_mw(offer), (score - 1) * run.power.size
        )
        worst.figure(f"score{offer}", error_mw, run.power, place)
    if len(run.offers) == 2:
        mean_mw = (run.reg_up + run.reg_down) / 2
        worst.figure("regulation_mw", run.reported["regulation_mw"] - mean_mw, run.power, place)
        size = sizes["_up"] + sizes["_down"]
        weighted = sum(sizes[offer] * run.reported[f"score{offer}"] for offer in run.offers)
        score = np.divide(weighted, size, out=np.ones_like(size), where=size > 0)
        worst.figure("score", run.reported["score"] - score, _SHARE, place)
