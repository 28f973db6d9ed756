"""What a result keeps so that it can be read without its case: prices, loads and daily sums."""

import numpy as np

from decomp.base.arrays import Floats
from decomp.storage.case import Case
from decomp.storage.market import Market


def by_day(market: Market, amounts: Floats) -> Floats:
    """Amounts by interval fall on their day. Any other, such as capacity's, is spread evenly."""
    days = len(market.days)
    if len(amounts) == market.intervals:
        return np.add.reduceat(amounts, market.midnights[:-1])
    return np.full(days, amounts.sum() / days)


def context(case: Case, market: Market, x: Floats, profits: Floats) -> dict[str, Floats]:
    """Time is the last axis of each. `profits` are by each unit and then the plant, and by day."""
    found = {"daily_profit_usd": profits[:-1]}
    if case.plant:
        found["plant_daily_profit_usd"] = profits[-1]
    found["cycles"] = np.array(
        [
            by_day(market, each.drawn.at(x, market.intervals))
            / (each.unit.energy_mwh - each.unit.min_energy_mwh)
            for each in market.fleet
        ]
    )
    inputs = {
        "price_usd_per_mwh": case.price_keys,
        "load_mw": [f"{key}.power" for key in case.loads],
        "available_mw": [f"{key}.available" for key in case.generators],
    }
    return found | {
        name: np.array([market.series[key] for key in keys])
        for name, keys in inputs.items()
        if keys
    }
