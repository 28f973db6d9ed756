"""Cases small enough to work by hand, and random ones that are not."""

import numpy as np

import decomp

IDEAL = {"name": "a", "power_mw": 1, "energy_mwh": 1}
IDEAL |= {"charge_efficiency": 1, "discharge_efficiency": 1}


def ideal_case(days=1, unit=None, start="2025-01-01", **tables):
    """One lossless unit, by default of 1 MW and 1 MWh and half full."""
    horizon = {"start": start, "days": days}
    return decomp.Case(horizon=horizon, storage=[IDEAL | (unit or {})], **tables)


def random_case(seed):
    """Every market, over the end of a month. Odd seeds have the physical model and two offers."""
    random = np.random.default_rng(seed)

    def prices(high):
        return random.uniform(0, high, (2, 48))

    odd = seed % 2
    offers = {"price_up": prices(9), "price_down": prices(9)} if odd else {"price": prices(20)}
    offers["mileage_price_up" if odd else "mileage_price"] = prices(5)
    unit = {"energy_mwh": 3, "wear_cost": 8, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return ideal_case(
        days=2,
        start="2025-01-31",
        unit=unit | {"final_soc": "free" if odd else 0.7},
        model=None if odd else {"soc_check": "interval", "losses": "gross"},
        energy={"price": prices(60), "impact": 0.5},
        regulation=offers | {"signal": random.uniform(-1, 0.6, (48, 4))},
        reserve={"price": 3, "deployed": 0.02},
        capacity={"price": [70, 30], "period": "month", "hours": [15, 16], "impact": 40},
        scenarios={"probabilities": [0.3, 0.7]},
    )
