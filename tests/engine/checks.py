"""What every result must satisfy, given the optimum from somewhere else."""

import numpy as np

import decomp
from decomp.audit import audit

DECOMPOSITIONS = ("auto", "ls", "admm", "benders")
METHODS = ("direct", *DECOMPOSITIONS)


def solve(case, method, **options):
    return decomp.solve(case, method=method, backend="serial", **options)


def assert_brackets(result, optimum):
    """profit <= optimum <= bound, to 1e-6, in every row of the history and at the end."""
    room = 1e-6 * max(abs(optimum), 1)
    profits = np.append(result.dataset["history_profit"], result.dataset.attrs["profit"])
    bounds = np.append(result.dataset["history_bound"], result.dataset.attrs["bound"])
    assert not (profits > optimum + room).any(), (optimum, profits)
    assert not (bounds < optimum - room).any(), (optimum, bounds)
    if result.gap is not None:
        gap = abs(result.bound - result.objective) / max(abs(result.objective), 1)
        assert abs(result.gap - gap) <= 1e-12 * (1 + gap)


def assert_feasible(case, result):
    found = audit(case, result.dataset, decomp.dispatch(case, result))
    assert found.passed, found.violations


def assert_solves(case, method, optimum, gap=1e-4):
    """The method certifies `optimum` to `gap` (direct, to 1e-6). Returns its result."""
    result = solve(case, method, gap=gap)
    assert result.status == "optimal", (method, result, result.message)
    assert result.gap <= (1e-6 if method == "direct" else gap), (method, result)
    assert_brackets(result, optimum)
    return result
