"""Nothing that a run does depends on later data, and its accounts are those of the model."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

import decomp
from decomp.inputs.grid import Grid
from tests.operation.cases import first, run

# The clocks go back on the last day. Its gate is at 10:00 on the day before.
GRID = Grid(date(2025, 10, 30), 4, "America/New_York")
START, FIRST, GATE = "2025-11-01", 48, 58
SAMPLES = 6
OFFERS = ("regulation_mw", "reserve_offer_mw", "day_ahead_offer_mw")
OPERATION = ("energy_mwh", "score", "shortfall_mw", "meter_mw", "charge_mw", "discharge_mw")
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


@pytest.mark.parametrize(("seed", "cut"), [(0, GATE), (1, GATE), (3, 81)])
def test_later_data_changes_nothing_before_it(seed, cut):
    one, two = (backtest(seed, cut, changed).dataset for changed in (False, True))
    offers = [name for name in OFFERS if name in one] + ["charge_mw", "discharge_mw"] * (
        1 - seed % 2
    )
    for name in offers:
        assert np.array_equal(one[name], two[name]), name
    for name in OPERATION:
        assert np.array_equal(*(each[name][..., : cut - FIRST] for each in (one, two))), name
    assert not np.allclose(one["energy_mwh"], two["energy_mwh"], atol=0.01)


def test_earlier_data_does_count():
    one, two = (backtest(0, 40, changed).dataset for changed in (False, True))
    assert not np.allclose(one["regulation_mw"], two["regulation_mw"], atol=1e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_accounts_add_up(seed):
    result, data = backtest(seed, GATE, False), {k: v[FIRST:] for k, v in draw(seed).items()}
    for values in data.values():
        values[GATE - FIRST - 1] = values[GATE - FIRST - 2]  # the gap, as it was known
    dataset, money = result.dataset, result.to_dict()["streams"]["backtest"]
    unbacked = dataset["shortfall_mw"].sel(product="reserve").values[0, 0]
    scored = first(result, "regulation_mw") * first(result, "score")
    assert money["regulation"] == pytest.approx(scored @ data["regulation"])
    assert money["reserve"] == pytest.approx(
        (first(result, "reserve_mw") - unbacked) @ data["reserve"]
    )
    assert money["import_fee"] == pytest.approx(3 * first(result, "meter_mw").clip(None, 0).sum())
    if not seed:  # with one price for energy, the meter tells all
        traded = sum(money[name] for name in ("energy", "regulation_energy", "generation", "load"))
        assert traded == pytest.approx(first(result, "meter_mw") @ data["live"])
    assert sum(money.values()) == pytest.approx(result.profit)
    assert result.revenue["expected_usd"].sum() == pytest.approx(result.profit)
    assert result.daily["profit_usd"].sum() == pytest.approx(result.profit)
    assert result.profit < result.hindsight_profit

    # Wear tells all that passed through the cells, and the cycles what left them.
    stored, drawn = (
        np.append(0.75, first(result, "energy_mwh")),
        1.5 * first(result, "cycles").sum(),
    )
    charged, leaked = -money["wear"] / 2 - 0.95 * drawn, 0.001 * stored[:-1].sum()
    assert stored[-1] == pytest.approx(0.75 + 0.9 * charged - drawn - leaked, abs=1e-6)
    assert 0 <= stored.min() < stored.max() <= 1.5
