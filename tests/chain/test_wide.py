"""Chains with numbers from 1e-4 to 1e9, against their optima in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

import decomp
from benchmarks.rational import maximise
from benchmarks.wide_chains import METHODS, WideChain
from decomp.engine.solvers.program import Program
from tests.chain.tank import solve, tank

pytestmark = pytest.mark.slow


def test_the_exact_reference_solves_a_program_worked_by_hand():
    # Most of 3a + 2b with a + b <= 4, a <= 3 and b >= 3/2.
    one = Fraction(1)
    rows = [({"a": one, "b": one}, 4 * one), ({"a": one}, 3 * one), ({"b": -one}, -3 * one / 2)]
    best = maximise({"a": 3 * one, "b": 2 * one}, rows)
    assert (best["a"], best["b"]) == (2.5, 1.5)


@pytest.mark.parametrize("seed", range(45, 65))
def test_the_optimum_lies_between_the_objective_and_every_bound(seed):
    wide = WideChain(seed)
    for method in ("direct", METHODS[1 + seed % 4]):
        result = decomp.solve(wide.chain(), method=method, backend="serial")
        assert wide.faults(result) == [], (method, result, wide.optimum)
        assert result.status == "optimal", (method, result, wide.optimum)


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        pytest.param(259, "admm", id="vast prices cancel in a cut"),
        pytest.param(26, "auto", id="the simplex method misses a row"),
        pytest.param(225, "benders", id="no solver takes the penalty that would fix a link"),
    ],
)
def test_a_chain_at_the_limit_of_the_arithmetic_is_still_certified_truly(seed, method):
    wide = WideChain(seed)
    result = decomp.solve(wide.chain(), method=method, backend="serial")
    assert (result.status, wide.faults(result)) == ("optimal", [])


def test_a_bound_that_cannot_be_proven_is_not_reported(monkeypatch):
    monkeypatch.setattr(Program, "plane", lambda self, x, y, columns: (np.inf, 0.0 * columns))
    result = solve(tank())
    assert (result.status, result.bound, result.gap) == ("stalled", None, None)
    assert result.objective <= 13
    assert "No bound could be proven" in result.message
