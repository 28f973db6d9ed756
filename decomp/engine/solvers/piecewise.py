"""A quadratic objective as straight pieces, for the simplex method.

This is the last resort. It is slow, but unlike an interior-point method it needs to be told no
variable's size.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats
from decomp.engine.solvers.program import Program, Sparse

FIRST_BREAKS = np.concatenate([-np.logspace(12, -6, 10), [0], np.logspace(-6, 12, 10)])


class Piecewise:
    """`x'Qx` is a sum of squares along the eigenvectors of `Q`. Each is replaced by its chords."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.curvature, self.axes = eigenvectors(sparse.csr_array(program.Q))
        self.breaks = [FIRST_BREAKS] * len(self.curvature)

    def linear(self) -> Program:
        """The variables, then a step along each chord. The steps add up to each axis' reading."""
        program, count = self.program, len(self.breaks)
        axis = np.repeat(np.arange(count), [len(breaks) - 1 for breaks in self.breaks])
        left = np.concatenate([breaks[:-1] for breaks in self.breaks])
        right = np.concatenate([breaks[1:] for breaks in self.breaks])
        steps = sparse.csr_array((np.ones(len(axis)), (axis, np.arange(len(axis)))))
        zeros, tolerance = np.zeros(count), program.tolerance
        return replace(
            program,
            c=np.append(program.c, -self.curvature[axis] * (left + right) / 2),
            Q=sparse.csc_array((len(program.c) + len(axis),) * 2),
            A=sparse.block_array([[program.A, None], [self.axes, -steps]], format="csr"),
            row_lower=np.append(program.row_lower, zeros),
            row_upper=np.append(program.row_upper, zeros),
            lower=np.append(program.lower, np.where(left < 0, left - right, 0)),
            upper=np.append(program.upper, np.where(left < 0, 0, right - left)),
            tolerance=None if tolerance is None else np.append(tolerance, zeros + 1e-12),
        )

    def tangent(self, x: Floats, prices: Floats) -> Floats:
        """The point whose slopes are the `prices` of the axes. New breaks lead from `x` to it."""
        taken, priced = self.axes @ x, prices / self.curvature
        between = np.linspace(taken, priced, 5, axis=1)
        self.breaks = [np.union1d(*pair) for pair in zip(self.breaks, between, strict=True)]
        return x - taken @ self.axes + priced @ self.axes


def eigenvectors(Q: Sparse) -> tuple[Floats, Sparse]:
    """The eigenvalues above zero and their vectors, a row each, found for each block apart."""
    _, parts = sparse.csgraph.connected_components(Q)
    values, rows, each = [], [], sparse.eye_array(Q.shape[0], format="csr")
    for part in np.unique(parts[Q.diagonal() > 0]):
        members = np.flatnonzero(parts == part)
        curvature, vectors = np.linalg.eigh(Q[members][:, members].toarray())
        curved = curvature > 1e-15 * curvature.max()
        values.append(curvature[curved])
        rows.append(sparse.csr_array(vectors.T[curved]) @ each[members])
    return np.concatenate(values), sparse.vstack(rows, format="csr")
