"""Grouping samples loses nothing: every method finds the optimum of the literal model."""

from datetime import date
from itertools import combinations

import numpy as np
import pytest

from benchmarks.random_cases import MARKETS, small_case
from benchmarks.random_plants import FEATURES as PLANT_FEATURES
from benchmarks.random_plants import plant_case
from benchmarks.sweep import check_plant
from tests.engine.checks import DECOMPOSITIONS, METHODS, assert_feasible, assert_solves
from tests.reference import solve_literal

PAPER = {"soc_check": "interval", "losses": "gross", "sites": False}
PHYSICAL = {"soc_check": "sample", "losses": "net"}
TWO_DAYS = {"start": date(2018, 2, 1), "days": 2, "units": 1, "scenarios": 1}
TWO_DAYS |= {"interval_minutes": 60, "markets": MARKETS}
NOISE = np.random.default_rng(0).uniform(-1, 1, (1, 48, 5))

FEATURES = {
    "net losses at a site": PHYSICAL | {"sites": True, "samples": 8},
    "net losses at negative prices": PHYSICAL
    | {"negative_prices": True, "storage": {"wear_cost": 0, "charge_efficiency": 0.85}},
    "net losses with no regulation": PHYSICAL
    | {"markets": ("energy", "reserve", "capacity"), "negative_prices": True, "sites": True},
    "ten minutes of storage": PHYSICAL | {"duration_h": (1 / 6, 1 / 6), "samples": 12},
    "two offers": PHYSICAL | {"two_offers": True, "sites": True},
    "capacity by the month": {"start": date(2018, 1, 31), "period": "month", "scenarios": 2},
    "five-minute intervals": PHYSICAL | {"interval_minutes": 5, "days": 1, "samples": 3},
}
SIGNALS = {
    "flat": NOISE[..., :1].repeat(5, axis=2),
    "zero": 0 * NOISE,
    "up only": abs(NOISE),
    "down only": -abs(NOISE),
    "pegged": np.sign(NOISE),
}


def assert_matches_literal(case, methods):
    optimum = solve_literal(case)
    for method in methods:
        assert_feasible(case, assert_solves(case, method, optimum))


def direct_and_one_more(seed):
    return "direct", DECOMPOSITIONS[seed % len(DECOMPOSITIONS)]


@pytest.mark.parametrize("seed", range(8))
def test_two_groups_an_interval_suffice_in_the_papers_variant(seed):
    assert_matches_literal(small_case(seed, **PAPER), direct_and_one_more(seed))


@pytest.mark.parametrize("seed", range(100, 112))
def test_refined_groups_suffice_in_any_variant(seed):
    assert_matches_literal(small_case(seed), direct_and_one_more(seed))


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_under_every_method(feature):
    seed = list(FEATURES).index(feature)
    assert_matches_literal(small_case(seed, **TWO_DAYS | FEATURES[feature]), METHODS)


@pytest.mark.parametrize("variant", [PAPER, PHYSICAL], ids=["paper", "physical"])
@pytest.mark.parametrize("shape", SIGNALS)
def test_signals_with_little_variety(shape, variant):
    seed = list(SIGNALS).index(shape)
    regulation = {"signal": SIGNALS[shape], "min_score": 0.4}
    case = small_case(seed, **TWO_DAYS, **variant, two_offers=seed % 2, regulation=regulation)
    assert_matches_literal(case, direct_and_one_more(seed))


SUBSETS = [chosen for count in range(5) for chosen in combinations(MARKETS, count)]


@pytest.mark.parametrize("markets", SUBSETS, ids=lambda chosen: "+".join(chosen) or "none")
def test_every_subset_of_the_markets(markets):
    seed = SUBSETS.index(markets)
    traits = TWO_DAYS | {"markets": markets, "samples": 3}
    assert_matches_literal(small_case(seed, **traits), direct_and_one_more(seed))


def test_one_day_of_one_unit_in_one_scenario_under_every_method():
    assert_matches_literal(small_case(1, **TWO_DAYS | {"days": 1}), METHODS)


HYBRID = ["connections", "generators", "loads", "day_ahead", "committed", "blocks"]
PLANTS = {
    "a block across midnight as the clocks go back": (
        ["reserves", "blocks"],
        {"start": date(2018, 2, 17), "timezone": "America/Sao_Paulo"},
    ),
    "committed blocks as the clocks go forward": (
        ["reserves", "no_signal", "committed", "blocks"],
        {"start": date(2018, 3, 10), "timezone": "America/New_York"},
    ),
    "warranties": (["durations", "availability", "cycles", "final_value"], {}),
    "a hybrid in the day-ahead market": (HYBRID, {}),
    "risk": (["cycles", "committed", "risk"], {}),
    "every key": (PLANT_FEATURES.keys() - {"exclusive"}, {}),
}


@pytest.mark.parametrize("name", PLANTS)
def test_plants(name):
    seed, (features, traits) = list(PLANTS).index(name), PLANTS[name]
    small = {"days": 2, "units": 1, "scenarios": 2, "samples": 2, "interval_minutes": 60}
    case = plant_case(seed, features, **small, **traits, markets=MARKETS)
    runs, faults = check_plant(case, direct_and_one_more(seed))
    assert (runs["direct"][0], faults) == ("optimal", [])
