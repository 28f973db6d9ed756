"""Links that a day cannot reach never stop a run. A case with no schedule says why."""

import numpy as np
import pytest

from benchmarks.random_cases import small_case
from decomp.storage.obstacles import explain
from tests.engine.checks import METHODS, assert_feasible, assert_solves, solve
from tests.reference import solve_literal
from tests.studies.handmade import IDEAL, ideal_case

ENERGY = {"price": np.repeat([10.0, 30, 50], 24)}
AT_MIDNIGHT = {"price": 100, "hours": [0], "hold_h": 2}
SLOW = {"energy_mwh": 100, "initial_soc": 0}

# The case, and its profit by hand.
NARROW = {
    "a slow unit must fill": (
        ideal_case(3, SLOW | {"final_soc": 0.7}, energy=ENERGY),
        -(24 * 10 + 24 * 30 + 22 * 50),
    ),
    "it must charge in every hour": (
        ideal_case(3, SLOW | {"final_soc": 0.72}, energy=ENERGY | {"impact": 0.5}),
        -24 * (10.5 + 30.5 + 50.5),
    ),
    "capacity is due at once from an empty unit": (
        ideal_case(3, {"energy_mwh": 4, "initial_soc": 0}, energy=ENERGY, capacity=AT_MIDNIGHT),
        4 * (50 - 10),
    ),
    "capacity is due at midnight, when it would rather be empty": (
        ideal_case(3, {"energy_mwh": 4}, energy={"price": 60 - ENERGY["price"]},
                   capacity=AT_MIDNIGHT),
        100,
    ),
    "no market moves energy": (
        ideal_case(3, {"energy_mwh": 4}, reserve={"price": 3, "duration_h": 4}),
        72 * 3 * 0.5,
    ),
    "the final charge is free": (ideal_case(3, {"final_soc": "free"}, energy=ENERGY), 50 - 5),
    "capacity is already sold": (
        ideal_case(3, {"energy_mwh": 4, "capacity_mw": 0.5},
                   energy={"price": 60 - ENERGY["price"]}, capacity=AT_MIDNIGHT),
        0.5 * 100 + (50 - 10),
    ),
}  # fmt: skip

# The case, and what its message must say.
IMPOSSIBLE = {
    "too slow to fill": (
        ideal_case(3, SLOW | {"final_soc": 1, "charge_efficiency": 0.5}, energy=ENERGY),
        "'a' cannot reach its final charge of 100 MWh (final_soc = 1): it can end with at most 36 ",
    ),
    "too slow by a hair": (
        ideal_case(3, SLOW | {"final_soc": 0.7201}, energy=ENERGY | {"impact": 1}),
        "at most 72 MWh",
    ),
    "too slow to empty": (
        ideal_case(3, {"energy_mwh": 100, "initial_soc": 1, "final_soc": 0}, energy=ENERGY),
        "no less than 28 MWh",
    ),
    "sold more than it has": (
        ideal_case(3, {"capacity_mw": 0.5}, capacity={"price": 1, "hours": [9]}),
        "has sold 0.5 MW of capacity, but its power and its energy over capacity.duration_h "
        "allow 0.25 MW",
    ),
    "empty when its capacity is due": (
        ideal_case(3, SLOW | {"capacity_mw": 1}, energy=ENERGY,
                   capacity=AT_MIDNIGHT | {"hours": [1]}),
        "must hold 2 MWh at 2025-01-01 01:00 for the capacity it has sold, but can have at most 1 ",
    ),
    "leaks with nowhere to charge": (
        # 0.99 to the 69th is the first power below a half.
        ideal_case(3, {"retention_per_hour": 0.99, "min_energy_mwh": 0.25, "final_soc": "free"},
                   reserve={"price": 1}),
        "falls below min_energy_mwh in the interval from 2025-01-03 20:00",
    ),
    "the signal only drains it": (
        ideal_case(3, regulation={"price": 9, "signal": np.full((72, 2), 0.5)}).replace(
            storage=[IDEAL, IDEAL | {"name": "b", "final_soc": 0.9}]
        ),
        "do not let unit 'b' move enough energy",
    ),
}  # fmt: skip


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", NARROW)
def test_few_points_are_in_reach(name, method):
    case, profit = NARROW[name]
    assert_feasible(case, assert_solves(case, method, profit))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_a_case_with_no_schedule_says_why(name, method):
    case, reason = IMPOSSIBLE[name]
    result = solve(case, method)
    assert (result.status, result.objective, result.gap) == ("infeasible", None, None)
    assert reason in result.message
    assert "energy_mwh" not in result.dataset


@pytest.mark.parametrize("method", ["ls", "admm"])
def test_a_published_rule_also_finds_that_there_is_no_schedule(method):
    assert solve(IMPOSSIBLE["too slow to fill"][0], method, published=True).status == "infeasible"


def test_a_unit_that_can_empty_only_by_wasting_energy_is_not_blamed():
    # Discharging drains 24 MWh a day. Charging while twice the reserve is called drains 36.
    wasteful = IDEAL | {"energy_mwh": 30, "charge_efficiency": 0.5}
    wasteful |= {"initial_soc": 1, "final_soc": 0}
    case = ideal_case(1, wasteful, energy={"price": 10}, reserve={"price": 1, "deployed": 1})
    assert solve(case, "direct").status == "optimal"
    slow = IDEAL | SLOW | {"name": "b", "final_soc": 1}
    message = solve(case.replace(storage=[wasteful, slow]), "direct").message
    assert "'b'" in message
    assert "'a'" not in message


@pytest.mark.parametrize("seed", range(8))
def test_infeasible_exactly_when_the_literal_model_is(seed):
    rng = np.random.default_rng(seed)
    ends = dict(zip(("initial_soc", "final_soc"), rng.permutation([0.25, 0.95]), strict=True))
    traits = {"days": 2, "units": 1, "scenarios": 1, "samples": 3, "duration_h": (30, 120)}
    case = small_case(seed, **traits, storage=ends | {"capacity_mw": None})
    optimum = solve_literal(case)
    for method in ("direct", METHODS[2 + seed % 3]):
        if optimum is None:
            assert solve(case, method).status == "infeasible"
        else:
            assert_feasible(case, assert_solves(case, method, optimum))
            assert "cannot reach" not in explain(case)


@pytest.mark.parametrize("method", ["direct", "auto", "benders"])
@pytest.mark.parametrize("beyond", [-1e-7, 0, 1e-7, 1e-6])
def test_a_final_charge_just_out_of_reach(method, beyond):
    fullest = 0.93 * (1 - 0.999**72) / 0.001
    unit = {"charge_efficiency": 0.93, "retention_per_hour": 0.999}
    unit |= SLOW | {"final_soc": fullest / 100 + beyond}
    energy = {"price": np.random.default_rng(0).uniform(5, 60, (2, 72)), "impact": 0.3}
    case = ideal_case(3, unit, energy=energy)
    result = solve(case, method)
    # Within the audit's tolerance of the limit, either answer is right if it holds up.
    if beyond <= 0 or result.status != "infeasible":
        assert result.status == "optimal"
        assert_feasible(case, result)
