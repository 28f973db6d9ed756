"""Nothing that a run does depends on later data, and its accounts are those of the model."""

import numpy as np
import pytest

from tests.operation.cases import first
from tests.operation.plants import FIRST, GATE, backtest, draw

OFFERS = ("regulation_mw", "reserve_offer_mw", "day_ahead_offer_mw")
OPERATION = ("energy_mwh", "score", "shortfall_mw", "meter_mw", "charge_mw", "discharge_mw")


@pytest.mark.parametrize(
    ("seed", "cut"), [(0, GATE), (1, GATE), pytest.param(3, 81, marks=pytest.mark.slow)]
)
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


@pytest.mark.slow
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
