"""Energy: buy low, sell high."""

from decomp.engine.solvers.algebra import Linear
from decomp.storage.market import Market, Position


def offer(market: Market, fleet: list[Position]) -> None:
    if (terms := market.case.energy) is None:
        return
    total = Linear()
    for position in fleet:
        unit = position.unit
        discharge = position.decide("discharge", unit.discharge_mw)
        charge = position.decide("charge", unit.charge_mw)
        position.limit(1 / unit.discharge_mw * discharge + 1 / unit.charge_mw * charge, upper=1)
        position.upward += discharge - charge
        position.downward += charge - discharge
        position.outflow += discharge
        position.inflow += charge
        total += discharge - charge
    market.sell(total, market.series["energy.price"], terms.impact, market.dt)
