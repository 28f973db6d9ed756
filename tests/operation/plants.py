"""A synthetic plant with every kind of series. Its backtests are run once, and shared."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd

import decomp
from decomp.inputs.grid import Grid
from tests.operation.cases import run

# The clocks go back on the last day. Its gate is at 10:00 on the day before.
GRID = Grid(date(2025, 10, 30), 4, "America/New_York")
START, FIRST, GATE = "2025-11-01", 48, 58
SAMPLES = 6
RANGES = {"ahead": (0, 60), "live": (-10, 90), "regulation": (0, 30), "reserve": (0, 9)}
RANGES |= {"sun": (0, 2), "load": (0, 1), "availability": (0.6, 1), "export": (1, 3)}


def draw(seed):
    random = np.random.default_rng(seed)
    data = {name: random.uniform(*ends, GRID.intervals) for name, ends in RANGES.items()}
    return data | {"signal": random.uniform(-1, 1, (GRID.intervals, SAMPLES))}


def plant(data, two_markets, gap):
    """Every series has a gap that ends as the interval `gap` begins, and is interpolated."""

    def series(name):
        values = data[name].copy()
        values[gap - 1] = np.nan
        step = 3600 // values[0].size
        times = pd.date_range(GRID.times[0], periods=values.size, freq=f"{step}s", tz="UTC")
        return {"data": pd.Series(values.ravel(), times), "gaps": "interpolate"}

    unit = {"name": "a", "power_mw": 1, "energy_mwh": 1.5, "wear_cost": 2, "max_cycles_per_day": 4}
    unit |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "retention_per_hour": 0.999}
    blocks = {"block_h": 4, "block_start_hour": 23}
    ahead = {"price": series("ahead"), "offer_prices": [30]} | blocks
    return decomp.Case(
        horizon={"start": GRID.start, "days": GRID.days, "timezone": GRID.timezone},
        storage=[unit | {"availability": series("availability")}],
        day_ahead=ahead if two_markets else None,
        energy={"price": series("live"), "committed": not two_markets, "impact": 1 * two_markets},
        regulation={"price": series("regulation"), "signal": series("signal"), "committed": True},
        reserve={"price": series("reserve"), "duration_h": 0.5, "committed": True} | blocks,
        generator={"available": series("sun")},
        load={"power": series("load")},
        connection={"export_mw": series("export"), "import_fee": 3},
    )


@cache
def backtest(seed, cut, changed):
    """With all data from the interval `cut` on drawn afresh, if `changed`."""
    data, other = draw(seed), draw(seed + 100)
    if changed:
        data = {
            name: np.concatenate([v[:cut], 0.9 * other[name][cut:]]) for name, v in data.items()
        }
    return run(plant(data, seed % 2, cut), START)
