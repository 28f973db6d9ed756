"""Programs solved by hand, and random ones that are feasible by construction."""

import numpy as np
from scipy import sparse

from decomp.engine.solvers.program import Program


def program(c, rows, row_lower, row_upper, lower, upper, curvature=None, constant=0.0):
    square = np.zeros((len(c), len(c))) if curvature is None else np.array(curvature, float)
    limits = (np.array(limit, float) for limit in (row_lower, row_upper, lower, upper))
    matrix = sparse.csr_array(np.array(rows, float))
    return Program(np.array(c, float), sparse.csc_array(square), matrix, *limits, constant)


# Maximise 1 + 3a + 2b with a + b <= 4 and a + 3b <= 9, a <= 3: only the first row binds.
LP = program([3, 2], [[1, 1], [1, 3]], [-np.inf] * 2, [4, 9], [0, 0], [3, 5], constant=1)
# Maximise 4a + 2b - a^2 - b^2 with a + b = 2 and b - a >= -1/2. At (5/4, 3/4) the gradient is
# (3/2, 1/2), which is 1 times the first row less 1/2 times the second.
QP = program([4, 2], [[1, 1], [-1, 1]], [2, -0.5], [2, np.inf], [0, 0], [5, 5], 2 * np.eye(2))
BY_HAND = {
    "lp": (LP, np.array([3.0, 1.0]), np.array([2.0, 0.0]), 12.0),
    "qp": (QP, np.array([1.25, 0.75]), np.array([1.0, -0.5]), 4.375),
}


def random_program(seed, quadratic):
    """A program with rows of every kind, and a point that satisfies them."""
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(8, 12)) * (rng.random((8, 12)) < 0.6)
    point = rng.uniform(-1, 1, 12)
    below, above = rng.uniform(0, 1, (2, 8))
    below[:2] = above[:2] = 0
    below[2:4] = above[4:6] = np.inf
    root = rng.normal(size=(4, 12)) * quadratic
    limits = rows @ point - below, rows @ point + above, -np.ones(12), np.ones(12)
    return program(rng.normal(size=12), rows, *limits, root.T @ root), point
