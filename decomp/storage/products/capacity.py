"""Capacity: one sale a period, the same in every scenario, due in set hours of each day."""

import numpy as np

from decomp.engine.solvers.algebra import Linear
from decomp.storage.case import Case, Storage
from decomp.storage.market import Market, Position


def most(case: Case, unit: Storage) -> float:
    """The most a unit may sell: what it can deliver for the required duration."""
    if case.capacity is None:
        return 0.0
    usable = unit.discharge_efficiency * (unit.energy_mwh - unit.min_energy_mwh)
    return min(unit.discharge_mw, usable / case.capacity.duration_h)


def bounds(case: Case, unit: Storage) -> tuple[float, float]:
    return (0.0, most(case, unit)) if unit.capacity_mw is None else (unit.capacity_mw,) * 2


def daily_price(case: Case, day: int) -> tuple[float, float]:
    """The price in the day's period, and the part of the period's revenue booked on that day."""
    period = case.periods[day]
    return case.capacity_prices[period], 1 / np.count_nonzero(case.periods == period)


def offer(market: Market, fleet: list[Position]) -> None:
    if (terms := market.case.capacity) is None:
        return
    total = Linear()
    for position in fleet:
        lower, upper = bounds(market.case, position.unit)
        capacity = position.decide("capacity", upper, lower, count=1)
        due = market.called * capacity[np.zeros(market.intervals, dtype=np.int64)]
        position.upward += due
        position.held += terms.hold_h * due
        position.outflow += terms.deployed * due
        total += capacity
    price, part = daily_price(market.case, market.day)
    market.sell(total, price, terms.impact, part)
