import numpy as np
import pytest
from scipy import stats

import decomp
from decomp.studies import scenarios
from decomp.studies.methods.scenarios.plans import Plan, outcomes
from decomp.studies.runner import Runner
from tests.studies.handmade import ideal_case, random_case, random_plant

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
        (3, {"counts": [0]}, "counts: 0 is too small"),
        (3, {"counts": [1.5]}, "counts: 1.5 is not a whole number"),
        (3, {"counts": []}, "counts: there are 0"),
    ],
)
def test_refusals(own, options, message):
    with pytest.raises(decomp.InputError, match=message):
        scenarios(displacing([[1]] * own), **options)


def at_noon(values, otherwise=0.0):
    series = np.full((len(values), 24), otherwise)
    series[:, 12] = values
    return series


@pytest.mark.parametrize("form", [dict, lambda keys: [keys]], ids=["lone", "listed"])
def test_committed_offers_are_held_in_fresh_scenarios(form):
    """Reserve is offered at noon if its mean price is positive: 30 alone, but not with -50."""
    prices = np.array([30, -50, 10, -20, 40])
    case = ideal_case(reserve=form({"price": at_noon(prices, -1.0), "committed": True}))
    study = scenarios(case, counts=[1, 2], gap=1e-8)
    fresh = study.tables["fresh"]
    assert list(fresh.fresh_profit_usd) == pytest.approx([10, 0], abs=1e-4)
    assert list(fresh.not_kept) == [0, 0]
    # Over all five it is offered, for a mean of 2. Knowing the price would earn 80 / 5.
    assert list(study.tables["values"].at_least_usd) == pytest.approx([0, 14], abs=0.011)


def test_scenarios_that_cannot_keep_the_offers_are_counted():
    """The first scenario offers 1 MW, and the mean one 0.8, but two others have only 0.5."""
    unit = {"availability": at_noon([1, 1, 0.5, 1, 0.5], 1.0)}
    case = ideal_case(1, unit, reserve={"price": at_noon([10] * 5, -1.0), "committed": True})
    study = scenarios(case, counts=[1], gap=1e-8)
    [fresh] = study.tables["fresh"].itertuples()
    assert (fresh.not_kept, fresh.fresh_profit_usd) == (2, pytest.approx(10))
    assert study.summary["mean_plan_not_kept_in"] == 2
    assert list(study.tables["values"].at_least_usd) == pytest.approx([np.inf, 8 - 5], abs=0.011)
    assert any("flatter" in note for note in study.notes)
    assert study.plot().axes


def test_an_offer_curve_clears_at_the_fresh_prices():
    """Real time pays 30. Day-ahead pays as much, but at noon: sell there at 50, and buy at 10."""
    day_ahead = {"price": at_noon([50, 10, 70, 0, 25], 30.0), "offer_prices": [20]}
    case = ideal_case(1, {"energy_mwh": 8}, energy={"price": 30}, day_ahead=day_ahead)
    study = scenarios(case, counts=[2], gap=1e-8)
    assert study.table.profit_usd[0] == pytest.approx(20)
    assert study.tables["fresh"].fresh_profit_usd[0] == pytest.approx((40 + 30 - 5) / 3, abs=1e-3)


def test_a_position_that_the_unit_could_not_run_is_counted_and_settled():
    """The plan buys at 10 to sell at 50, gaining 20 each time. At 25 it only sells."""
    prices = np.full((4, 24), 30.0)
    prices[:, :2] = [[10, 50], [60, 10], [10, 50], [25, 50]]
    day_ahead = {"price": prices, "offer_prices": [20]}
    case = ideal_case(1, {"initial_soc": 0}, energy={"price": 30}, day_ahead=day_ahead)
    [fresh] = scenarios(case, counts=[2], gap=1e-8).tables["fresh"].itertuples()
    assert (fresh.not_kept, fresh.position_not_runnable) == (0, 1)
    assert fresh.fresh_profit_usd == pytest.approx((40 + 20) / 2, abs=1e-3)


def test_both_values_heed_risk():
    """The mean price of 10 tempts, but the worse half loses 20. Knowing it would earn 0 or 40."""
    reserve = {"price": at_noon([40, -20], -1.0), "committed": True}
    case = ideal_case(reserve=reserve, risk={"cvar_weight": 0.5, "cvar_level": 0.5})
    values = scenarios(case, gap=1e-7).tables["values"]
    assert list(values.at_least_usd) == pytest.approx([-(10 - 20) / 2, 20 / 2], abs=0.011)


def test_a_plan_earns_its_own_profit_in_its_own_scenarios():
    case = random_plant(1).replace(model={"losses": "net"})
    result = decomp.solve(case, method="direct", gap=1e-7)
    earned = Runner(gap=1e-7).run(lambda s: outcomes(s, case, Plan.of(case, result)), case)
    assert case.probabilities @ earned.profit == pytest.approx(result.objective, rel=1e-5)
