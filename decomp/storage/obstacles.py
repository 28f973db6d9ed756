"""Say in a battery's own terms why a case has no schedule."""

from decomp.case import Case, Storage
from decomp.storage.products import capacity


def oversold(case: Case) -> str | None:
    """The one obstacle that is certain without a solve."""
    for unit in case.storage:
        if unit.capacity_mw and unit.capacity_mw > (most := capacity.most(case, unit)) * (1 + 1e-9):
            return (
                f"Unit {unit.name!r} has sold {unit.capacity_mw:g} MW of capacity, but its power "
                f"and its energy over capacity.duration_h allow {most:.6g} MW. Lower capacity_mw."
            )
    return None


def explain(case: Case) -> str:
    """Given that the solver found no schedule, the likeliest reason."""
    reasons = [reason for unit in case.storage if (reason := _out_of_reach(case, unit))]
    return " ".join(reasons) or (
        "The markets in this case do not let a unit move enough energy to meet its final charge, "
        'its minimum charge or the capacity it has sold. Try final_soc = "free", a lower '
        "capacity_mw, or an [energy] market."
    )


def _out_of_reach(case: Case, unit: Storage) -> str | None:
    """Follow the fullest and the emptiest that the unit can be, hour by hour."""
    grid, terms, trades = case.grid, case.capacity, bool(case.energy or case.regulation)
    keep, drain = unit.retention_per_hour**grid.dt, 1 / unit.discharge_efficiency
    sold, rounding = unit.capacity_mw or 0.0, 1e-9 * unit.energy_mwh
    held, deployed = (terms.hold_h * sold, terms.deployed * sold) if terms else (0.0, 0.0)
    usable = 1.0 if trades else case.reserve.deployed if case.reserve else 0.0
    name, remedy = f"Unit {unit.name!r}", "" if trades else " It has no market to charge in."

    fullest = emptiest = unit.initial_soc * unit.energy_mwh
    for t, due in enumerate(case.capacity_hours):
        needed = unit.min_energy_mwh + due * held * drain
        when = f"{grid.dates[(grid.day_edges <= t).sum() - 1]} {int(grid.clock[t]):02d}:00"
        if fullest < needed - rounding:
            return (
                f"{name} must hold {needed:.6g} MWh at {when} for the capacity it has sold, but "
                f"can have at most {fullest:.6g} MWh.{remedy} "
                "Lower capacity_mw or raise initial_soc."
            )
        charging = unit.charge_efficiency * unit.charge_mw * trades - due * deployed * drain
        discharging = (usable * (unit.discharge_mw - due * sold) + due * deployed) * drain
        fullest = min(keep * fullest + grid.dt * charging, unit.energy_mwh)
        emptiest = max(keep * max(emptiest, needed) - grid.dt * discharging, unit.min_energy_mwh)
        if fullest < unit.min_energy_mwh - rounding:
            return (
                f"{name} falls below min_energy_mwh in the hour from {when}: it loses energy "
                f"faster than it can charge.{remedy} Lower min_energy_mwh or raise initial_soc."
            )
    if unit.final_soc == "free":
        return None
    final = unit.final_soc * unit.energy_mwh
    if emptiest - rounding <= final <= fullest + rounding:
        return None
    limit = (
        f"at most {fullest:.6g} MWh.{remedy}"
        if final > fullest
        else f"no less than {emptiest:.6g} MWh."
    )
    return (
        f"{name} cannot reach its final charge of {final:.6g} MWh "
        f"(final_soc = {unit.final_soc:g}): it can end with {limit} "
        'Change final_soc, set it to "free", or lengthen the horizon.'
    )
