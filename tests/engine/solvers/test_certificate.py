"""The proof that comes with a solution holds whatever the solver returned."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from decomp.engine.solvers.program import Program, certify
from decomp.engine.solvers.solver import Solver
from tests.engine.solvers.programs import BY_HAND, LP, random_program


@pytest.mark.parametrize("name", BY_HAND)
def test_the_optimum_has_no_error(name):
    program, x, y, optimum = BY_HAND[name]
    solution = certify(program, x, y)
    assert (solution.value, solution.bound) == pytest.approx((optimum, optimum), abs=1e-12)
    assert solution.violation == 0


def test_a_poor_solution_shows_its_error():
    # At a price of 1 on the first row, a earns 2 up to 3 and b earns 1 up to 5: 1 + 4 + 6 + 5.
    solution = certify(LP, np.array([1.0, 1.0]), np.array([1.0, 0.0]))
    assert (solution.value, solution.bound, solution.error) == (6, 16, 10)


def test_a_violation_is_reported_and_earns_nothing():
    solution = certify(LP, np.array([3.5, 1.5]), np.array([2.0, 0.0]))
    assert solution.x.tolist() == [3, 1.5]
    assert (solution.violation, solution.value) == (0.5, 12)


def test_a_price_on_a_limit_that_does_not_exist_is_dropped():
    solution = certify(LP, np.array([3.0, 1.0]), np.array([2.0, -7.0]))
    assert (solution.y.tolist(), solution.bound) == ([2, 0], 12)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_a_plane_from_a_wrong_solution_still_lies_above(seed, quadratic):
    program, point = random_program(seed, quadratic)
    best, rng, columns = Solver().solve(program), np.random.default_rng(seed), np.arange(3)
    elsewhere = [Solver().solve(replace(program, c=rng.normal(size=12))).x for _ in range(4)]
    for noise in (0, 1e-6, 1e-3, 0.1, 10):
        x, y = best.x + noise * rng.normal(size=12), best.y + noise * rng.normal(size=8)
        wrong = certify(program, x, y)
        intercept, slopes = program.plane(wrong.x, wrong.y, columns)
        assert wrong.bound >= best.value - 1e-8
        for feasible in (best.x, point, *elsewhere):
            assert intercept + slopes @ feasible[columns] >= program.value(feasible) - 1e-7


@pytest.mark.parametrize(("most", "bound"), [(1e9, 1 + 1e-6 + 1e3), (np.inf, np.inf)])
def test_a_variable_that_still_earns_is_followed_to_its_bound(most, bound):
    # The second variable earns 1e-6 a unit, is in no row, and was left at zero.
    A, Q = sparse.csr_array([[1.0, 0.0]]), sparse.csr_array((2, 2))
    limits = np.array([-np.inf]), np.array([1.0]), np.zeros(2), np.array([5, most])
    program = Program(np.array([1 + 1e-6, 1e-6]), Q, A, *limits)
    assert certify(program, np.array([1.0, 0.0]), program.c[:1]).bound == pytest.approx(bound)
