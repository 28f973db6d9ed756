"""The dissertation's two rules, followed by hand on two days joined by one link."""

import numpy as np
import pytest

from tests.engine.checks import assert_brackets, assert_feasible, solve
from tests.engine.test_reach import NARROW
from tests.studies.handmade import ideal_case

# The unit buys x MWh on the first day and sells them on the second, evenly over the hours. The days
# earn -10x - x^2 and 30x - x^2, so the profit is 20x - 2x^2: at best 50, for x = 5.
CASE = ideal_case(
    2,
    {"energy_mwh": 16, "initial_soc": 0},
    energy={"price": np.repeat([10.0, 30], 24), "impact": 24},
)


def profit(x):
    return 20 * x - 2 * x**2


def history(result, column, kind):
    dataset = result.dataset
    return dataset[f"history_{column}"].values[dataset["history_kind"].values == kind]


def test_ls_steps_towards_the_dual_and_halves_the_step_at_each_turn():
    # The step is 16 * 0.2. From 6.4 it turns, at 4.8 again, at 5.6 again, and goes on past 5.2.
    points = np.array([0, 3.2, 6.4, 4.8, 5.6, 5.2, 4.8, 5.0])
    step_changes = np.array([0, 0, 1.6, 0.8, 0.4, 0, 0.2])
    result = solve(CASE, "ls", published=True, gap=1e-6)
    best = np.maximum.accumulate(profit(points))
    assert history(result, "profit", "held")[:8] == pytest.approx(best, abs=1e-5)
    assert history(result, "primal_residual", "held")[:7] == pytest.approx(step_changes**2)
    assert set(result.dataset["history_method"].values) == {"ls"}
    assert_brackets(result, 50)


@pytest.mark.parametrize("rule", [{"min_step": 0.06}, {"deadband": 1}])
def test_ls_that_stops_short_says_so(rule):
    result = solve(CASE, "ls", published=True, **rule)
    assert (result.status, result.objective) == ("stalled", pytest.approx(profit(4.8)))
    assert result.gap > 1e-4
    assert "no more progress" in result.message
    assert_brackets(result, 50)
    assert_feasible(CASE, result)
    assert solve(CASE, "ls", **rule).status == "optimal"


@pytest.mark.parametrize("relaxation", [None, 1.5])
def test_admm_has_the_residuals_of_the_equations(relaxation):
    rho, alpha, consensus, prices, primal, dual = 2, relaxation or 1, 0, np.zeros(2), [], []
    relaxed = []
    for _ in range(4):
        # Each day maximises its profit - price * x - rho/2 * (x - consensus)^2, with x >= 0.
        chosen = np.maximum((np.array([-10, 30]) - prices + rho * consensus) / (2 + rho), 0)
        relaxed.append(np.array([-10, 30]) @ chosen - chosen @ chosen)
        pushed = alpha * chosen + (1 - alpha) * consensus
        before, consensus = consensus, pushed.mean()
        prices = prices + rho * (pushed - consensus)
        primal.append(np.sum((chosen - consensus) ** 2))
        dual.append((consensus - before) ** 2)
    result = solve(CASE, "admm", published=True, rho=rho, relaxation=relaxation)
    assert history(result, "primal_residual", "penalised")[:4] == pytest.approx(primal, abs=1e-4)
    assert history(result, "dual_residual", "penalised")[:4] == pytest.approx(dual, abs=1e-4)
    assert history(result, "relaxed_profit", "penalised")[:4] == pytest.approx(relaxed, abs=1e-3)
    assert np.isnan(history(result, "relaxed_profit", "held")).all()
    assert result.status == "optimal"
    assert_brackets(result, 50)


def test_admm_with_small_residuals_far_from_the_optimum_says_so():
    result = solve(CASE, "admm", published=True, rho=1000, residual_tolerance=1e-2)
    assert result.status == "stalled"
    assert result.objective < 5
    assert_brackets(result, 50)
    assert_feasible(CASE, result)
    assert solve(CASE, "admm", rho=1000).status == "optimal"


@pytest.mark.parametrize("method", ["ls", "admm"])
@pytest.mark.parametrize("name", list(NARROW)[:4])
def test_a_published_rule_never_passes_off_a_point_out_of_reach(name, method):
    case, optimum = NARROW[name]
    result = solve(case, method, published=True, max_iterations=16)
    assert_brackets(result, optimum)
    assert (result.status == "optimal") == (result.gap is not None and result.gap <= 1e-4)
    if result.objective is not None:
        assert_feasible(case, result)
