import numpy as np
import pytest
from scipy import stats

import decomp
from decomp.studies import scenarios
from tests.studies.handmade import ideal_case, random_case

CAPACITY = {"price": 100, "impact": 50, "hours": [12], "duration_h": 1, "hold_h": 0}


def displacing(noon_prices, **tables):
    """Selling x of capacity gives up reserve at noon: the profit is 100 x - 50 x^2 + r (1 - x)."""
    prices = np.zeros((len(noon_prices), 24 * len(noon_prices[0])))
    prices[:, 12::24] = noon_prices
    days = len(noon_prices[0])
    return ideal_case(days, **{"reserve": {"price": prices}, "capacity": CAPACITY} | tables)


def test_growth_and_fresh_scenarios_by_hand():
    noon = np.array([20, 60, 10, 30, 50, 70])
    study = scenarios(displacing(noon[:, None]), counts=[2, 1], gap=1e-8)
    assert list(study.table.capacity_mw) == pytest.approx([0.8, 0.6], abs=1e-3)
    assert list(study.table.profit_usd) == pytest.approx([52, 58], rel=1e-6)
    assert (study.table.memory_mb > 20).all()

    fresh, profits = study.tables["fresh"].iloc[0], 48 + 0.2 * noon[2:]
    limits = stats.ttest_1samp(profits, 0).confidence_interval()
    assert [fresh.low_usd, fresh.high_usd] == pytest.approx(limits, abs=0.05)
    assert fresh.change_from_largest_usd == pytest.approx(56 - 58, abs=0.05)
    # The mean scenario's sale is the best here. Knowing r gains its variance over 200.
    stochastic, informed = study.tables["values"].itertuples()
    assert stochastic.at_least_usd == 0
    assert stochastic.at_most_usd <= 0.01
    assert informed.at_least_usd <= noon.var() / 200 <= informed.at_most_usd
    assert informed.at_most_usd - informed.at_least_usd < 0.021


def test_the_stochastic_solution_is_worth_something_when_the_mean_misleads():
    # No one offers reserve at -40, so it is worth 0.75 x 80 = 60 where the mean price is 50.
    case = displacing([[-40], [80]], scenarios={"probabilities": [0.25, 0.75]})
    study = scenarios(case)
    assert "fresh" not in study.tables
    value = study.tables["values"].iloc[0]
    assert [value.at_least_usd, value.at_most_usd] == pytest.approx([0.5, 0.5], abs=0.03)


def test_each_month_keeps_its_own_sale():
    monthly = CAPACITY | {"period": "month"}
    case = displacing([[20, 70], [40, 0], [60, 0]], start="2025-01-31", capacity=monthly)
    study = scenarios(case, counts=[1], gap=1e-8)
    assert list(study.tables["capacity"].capacity_mw) == pytest.approx([0.8, 0.3], abs=1e-3)
    assert study.tables["fresh"].fresh_profit_usd[0] == pytest.approx(48 + 10 + 25.5, abs=0.05)


def test_generated_scenarios_without_capacity():
    case = ideal_case(reserve={"price": 2}, scenarios={"count": 1, "seed": 3})
    study = scenarios(case, counts=[1, 2], fresh=3, gap=1e-7)
    five = case.replace(scenarios={"count": 5})
    earned = [five.series("reserve.price", k).sum() for k in range(5)]
    assert list(study.table.profit_usd) == pytest.approx([earned[0], np.mean(earned[:2])])
    assert list(study.tables["fresh"].fresh_profit_usd) == pytest.approx([np.mean(earned[2:])] * 2)
    assert not study.tables["values"].at_most_usd.any()
    assert study.plot().axes


def test_no_sale_beats_knowing_the_scenario():
    case = random_case(0)
    alone = [decomp.solve(case.select(scenarios=[k]), method="direct") for k in (0, 1)]
    value = case.probabilities @ [result.objective for result in alone]
    value -= decomp.solve(case, method="direct").objective
    informed = scenarios(case, counts=[2]).tables["values"].iloc[1]
    assert 0 <= informed.at_least_usd <= value + 1e-4
    assert value - 1e-4 <= informed.at_most_usd


@pytest.mark.parametrize(
    ("own", "options", "message"),
    [
        (1, {}, "one scenario"),
        (3, {"counts": [4]}, "the case has 3"),
        (3, {"counts": [2], "fresh": 2}, "the case has 3"),
        (3, {"counts": [1], "fresh": 1}, "no confidence interval"),
        (3, {"counts": [0]}, "not a count"),
        (3, {"counts": [1.5]}, "not a count"),
        (3, {"counts": []}, "not a count"),
    ],
)
def test_refusals(own, options, message):
    with pytest.raises(decomp.InputError, match=message):
        scenarios(displacing([[1]] * own), **options)
