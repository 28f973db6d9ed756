"""Every method closes its gap untuned, in any units, and stops honestly when told to."""

import time
from functools import cache

import numpy as np
import pytest

import decomp
from benchmarks.random_cases import MARKETS, small_case, sweep_case
from decomp.actors import run
from decomp.engine.driver import Watcher
from decomp.engine.options import Options
from decomp.engine.session import Session
from decomp.storage.fleet import Fleet
from tests.engine.checks import (
    DECOMPOSITIONS,
    METHODS,
    assert_brackets,
    assert_feasible,
    assert_solves,
    solve,
)
from tests.studies.handmade import ideal_case

SWEEP = {
    "a gigawatt with spikes": {"power_mw": (1000, 1000), "spikes": True},
    "ten kilowatts for 15 minutes": {"power_mw": (0.01, 0.01), "duration_h": (0.25, 0.25)},
    "100 hours as a price taker": {"duration_h": (100, 100), "impact": False},
    "negative prices and no wear": {
        "negative_prices": True,
        "storage": {"wear_cost": 0},
        "scenarios": 3,
    },
    "nothing to earn": {"zero_profit": True, "power_mw": (1000, 1000)},
    "six units of all sizes": {"units": 6, "power_mw": (0.01, 1000), "days": 2},
}


def direct_optimum(case):
    result = solve(case, "direct")
    assert result.gap <= 1e-6
    return result.objective


@cache
def physical():
    traits = {"days": 3, "units": 1, "scenarios": 2, "samples": 20, "duration_h": (0.5, 0.5)}
    case = small_case(5, **traits, markets=MARKETS, soc_check="sample", losses="net")
    return case, direct_optimum(case)


def scaled(power=1.0, money=1.0):
    rng = np.random.default_rng(0)
    unit = {"power_mw": power, "energy_mwh": 6 * power, "wear_cost": 4 * money}
    return ideal_case(
        3,
        unit | {"charge_efficiency": 0.9},
        model={"soc_check": "interval", "losses": "gross"},
        energy={"price": money * rng.uniform(10, 60, (2, 72)), "impact": 2 * money / power},
        regulation={"price": money * rng.uniform(0, 20, 72), "signal": rng.uniform(-1, 1, (72, 6))},
        capacity={"price": 150 * money, "impact": 40 * money / power, "hours": [0, 17]},
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", SWEEP)
def test_hard_scales_against_direct(name):
    case = sweep_case(
        list(SWEEP).index(name), **{"days": 3, "units": 2, "scenarios": 1} | SWEEP[name]
    )
    optimum = direct_optimum(case)
    for method in DECOMPOSITIONS:
        result = assert_solves(case, method, optimum, gap=1e-6 if method == "benders" else 1e-4)
        assert_feasible(case, result)


@pytest.mark.parametrize("method", DECOMPOSITIONS)
def test_units_of_power_and_money_hardly_change_the_passes(method):
    plain = solve(scaled(), method)
    for factor in ("power", "money"):
        result = solve(scaled(**{factor: 1000}), method)
        assert (plain.status, result.status) == ("optimal", "optimal")
        assert result.objective == pytest.approx(1000 * plain.objective, rel=1e-4)
        assert abs(result.iterations - plain.iterations) < plain.iterations / 2


@pytest.mark.parametrize("method", METHODS)
def test_a_scenario_that_is_all_but_impossible_still_has_a_schedule(method):
    case = scaled().replace(scenarios={"probabilities": [1 - 1e-9, 1e-9]})
    assert_feasible(case, assert_solves(case, method, direct_optimum(case.select([0]))))


def test_a_probability_of_zero_is_refused():
    with pytest.raises(decomp.InputError, match="probabilities"):
        scaled().replace(scenarios={"probabilities": [1, 0]})


@pytest.mark.parametrize("method", DECOMPOSITIONS)
@pytest.mark.parametrize("limit", [1, 3])
def test_an_iteration_limit_leaves_a_feasible_schedule_and_its_gap(method, limit):
    case, optimum = physical()
    result = solve(case, method, gap=1e-9, max_iterations=limit)
    assert result.iterations <= limit
    assert result.status == ("optimal" if result.gap <= 1e-9 else "iteration_limit")
    assert_brackets(result, optimum)
    assert_feasible(case, result)


@pytest.mark.parametrize("method", DECOMPOSITIONS)
def test_a_time_limit_leaves_a_feasible_schedule_and_its_gap(monkeypatch, method):
    """The clock jumps an hour after the second pass, however fast the machine is."""
    (case, optimum), rows, clock = physical(), [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600 * (len(rows) >= 2))
    options, watcher = Options.of(method, gap=1e-9, time_limit=1800), Watcher(row=rows.append)
    result = run(lambda pool: Session(pool, watcher, clock()).run(Fleet(case), options), "serial")
    assert result.status == ("optimal" if result.gap <= 1e-9 else "time_limit")
    assert_brackets(result, optimum)
    assert_feasible(case, result)


def test_a_run_with_no_time_claims_nothing():
    result = solve(physical()[0], "benders", time_limit=1e-9)
    assert (result.status, result.objective, result.gap) == ("time_limit", None, None)


@pytest.mark.parametrize("seed", range(10))
def test_a_gap_of_zero_ends(seed):
    """Rounding leaves the bound a hair above the profit in some of these, and below in others."""
    energy = {"price": np.random.default_rng(seed).uniform(5, 60, (3, 48))}
    case = ideal_case(2, {"energy_mwh": 3, "charge_efficiency": 0.9}, energy=energy)
    result = solve(case, "benders", gap=0, max_iterations=100)
    assert result.iterations < 100
    assert result.gap < 1e-9


def test_benders_does_not_cycle_among_cliffs():
    """Six 100-hour units with no energy market: most of the links' box loses heavily."""
    case = sweep_case(196)
    assert_solves(case, "benders", solve(case, "direct").objective, gap=1e-6)
