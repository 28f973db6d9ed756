"""Cases whose best schedule can be worked out by hand."""

import numpy as np

import decomp
from decomp import Case

UNIT = {
    "name": "north",
    "power_mw": 1,
    "energy_mwh": 1,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "initial_soc": 0,
}
NAMES = ["<script>alert(1)</script>", 'x"><img src=x>', "_$a^2$ %{x} & 蓄電池 بطارية"]


def solve(case, **options):
    return decomp.solve(case, backend="serial", **{"gap": 1e-8} | options)


def evenings():
    """Energy costs 10, but for 18:00 on each of three days, across a month's end.

    Each MWh bought and sold loses 2 to wear, so a day earns its spike less 12.
    """
    prices = np.full((2, 72), 10.0)
    prices[:, 18::24] = [[112, 62, 32], [212, 10, 52]]
    return Case(
        horizon={"start": "2018-01-30", "days": 3, "timezone": "America/New_York"},
        energy={"price": prices},
        storage=[UNIT | {"wear_cost": 1}],
        scenarios={"probabilities": [0.75, 0.25]},
    )


def plant():
    """Every kind of table, with awkward names, over the day that clocks go back."""
    random = np.random.default_rng(0)
    unit = UNIT | {"energy_mwh": 4, "initial_soc": 0.5, "wear_cost": 5, "charge_efficiency": 0.9}
    sun = 3 * np.sin(np.arange(49) / 24 * 2 * np.pi - 1.8).clip(0)
    return Case(
        horizon={"start": "2018-11-03", "days": 2, "timezone": "America/New_York"},
        day_ahead={"price": random.uniform(20, 50, (2, 49)), "offer_prices": [35]},
        energy={"price": random.uniform(10, 60, (2, 49))},
        regulation={"price": 4, "deployed_up": 0.1, "deployed_down": 0.1},
        reserve=[
            {"name": NAMES[2], "price": 3, "committed": True},
            {"name": "fall", "price": 3, "direction": "down", "deployed": 0.1},
        ],
        capacity={"price": 300, "hours": [17, 18]},
        connection={"export_mw": 2.5, "import_fee": 3},
        generator={"available": sun},
        load=[{"name": NAMES[1], "power": 0.4}, {"name": "mill", "power": 0.2}],
        storage=[
            unit | {"name": NAMES[0], "final_soc": "free", "final_value": 70},
            unit | {"name": "south", "max_cycles_per_day": 0.25},
        ],
    )
