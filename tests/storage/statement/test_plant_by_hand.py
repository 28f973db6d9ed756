"""The plant and offers made in advance: the literal model and the optimiser, against hand sums."""

from datetime import date

import numpy as np
import pytest

from tests.engine.checks import assert_feasible, assert_solves
from tests.reference import solve_literal
from tests.storage.statement.test_literal import CAPACITY, EMPTY, FREE, LOSSY, hours, one_day

TWO_DAYS = {"start": date(2030, 1, 31), "days": 2}
SMALL = {"energy_mwh": 1}
IDLE = {"availability": 0}
DOWN = {"price": 3, "direction": "down"}
SHARES = {"price": 10, "deployed_up": 0.1, "deployed_down": 0.1}


def each(*scenarios):
    return np.stack(scenarios)


# Each entry is the tables of a case, and its best profit term by term.
BY_HAND = {
    "availability scales both ratings": (
        {"unit": {"availability": 0.5}, "reserve": [{"name": "up", "price": 2}, DOWN]},
        24 * 0.5 * (2 + 3),
    ),
    "capacity counts by its expected availability": (
        {
            "unit": {"availability": each(hours(1, 0.5), hours(0, 0.5))},
            "capacity": CAPACITY | {"hours": [0, 1], "impact": 20},
            "scenarios": {"probabilities": [0.75, 0.25]},
        },
        (100 - 20 * 0.625) * 0.625,
    ),
    "a down reserve needs room": (
        {"unit": LOSSY | SMALL, "reserve": DOWN | {"duration_h": 2}},
        24 * 3 * 0.5 / 0.9 / 2,
    ),
    "a down reserve pays for its energy": (
        {"unit": FREE, "reserve": [DOWN | {"deployed": 0.1, "activation_price": 20}]},
        24 * (3 - 0.1 * 20),
    ),
    "a site's minimum counts a down reserve": (
        {
            "unit": FREE | {"site": {"min_mw": 0, "penalty": 12}},
            "reserve": DOWN | {"deployed": 0.5},
        },
        24 * (3 * 0.5 - 12 * 0.25**2),
    ),
    "max_mw limits the fleet": ({"units": 2, "reserve": {"price": 3, "max_mw": 1.5}}, 24 * 3 * 1.5),
    # It starts with 0.5 MWh. To end with `res` MWh after delivering half of that, res = 1/3.
    "both ends of an interval back the offer": (
        {
            "unit": SMALL | FREE,
            "model": {"duration_check": "both"},
            "reserve": {"price": hours(3), "deployed": 0.5, "duration_h": 1},
        },
        3 * 1 / 3,
    ),
    "with no signal the score is assumed": (
        {
            "unit": {"wear_cost": 5},
            "regulation": SHARES | {"assumed_score": 0.9, "mileage_price": 2},
        },
        24 * (0.9 * (10 + 2) - 5 * 0.2),
    ),
    "regulation lasts its duration both ways": (
        {"unit": SMALL | {"initial_soc": 0.75}, "regulation": SHARES | {"duration_h": 1}},
        24 * 10 * 0.25,
    ),
    "a block runs across midnight": (
        {
            "horizon": TWO_DAYS,
            "unit": {"availability": np.append(np.ones(24), hours(0.25, rest=1))},
            "reserve": {"price": 3, "block_h": 4, "block_start_hour": 23},
        },
        3 * (44 + 4 * 0.25),
    ),
    "cycles are counted at the cells, each day": (
        {
            "horizon": TWO_DAYS,
            "unit": LOSSY | FREE | {"min_energy_mwh": 20, "max_cycles_per_day": 0.05},
            "energy": {"price": 10},
        },
        2 * 10 * 0.05 * 80 * 0.8,
    ),
    "a budget of cycles goes to the better day": (
        {
            "horizon": TWO_DAYS,
            "unit": FREE | {"max_cycles": 0.3},
            "energy": {"price": np.repeat([10.0, 20.0], 24)},
        },
        24 * 20 + 6 * 10,
    ),
    "energy left has a value": (
        {"unit": LOSSY | FREE | {"final_value": 20}, "energy": {"price": 17}},
        24 * (0.9 * 20 - 17),
    ),
    "exclusive forbids burning energy": (
        {
            "unit": LOSSY | {"energy_mwh": 0.5, "availability": hours(1)} | FREE,
            "model": {"exclusive": True},
            "energy": {"price": -10},
        },
        10 * 0.25 / 0.9,
    ),
    "a connection holds even if reserve is called": (
        {"reserve": {"price": 3}, "connection": {"export_mw": 0.25}, "load": {"power": 0.5}},
        24 * 3 * 0.75,
    ),
    "a unit stores what cannot be exported": (
        {
            "unit": LOSSY | EMPTY,
            "energy": {"price": 10},
            "generator": {"available": hours(5), "cost": 2},
            "connection": {"export_mw": 2, "export_fee": 1, "import_mw": 0},
        },
        (10 - 1) * (2 + 0.72) - 2 * 3,
    ),
    "a generator that cannot be curtailed pays a negative price": (
        {
            "unit": IDLE,
            "energy": {"price": -5},
            "generator": {"available": 2, "curtailable": False},
        },
        24 * -5 * 2,
    ),
    "load beyond the import limit is lost": (
        {
            "unit": FREE | {"energy_mwh": 4},
            "energy": {"price": 10},
            "load": {"power": 3, "lost_load_cost": 100},
            "connection": {"import_mw": 2, "import_fee": 5},
        },
        -24 * 2 * (10 + 5) - (24 - 2) * 100,
    ),
    "a connection has a market of its own": (
        {"unit": FREE, "connection": {"price": 12, "impact": 2}, "generator": {"available": 5}},
        24 * (12 - 2 * 3) * 3,
    ),
    "a committed trade follows the expected price": (
        {"unit": FREE, "energy": {"price": each(hours(30), hours(-10)), "committed": True}},
        (30 - 10) / 2,
    ),
    "a committed offer fits the worst scenario": (
        {
            "unit": {"availability": each(hours(rest=1), hours(rest=0.5))},
            "reserve": {"price": 3, "committed": True},
        },
        24 * 3 * 0.5,
    ),
    "a day-ahead position is one that the unit could run": (
        {"unit": SMALL, "energy": {"price": 10}, "day_ahead": {"price": hours(30, rest=10)}},
        0.5 * (30 - 10),
    ),
    "a connection has a day-ahead market of its own": (
        {"connection": {"price": 10, "day_ahead_price": hours(30, rest=10), "export_mw": 0.25}},
        0.25 * (30 - 10),
    ),
    "a position leaves room for committed reserve": (
        {
            "energy": {"price": 10},
            "day_ahead": {"price": hours(30, rest=10)},
            "reserve": {"price": hours(25), "committed": True},
        },
        # Reserve takes the rating, which is better than the spread of 20. Buying 1 MW day-ahead
        # would lose that spread, and make room for 1 MW more.
        2 * 25 - (30 - 10),
    ),
    "a curve sells at a tie, and buys below it": (
        {
            "energy": {"price": 10},
            "day_ahead": {
                "price": each(hours(30, rest=10), hours(4, rest=10)),
                "offer_prices": [30],
            },
        },
        ((30 - 10) + (10 - 4)) / 2,
    ),
    # A falling curve would earn 10 in both scenarios.
    "a curve cannot fall": (
        {
            "energy": {"price": each(hours(40, rest=10), hours(5, rest=10))},
            "day_ahead": {
                "price": each(hours(30, rest=10), hours(15, rest=10)),
                "offer_prices": [20],
            },
        },
        ((40 - 10) + (10 - 5)) / 2,
    ),
    "a position may burn energy to stay within the unit": (
        {
            "unit": LOSSY | SMALL | {"initial_soc": 1},
            "energy": {"price": 0},
            "day_ahead": {"price": hours(-10)},
        },
        10 * (1 - 0.72) / (1 + 0.72),
    ),
    "CVaR takes the worst share of the probability": (
        {
            "reserve": {"price": each(hours(10), hours(50), hours(90))},
            "risk": {"cvar_weight": 0.25, "cvar_level": 0.5},
        },
        0.75 * 50 + 0.25 * (10 / 3 + 50 / 6) / 0.5,
    ),
    "risk gives up a trade that gains on average": (
        {
            "unit": FREE,
            "energy": {"price": each(hours(30, 5), hours(-10, 5)), "committed": True},
            "risk": {"cvar_weight": 1, "cvar_level": 0.5},
        },
        5,
    ),
}


@pytest.mark.parametrize("name", BY_HAND)
def test_matches_hand_calculation(name):
    tables, profit = BY_HAND[name]
    case = one_day(**tables)
    assert solve_literal(case) == pytest.approx(profit, rel=1e-8)
    assert_feasible(case, assert_solves(case, "direct", profit))
