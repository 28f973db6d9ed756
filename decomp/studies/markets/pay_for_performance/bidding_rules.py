"""Rules that sell regulation with no foresight, run against the signal sample by sample.

A rule is not an optimisation, so it follows the stored energy itself, as the hourly model does:
losses fall on each direction's gross flow. The published rule is from Byrne, Concepcion and
Silva-Monroy, "Estimating Potential Revenue from Electrical Energy Storage in PJM".
"""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Bools, Floats
from decomp.storage.case import Storage

ROUNDING = 1e-9  # of the energy rating: to touch a limit is not to pass it


@dataclass(frozen=True, eq=False)
class Operation:
    """Mean MW, with intervals along the last axis."""

    paid_mw: Floats  # regulation that was followed to the end of the interval
    charge_mw: Floats  # settled in the energy market
    discharge_mw: Floats
    forfeited: Floats  # 1 where the unit reached a limit and stopped following


def published(unit: Storage, signal: Floats, dt: float) -> Operation:
    """Offer everything, and take the unit to be half full as each interval begins."""
    offer, middle = min(unit.charge_mw, unit.discharge_mw), _middle(unit)
    forfeited = _outside(unit, _levels(unit, middle, 0.0, 0.0, offer, signal, dt)).any(axis=1)
    idle = np.zeros(len(signal))
    return Operation(np.where(forfeited, 0.0, offer), idle, idle, np.where(forfeited, 1.0, 0.0))


def recharging(unit: Storage, signal: Floats, dt: float) -> Operation:
    """Trade back towards half full in each interval, and offer the power that is left.

    At a limit the unit stops following and spends the rest of the interval on trading back. All
    that it moves in such an interval is settled as energy.
    """
    stored, rows = unit.initial_soc * unit.energy_mwh, []
    for samples, (lowest, highest) in zip(signal, _reach(unit, len(signal), dt), strict=True):
        aim = min(max(_middle(unit), lowest), highest)
        charge, discharge = _trade(unit, (aim - unit.retention_per_hour**dt * stored) / dt, 1.0)
        offer = min(
            unit.charge_mw - charge,
            unit.discharge_mw - discharge,
            # Whatever the signal does, the final charge must stay within reach.
            (aim - lowest) * unit.discharge_efficiency / dt,
            (highest - aim) / unit.charge_efficiency / dt,
        )
        levels = _levels(unit, stored, charge, discharge, offer, samples, dt)
        if forfeited := (outside := _outside(unit, levels)).any():
            followed = samples[: outside.argmax()]
            charge = (charge + offer * np.maximum(-followed, 0)).sum() / len(samples)
            discharge = (discharge + offer * np.maximum(followed, 0)).sum() / len(samples)
            if_idle = _levels(unit, stored, charge, discharge, 0.0, samples, dt)[-1]
            more = _trade(unit, (aim - if_idle) / dt, 1 - len(followed) / len(samples))
            offer, charge, discharge = 0.0, charge + more[0], discharge + more[1]
            levels = _levels(unit, stored, charge, discharge, offer, samples, dt)
        stored = levels[-1]
        rows.append((offer, charge, discharge, float(forfeited)))
    return Operation(*np.transpose(rows))


def _trade(unit: Storage, flow_mw: float, share: float) -> tuple[float, float]:
    """The mean charge and discharge nearest to a flow into store, in `share` of an interval."""
    return (
        min(max(flow_mw, 0) / unit.charge_efficiency, share * unit.charge_mw),
        min(max(-flow_mw, 0) * unit.discharge_efficiency, share * unit.discharge_mw),
    )


def _middle(unit: Storage) -> float:
    return (unit.min_energy_mwh + unit.energy_mwh) / 2


def _levels(
    unit: Storage,
    opening: float,
    charge: float,
    discharge: float,
    offer: float,
    signal: Floats,
    dt: float,
) -> Floats:
    """The energy in store after each sample of an interval."""
    flow = (
        (charge + offer * np.maximum(-signal, 0)) * unit.charge_efficiency
        - (discharge + offer * np.maximum(signal, 0)) / unit.discharge_efficiency
        - opening * (1 - unit.retention_per_hour**dt) / dt
    )
    return opening + dt / signal.shape[-1] * flow.cumsum(axis=-1)


def _outside(unit: Storage, levels: Floats) -> Bools:
    slack = ROUNDING * unit.energy_mwh
    return (levels < unit.min_energy_mwh - slack) | (levels > unit.energy_mwh + slack)


def _reach(unit: Storage, intervals: int, dt: float) -> list[tuple[float, float]]:
    """At the end of each interval, the charges from which trading can still meet `final_soc`."""
    if unit.final_soc == "free":
        return [(-np.inf, np.inf)] * intervals
    lowest = highest = unit.final_soc * unit.energy_mwh
    keep, reach = unit.retention_per_hour**dt, []
    for _ in range(intervals):
        reach.append((lowest, highest))
        lowest = (lowest - dt * unit.charge_mw * unit.charge_efficiency) / keep
        highest = (highest + dt * unit.discharge_mw / unit.discharge_efficiency) / keep
    return reach[::-1]
