"""Reserve: stand ready to discharge, and do so a small part of the time."""

from decomp.engine.solvers.algebra import Linear
from decomp.storage.market import Market, Position


def offer(market: Market, fleet: list[Position]) -> None:
    if (terms := market.case.reserve) is None:
        return
    total = Linear()
    for position in fleet:
        reserve = position.decide("reserve", position.unit.charge_mw + position.unit.discharge_mw)
        position.upward += reserve
        position.held += terms.duration_h * reserve
        position.outflow += terms.deployed * reserve
        position.standby += terms.deployed * reserve
        total += reserve
    market.sell(total, market.series["reserve.price"], terms.impact, market.dt)
