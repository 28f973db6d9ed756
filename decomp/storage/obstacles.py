"""Say in a battery's own terms why a case has no schedule.

Units share markets but no constraint, so the fault always lies with single units.
"""

from decomp.storage.case import Case, Storage


def oversold(case: Case) -> str | None:
    """The one obstacle that is certain without a solve."""
    for unit in case.storage:
        most = case.capacity.most(unit) if case.capacity else 0.0
        if unit.capacity_mw and unit.capacity_mw > most * (1 + 1e-9):
            return (
                f"Unit {unit.name!r} has sold {unit.capacity_mw:g} MW of capacity, but its power "
                f"and its energy over capacity.duration_h allow {most:.6g} MW. Lower capacity_mw."
            )
    return None


def explain(case: Case) -> str:
    """Given that the solver found no schedule, the reason, or else the units it may lie with."""
    if reasons := [reason for unit in case.storage if (reason := _out_of_reach(case, unit))]:
        return " ".join(reasons)
    suspects = [unit for unit in case.storage if not _may_idle(unit)] or case.storage
    return (
        f"The markets in this case do not let unit {' or '.join(repr(u.name) for u in suspects)} "
        "move enough energy to meet its final charge, its minimum charge or the capacity it has "
        'sold. Try final_soc = "free", a lower capacity_mw, or an [energy] market.'
    )


def _may_idle(unit: Storage) -> bool:
    level = unit.retention_per_hour == 1 and unit.final_soc in ("free", unit.initial_soc)
    return level and not unit.capacity_mw


def _fastest(case: Case, unit: Storage, due_mw: float) -> tuple[float, float]:
    """No schedule fills or drains the store faster, in MWh an hour, while `due_mw` is on call."""
    gain, drain = unit.charge_efficiency, 1 / unit.discharge_efficiency
    deployed_mw = due_mw * (case.capacity.deployed if case.capacity else 0.0)
    trades = bool(case.energy or case.regulation)
    usable = 1.0 if trades else case.reserve.deployed if case.reserve else 0.0
    draining = (usable * (unit.discharge_mw - due_mw) + deployed_mw) * drain
    if case.energy and (case.regulation or case.reserve or due_mw):
        # Charging makes room to deliver more, and the round trip loses energy.
        draining += (drain - gain) * unit.charge_mw
    return gain * unit.charge_mw * trades - deployed_mw * drain, draining


def _out_of_reach(case: Case, unit: Storage) -> str | None:
    """Follow the fullest and the emptiest that the unit can be. What this finds is certain."""
    grid, name, sold = case.grid, f"Unit {unit.name!r}", unit.capacity_mw or 0.0
    keep, rounding = unit.retention_per_hour**grid.dt, 1e-9 * unit.energy_mwh
    held = sold * case.capacity.hold_h / unit.discharge_efficiency if case.capacity else 0.0
    rates = {due: _fastest(case, unit, due * sold) for due in (False, True)}
    cause = "" if case.energy or case.regulation else " It has no market to charge in."

    fullest = emptiest = unit.initial_soc * unit.energy_mwh
    for t, due in enumerate(case.capacity_hours.tolist()):
        needed = unit.min_energy_mwh + due * held
        if fullest < needed - rounding:
            room = unit.initial_soc < 1 and needed <= unit.energy_mwh
            return (
                f"{name} must hold {needed:.6g} MWh at {_when(case, t)} for the capacity it has "
                f"sold, but can have at most {fullest:.6g} MWh.{cause} "
                f"Lower capacity_mw{' or raise initial_soc' if room else ''}."
            )
        filling, draining = rates[due]
        fullest = min(keep * fullest + grid.dt * filling, unit.energy_mwh)
        emptiest = max(keep * max(emptiest, needed) - grid.dt * draining, unit.min_energy_mwh)
        if fullest < unit.min_energy_mwh - rounding:
            remedy = "capacity_mw" if due and sold else "min_energy_mwh"
            return (
                f"{name} falls below min_energy_mwh in the interval from {_when(case, t)}: it "
                f"loses energy faster than it can charge.{cause} Lower {remedy}."
            )

    if unit.final_soc == "free":
        return None
    final = unit.final_soc * unit.energy_mwh
    if final > fullest + rounding:
        limit = f"at most {fullest:.6g} MWh.{cause} Lower"
    elif final < emptiest - rounding:
        limit = f"no less than {emptiest:.6g} MWh. Raise"
    else:
        return None
    return (
        f"{name} cannot reach its final charge of {final:.6g} MWh (final_soc = "
        f'{unit.final_soc:g}): it can end with {limit} final_soc, or set it to "free".'
    )


def _when(case: Case, interval: int) -> str:
    grid = case.grid
    hour, minute = divmod(round(60 * grid.clock[interval]), 60)
    return f"{grid.dates[(grid.day_edges <= interval).sum() - 1]} {hour:02d}:{minute:02d}"
