"""What a storage unit really does when it is asked for power. Discharge is positive."""

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.solvers.algebra import Numbers
from decomp.storage.assets import Storage


def step(
    unit: Storage, stored_mwh: Numbers, wanted_mw: Numbers, hours: float, availability: Numbers = 1
) -> tuple[Floats, Floats]:
    """Hold a set-point as far as ratings and stored energy allow: the power, and the energy after.

    Arrays are stepped element by element, so many runs can advance at once.
    """
    kept = unit.retention_per_hour**hours * stored_mwh
    emptying = _power(unit, np.minimum(unit.min_energy_mwh - kept, 0) / hours)
    filling = _power(unit, np.maximum(unit.energy_mwh - kept, 0) / hours)
    power = np.clip(
        wanted_mw,
        np.maximum(filling, -availability * unit.charge_mw),
        np.minimum(emptying, availability * unit.discharge_mw),
    )
    return power, kept + hours * _gain(unit, power)


def follow(
    unit: Storage,
    stored_mwh: float,
    steady_mw: tuple[float, float],
    asked_mw: Floats,
    hours: float,
    net_losses: bool = True,
) -> tuple[Floats, Floats, Floats]:
    """One interval, by sample: the regulation delivered, and the power into and out of the cells.

    The steady charging and discharging are firm. Regulation gives way at any sample that would
    take energy, or room for it, that they need before the interval ends.
    """
    inflow, outflow = (np.full(len(asked_mw), mw) for mw in steady_mw)
    if net_losses:
        inflow, outflow = np.maximum(inflow - outflow, 0), np.maximum(outflow - inflow, 0)
    alone = unit.levels(np.array([stored_mwh]), inflow[None], outflow[None], hours)[0]
    least = np.minimum(unit.min_energy_mwh - np.minimum(alone, alone[-1]), 0)
    most = np.maximum(unit.energy_mwh - np.maximum(alone, alone[-1]), 0)

    steady, length = (outflow - inflow) * net_losses, hours / len(asked_mw)
    wanted = length * (_gain(unit, steady + asked_mw) - _gain(unit, steady))
    delivered, added = asked_mw, np.cumsum(wanted)
    if ((added < least) | (added > most)).any():
        taken = np.diff(_bounded_sum(wanted, least, most), prepend=0)
        delivered = _power(unit, _gain(unit, steady) + taken / length) - steady
        delivered = np.clip(delivered, np.minimum(asked_mw, 0), np.maximum(asked_mw, 0))
    if net_losses:
        return delivered, np.maximum(-steady - delivered, 0), np.maximum(steady + delivered, 0)
    return delivered, inflow - np.minimum(delivered, 0), outflow + np.maximum(delivered, 0)


def _gain(unit: Storage, power_mw: Numbers) -> Floats:
    """The MWh an hour that the store gains at a net power."""
    return -power_mw * np.where(power_mw < 0, unit.charge_efficiency, 1 / unit.discharge_efficiency)


def _power(unit: Storage, gain: Numbers) -> Floats:
    return -gain * np.where(gain > 0, 1 / unit.charge_efficiency, unit.discharge_efficiency)


def _bounded_sum(terms: Floats, least: Floats, most: Floats) -> list[float]:
    """A running sum that stops at its limits. Each value needs the last, so this is a loop."""
    total, sums = 0.0, []
    for term, low, high in zip(terms.tolist(), least.tolist(), most.tolist(), strict=True):
        total += term
        total = low if total < low else high if total > high else total
        sums.append(total)
    return sums
