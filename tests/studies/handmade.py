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


def random_plant(seed):
    """Two meters and two scenarios, with every key of a plant. Odd seeds offer in advance too."""
    random, committed = np.random.default_rng(seed), bool(seed % 2)

    def series(high):
        return random.uniform(0, high, (2, 48))

    unit = IDEAL | {"energy_mwh": 3, "wear_cost": 2, "charge_efficiency": 0.9}
    offers = {"block_h": 4, "block_start_hour": 23, "committed": committed, "duration_h": 0.5}
    farm = {"name": "farm", "price": series(50), "export_mw": 1.5, "export_fee": 1}
    return decomp.Case(
        horizon={"start": "2025-01-31", "days": 2},
        model={"duration_check": "both", "soc_check": "interval", "losses": "gross"},
        energy={"price": series(60), "impact": 0.5},
        day_ahead={"price": series(60), "offer_prices": [30]} if committed else None,
        regulation=offers | {"price": series(12), "signal": random.uniform(-1, 1, (48, 3))},
        reserve=[
            offers | {"name": "replacement", "price": series(6), "deployed": 0.1, "max_mw": 1},
            {"name": "<b>.down", "direction": "down", "price": series(4), "deployed": 0.1},
        ],
        connection=[
            {"name": "works", "import_mw": 1.6, "import_fee": 9},
            farm | ({"day_ahead_price": series(50)} if committed else {}),
        ],
        generator={"available": series(2), "cost": 3, "connection": "farm"},
        load={"power": series(2), "lost_load_cost": 200, "connection": "works"},
        storage=[
            unit | {"connection": "works", "max_cycles": 2, "availability": 0.5 + series(0.5)},
            unit
            | {"name": "b", "connection": "farm", "max_cycles_per_day": 1.5}
            | {"final_soc": "free", "final_value": 30},
        ],
    )


def factory(unit=None, **tables):
    """A load of 1 MW pays 20 and then 120, or 1,680 a day. An empty 1 MWh saves 100 of that."""
    tables = {"energy": {"price": np.repeat([20.0, 120.0], 12)}, "load": {"power": 1}} | tables
    return ideal_case(1, {"initial_soc": 0} | (unit or {}), **tables)
