"""The interior-point method, against NumPy, the literal model and the audit."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import decomp
from benchmarks.random_plants import plant_case
from benchmarks.sweep import check_plant
from benchmarks.wide_chains import WideChain
from decomp.engine.methods import ipm
from decomp.engine.methods.ipm import root
from decomp.engine.solvers.program import Program
from tests.chain.random_chains import random_chain
from tests.chain.whole import optimum as chain_optimum
from tests.engine.checks import assert_brackets, assert_feasible, assert_solves, solve
from tests.engine.test_recovery import offers
from tests.reference import solve_literal

pytest.importorskip("numba")


@pytest.fixture(scope="module")
def optimum():
    return solve_literal(offers(3))


@pytest.mark.parametrize("seed", range(4))
def test_a_block_leaves_the_schur_complement_on_its_links(seed):
    from decomp.engine.methods.ipm.block import Barrier
    from decomp.engine.methods.ipm.border import Border

    rng, (links, width, height) = np.random.default_rng(seed), (5, 30, 20)
    A = sparse.random_array((height, width), density=0.1, rng=rng, format="csr")
    half = sparse.random_array((width, width), density=0.03, rng=rng)
    Q, ones = sparse.csc_array(half @ half.T), np.ones(width)
    parts = np.zeros(width + height, int)
    program = Program(ones, Q, A, np.zeros(height), ones[:height], 0 * ones, ones, parts=parts)
    block = Barrier(program, links)
    block.describe(Border(np.arange(links), np.arange(links), links, 0))
    block.begin(1.0)
    # Midway between 0 and 1, with multipliers of 1, each barrier term is 4. A link has two.
    K = (Q + A.T @ A * 4).toarray() + np.diag(np.where(np.arange(width) < links, 8, 4))
    expected = np.linalg.inv(np.linalg.inv(K)[:links, :links])
    found = block.advance((0, (0.0, 0.0, 0.1))).schur
    np.testing.assert_allclose(found, np.tril(expected), atol=1e-6)


@pytest.mark.parametrize("kind", [root.ByPeriods, root.ByScenarios])
def test_either_order_of_the_links_takes_the_same_steps(kind, optimum, monkeypatch):
    usual = solve(offers(3), "ipm", max_iterations=6).dataset["history_dual_residual"]
    monkeypatch.setattr("decomp.engine.methods.ipm.newton.root", kind)
    result = assert_solves(offers(3), "ipm", optimum)
    np.testing.assert_allclose(result.dataset["history_dual_residual"][:6], usual, rtol=1e-4)
    assert list(result.passes) == ["ipm"]
    assert result.dataset["history_solves"][-1] == 0  # the libraries were not needed
    assert_feasible(offers(3), result)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 49, 133, 256])
def test_random_plants_against_the_literal_model_and_the_audit(seed):
    assert not check_plant(plant_case(seed), ["ipm"])[1]


@pytest.mark.parametrize("seed", range(4))
def test_random_chains_against_their_extensive_form(seed):
    best = chain_optimum(random_chain(seed, plain=True))
    result = solve(random_chain(seed), "ipm")
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("seed", [3, 5])
def test_a_badly_scaled_chain_is_handed_over_with_no_false_claim(seed):
    result = solve((wide := WideChain(seed)).chain(), "ipm")
    assert (result.status, wide.faults(result)) == ("optimal", [])


@pytest.mark.parametrize(("final", "status"), [(2.9, "optimal"), (3.5, "infeasible")])
def test_an_infeasible_case_is_proven_so(final, status):
    def fill(period, scenario):
        """The level rises by at most 1 a period, and must reach `final` in three."""
        m = pyo.ConcreteModel()
        m.level = pyo.Var([0, 1], bounds=(0, 4))
        m.rise = pyo.Constraint(expr=m.level[1] - m.level[0] <= 1)
        m.cost = pyo.Objective(expr=m.level[1])
        return decomp.Stage(m, start=[m.level[0]], end=[m.level[1]])

    chain = decomp.Chain(fill, 3, initial=[0], final=[final])
    assert solve(chain, "ipm").status == status


def test_a_hand_over_is_announced_and_reaches_the_optimum(optimum, monkeypatch, capsys):
    def refuse(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("decomp.engine.methods.ipm.newton.Newton.find_step", refuse)
    result = solve(offers(3), "ipm", progress=True)
    assert "could not be factorised. Going on by" in capsys.readouterr().err
    assert result.status == "optimal"
    assert_brackets(result, optimum)


def test_a_limit_leaves_a_schedule_and_a_checkpoint_resumes(optimum, tmp_path):
    stopped = solve(offers(3), "ipm", max_iterations=8, checkpoint=tmp_path)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 8)
    assert_brackets(stopped, optimum)
    assert_feasible(offers(3), stopped)
    for method in ("ipm", "auto"):
        resumed = solve(offers(3), method, checkpoint=tmp_path, resume=True)
        assert (resumed.status, resumed.method) == ("optimal", "ipm")
        assert_brackets(resumed, optimum)


def test_without_the_compiler_the_libraries_do_the_work(optimum, monkeypatch):
    monkeypatch.setattr(ipm, "is_available", lambda: False)
    result = assert_solves(offers(3), "ipm", optimum)
    assert "ipm" not in result.passes
    assert result.message.startswith("ipm handed over")


class Liar:
    def __init__(self, program, copies):
        self.program = program

    def wake(self, _):
        pass

    def solution(self):
        p = self.program
        return np.where(p.c > 0, p.upper, p.lower), -np.ones(len(p.row_lower))


def test_a_solution_that_a_method_offers_is_checked(optimum):
    class Offering(decomp.Method):
        def iterate(self, search):
            search.call(Liar, "wake", [None] * len(search.links.weights))
            search.check(Liar, search.links.guess, schedule=False)
            search.check(Liar, search.links.guess)

    result = solve(offers(3), Offering())
    assert_brackets(result, optimum)
    assert_feasible(offers(3), result)


def test_the_log_shows_the_residuals(capsys):
    solve(offers(3), "ipm", progress=True, max_iterations=3)
    assert capsys.readouterr().err.count("residuals ") == 2  # the last pass fixes the links


def test_cuts_that_are_offered_together_are_all_kept(optimum):
    """Even those that lie no lower than old ones. Without them, the slopes would not cancel."""

    class Primed(ipm.InteriorPoint):
        def iterate(self, search):
            following = super().iterate(search)
            if np.isfinite(search.bound):
                cuts = search._coordinator.cuts
                before = len(cuts.block)
                self._newton.check(schedule=False)
                assert len(cuts.block) == 2 * before
            return following

    assert_solves(offers(3), Primed(), optimum)
