"""Noise, trees and risk, against hand calculations and the extensive form in Pyomo."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import decomp
from tests.chain.random_chains import random_chain
from tests.chain.reservoir import branching, noisy, week
from tests.chain.tank import solve, tank
from tests.chain.whole import assert_solved, mean_of, optimum, paths_of

METHODS = pytest.mark.parametrize("method", ["benders", "direct"])
RISK = {"cvar_weight": 0.4, "cvar_level": 0.6}


@METHODS
def test_decisions_know_no_later_outcome(method):
    result = solve(noisy(), method)
    assert_solved(result, 10)
    assert (result.interval, result.conflict, result.expected) == (None, None, result.objective)
    assert result.dataset.outcome.values.tolist() == [[0, 0], [0, 10]]
    np.testing.assert_allclose(result.dataset.fuel, [[10, 0], [10, 0]], atol=1e-9)


@METHODS
def test_a_tree_and_its_risk(method):
    result = solve(branching(), method)
    assert_solved(result, 7.5)
    np.testing.assert_allclose(result.dataset.probability, [0.25, 0.75])
    averse = solve(branching(cvar_weight=0.1, cvar_level=0.5), method)
    assert_solved(averse, 0.9 * 7.5 + 0.1 * 15)
    assert averse.expected == pytest.approx(7.5)


@METHODS
def test_the_value_of_a_state_is_given_its_history(method):
    def stage(period, history):
        return week(period, history[-1], lambda m: m.level[0].setlb(-1) or m.fuel.setub(20))

    result = solve(decomp.Chain(stage, 2, initial=[9], tree={(0, 0): 0.25, (0, 15): 0.75}), method)
    np.testing.assert_allclose(result.dataset.state_dual[:, :2, 0], [[-1, -3], [-1, 0]], atol=1e-7)


@METHODS
def test_the_value_of_a_shared_variable_at_its_bound(method):
    """One more unit burns early for 1, and saves 3 in the half of the weeks that are dry."""

    def change(m):
        m.size = pyo.Var(bounds=(0, 8))
        m.limit = pyo.Constraint(expr=m.fuel <= m.size)
        return m.size

    assert solve(noisy(change), method).dataset.shared_dual.item() == pytest.approx(1 - 3 / 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "uncertain", "risk"),
    [
        (12, "noise", {}),
        (6, "noise", RISK),
        (7, "tree", {}),
        (10, "tree", {}),
        (16, "tree", RISK),
        (26, "scenarios", RISK),
        (8, "scenarios", {"cvar_weight": 1, "cvar_level": 0.5}),
    ],
)
def test_random_chains(seed, uncertain, risk):
    chain = random_chain(seed, False, uncertain, **risk)
    best = optimum(random_chain(seed, True, uncertain, **risk))
    assert_solved(decomp.solve(chain, method="direct"), best)
    assert_solved(result := decomp.solve(chain, backend="serial"), best)
    if uncertain != "scenarios":
        paths = dict(reversed(paths_of(chain).items()))
        earned = mean_of(decomp.simulate(chain, result, list(paths)), list(paths.values()))
        assert earned == pytest.approx(result.expected, rel=1e-12)


@METHODS
def test_risk_with_a_quadratic_objective(method):
    """The least of a * x² + b * (x - 4)² is 16ab, if a + b = 1."""

    def stage(period, aim):
        def change(m):
            m.water.deactivate()
            m.cost.expr = (m.fuel - aim) ** 2
            return m.fuel

        return week(period, 0, change)

    chain = decomp.Chain(stage, 1, {0: 0.9, 4: 0.1}, cvar_weight=0.2, cvar_level=0.9)
    weights = 0.8 * 0.9, 0.8 * 0.1 + 0.2  # the rare outcome is the whole tail
    assert_solved(solve(chain, method), 16 * weights[0] * weights[1])


@METHODS
def test_paths_outside_the_tail_still_do_their_best(method):
    def stage(period, scale):
        return tank(lambda m, _: m.profit.set_value(scale * m.profit.expr)).stage(period, scale)

    result = solve(decomp.Chain(stage, 3, [1, 2], [5], cvar_weight=1, cvar_level=0.5), method)
    assert_solved(result, 13)
    assert result.expected == pytest.approx(19.5)


def test_the_outcome_of_one_stage_does_not_bound_the_state_of_another():
    """Each outcome fixes the level that it ends at, which has no bounds of its own."""

    def stage(period, level):
        def change(m, _):
            m.level.setlb(None), m.level.setub(None), m.balance.deactivate()
            m.level[1].fix(level)
            m.profit.expr = m.level[0] + 0 * m.sold

        return tank(change).stage(period, level)

    chain = decomp.Chain(stage, 3, initial=[0], noise=[1, 5e4])
    assert_solved(result := solve(chain), 50_001)
    run = decomp.simulate(chain, result, [(-9e5, 1, 1)])
    np.testing.assert_allclose(run.stage_objective, [[0, -9e5, 1]])


def test_simulation_on_new_outcomes_from_a_file(tmp_path):
    solve(noisy()).save(tmp_path / "result.nc")
    result = decomp.load_result(tmp_path / "result.nc")
    run = decomp.simulate(noisy(), result, [(0, 4), (3, 0), (0, -30), (-30, 0)])
    costs = [[10, 0], [7, 0], [10, np.nan], [np.nan, np.nan]]
    np.testing.assert_allclose(run.stage_objective, costs, atol=1e-9)
    np.testing.assert_allclose(run.fuel, costs, atol=1e-9)
    drawn = decomp.simulate(noisy(), result, 40, seed=1)
    assert set(drawn.outcome[:, 1].values) == {0, 10}
    assert drawn.identical(decomp.simulate(noisy(), result, 40, seed=1))


def test_a_shared_variable_is_kept_after_an_outcome_that_was_never_met():
    """A boiler costs 2 a unit each week, and lacking heat 10. Demand is 3 or 5, so it has 5."""

    def rented(period, demand):
        m = pyo.ConcreteModel()
        m.size, m.lack = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
        m.heat = pyo.Constraint(expr=m.size + m.lack >= demand)
        m.cost = pyo.Objective(expr=2 * m.size + 10 * m.lack)
        return decomp.Stage(m, start=[], end=[], shared=[m.size])

    chain = decomp.Chain(rented, 4, noise=[3, 5])
    run = decomp.simulate(chain, solve(chain), [(4, 1, 7, 5)])
    np.testing.assert_allclose(run["size"], 5)
    np.testing.assert_allclose(run.stage_objective, [[10, 10, 30, 10]])


@pytest.mark.parametrize("seed", range(12))
def test_every_link_of_every_simulated_path_holds(seed):
    """Outcomes from 3 up are new to the policy."""
    chain = random_chain(seed, uncertain="noise")
    result = solve(chain)
    paths = np.random.default_rng(seed).choice([0, 0, 3, 4], (4, chain.periods)).tolist()
    run = decomp.simulate(chain, result, paths)
    assert run.stage_objective[:, 0].notnull().any()
    for path, earned in enumerate(run.stage_objective.values):
        reached = np.isfinite(earned)
        if "peak" in run:
            assert np.allclose(run.peak[path, reached], result.dataset.policy_shared, atol=1e-9)
        if "level" in run:
            levels = run.level.values[path, reached]  # by period, store and step
            ends = [each[:, np.isfinite(each[0])][:, -1] for each in levels]
            assert np.allclose(levels[1:, :, 0].ravel(), np.ravel(ends[:-1]), atol=1e-6)


def test_a_sample_is_labelled_and_repeats(tmp_path):
    chain = noisy(noise=[[0], {0: 0.25, 10: 0.75}].__getitem__)
    solve(chain, samples=200).save(tmp_path / "result.nc")
    result = decomp.load_result(tmp_path / "result.nc")
    totals = result.dataset.stage_objective.sum("period").values
    assert (result.status, len(totals), result.bound) == ("estimated", 200, pytest.approx(7.5))
    assert result.objective == pytest.approx(totals.mean())
    assert result.interval == pytest.approx(
        stats.t.interval(0.95, 199, totals.mean(), stats.sem(totals))
    )
    assert "95%" in result.message
    assert solve(chain, samples=200, workers=3).interval == result.interval
    assert solve(chain, samples=200, seed=2).interval != result.interval

    averse = solve(noisy(cvar_weight=0.5), samples=10)
    assert (averse.objective, averse.gap, averse.expected) == (None, None, pytest.approx(10))


def test_a_policy_that_fails_on_a_rare_path_is_trained_further():
    """Water earns a little while it is held. Only after a rare dry week must fuel add to it."""

    def stage(period, rain):
        stage = week(0, rain, lambda m: m.fuel.setub(4 if period == 2 else 10))
        stage.model.level[1].setlb(rain if period == 0 else 0)
        stage.model.cost.expr -= (0, 0.1, 0)[period] * stage.model.level[1]
        return stage

    rains = [{10: 0.998, 0: 0.002}, [10], [0, 10]]
    result = solve(decomp.Chain(stage, 3, initial=[10], noise=rains.__getitem__), samples=2000)
    assert result.status == "estimated"
    assert 0 in result.dataset.outcome[:, 0]
    assert result.dataset.level[:, 1, 1].min() >= 6 - 1e-9


@pytest.mark.parametrize("options", [{}, {"samples": 10}])
def test_a_run_resumes(options, tmp_path):
    chain = random_chain(12, uncertain="noise")
    begun = solve(chain, max_iterations=2, checkpoint=tmp_path, **options)
    assert begun.status == "iteration_limit"
    with pytest.raises(decomp.InputError, match="other inputs"):
        solve(random_chain(12), checkpoint=tmp_path, resume=True)
    result = solve(chain, checkpoint=tmp_path, resume=True, **options)
    assert result.bound == pytest.approx(optimum(random_chain(12, True, "noise")), rel=1e-3)
    assert result.dataset.history_seconds[:2].equals(begun.dataset.history_seconds)


def test_the_markov_example_against_dynamic_programming():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/markov_prices.py"))

    @cache
    def value(period, market, level):  # whole periods of charge are optimal
        if period == 8:
            return 0 if level == 1 else -1e9
        price = 3 * example["USUAL_USD_PER_MWH"][period] * example["MARKUP"][market]
        return max(
            {-1: price, 0: 0, 1: -price / 0.85}[after - level]
            + sum(p * value(period + 1, then, after) for then, p in example["NEXT"][market].items())
            for after in range(max(level - 1, 0), min(level + 2, 3))
        )

    assert_solved(decomp.solve(example["chain"], backend="serial"), value(0, "calm", 1))


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: noisy(scenarios=[1]), "scenarios and noise each say"),
        (lambda: noisy(noise=[1, 1]), "noise lists '1' twice"),
        (lambda: noisy(noise=lambda period: {1: 0.5}), r"noise\(0\): the probabilities add up"),
        (lambda: decomp.Chain(week, 2, tree=[(0, 0)]), "tree is not a dict"),
        (lambda: decomp.Chain(week, 2, tree={(0,): 1}), "not a tuple of 2"),
        (lambda: decomp.Chain(week, 2, tree={(0, k): 1 for k in range(10_001)}), "Sample it"),
        (lambda: decomp.Chain(week, 1000, noise=range(1001)), "Sample fewer"),
        (lambda: noisy(cvar_weight=1.5), "cvar_weight"),
        (lambda: noisy(cvar_level=1), "cvar_level"),
        (lambda: solve(noisy(), "admm"), "Use auto, benders or direct"),
        (lambda: solve(noisy(), "direct", samples=10), "takes no sample"),
        (lambda: solve(noisy(), samples=1), "at least 2"),
        (lambda: solve(noisy(), samples=10**9), "too many"),
        (lambda: solve(noisy(), seed=-1), "seed"),
        (lambda: decomp.simulate(noisy(), solve(noisy(), "direct"), 1), "direct makes none"),
        (lambda: decomp.simulate(noisy(), solve(branching()), 1), "another chain"),
        (lambda: decomp.simulate(tank(), solve(tank()), 1), "no policy"),
        (lambda: decomp.simulate(noisy(), solve(noisy()), (0, 4)), "list of tuples"),
        (lambda: decomp.simulate(branching(), solve(branching()), [(0, 4)]), "leaves the tree"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(decomp.InputError, match=words):
        attempt()
