"""A program, and the proof of how good a solution to it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints, sum_by

Sparse = Any  # a SciPy sparse array

FEASIBLE = 2e-8  # by how much a row may be missed, as a share of its size
ROUNDING = 1e-14  # a sum below this share of its terms cannot be told from zero
EPSILON = 2 * float(np.finfo(float).eps)  # the share of its terms that a short sum may lose
REMOTE = 1e3  # in a scaled program, a limit beyond this is far from where a solution is expected


@dataclass(frozen=True)
class Program:
    """Maximise `constant + c'x - x'Qx/2` with `row_lower <= Ax <= row_upper`, within bounds.

    A row's size is taken to be 1. If that cannot be trusted, `tolerance` says by how much each row
    may be missed, beyond a share of the terms that it has in the solution.

    With `margins` the program is a restriction: the true problem lies between it and the one
    whose rows may exceed their upper limits by `margins @ x`, which is never negative.

    A variable whose `spacing` is above zero takes only multiples of it: 1 for an integer. Only
    `integers.py` heeds that. To all else, the program is its continuous relaxation.

    If it was joined from several stages, `parts` has the stage of each variable and then each row.
    """

    c: Floats
    Q: Sparse  # symmetric and positive semidefinite
    A: Sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    constant: float = 0.0
    tolerance: Floats | None = None
    margins: Sparse = None
    spacing: Floats | None = None
    parts: Ints | None = None

    @property
    def linear(self) -> bool:
        return not self.Q.data.any()

    @cached_property
    def remote(self) -> bool:
        """Whether any variable may go very far."""
        return bool(max(self.upper.max(initial=0), -self.lower.min(initial=0)) > REMOTE)

    def value(self, x: Floats) -> float:
        return self.constant + float(x @ (self.c - self.Q @ x / 2))

    def violations(self, x: Floats) -> Floats:
        activity = self.A @ x
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0)

    def allowance(self, x: Floats) -> Floats | float:
        """The violations that `x` may have and still count as feasible."""
        if self.tolerance is None:
            return FEASIBLE
        return self.tolerance + FEASIBLE * (abs(self.A) @ abs(x)) / 2

    def bare(self) -> "Program":
        """The constraints alone."""
        return replace(self, c=np.zeros(len(self.c)), Q=0 * self.Q, constant=0.0)

    def pinned(self, values: Floats) -> "Program":
        """With each variable fixed at its value, unless that is NaN.

        Rows with nothing left to adjust are dropped: they hold only to a solver's tolerance.
        """
        free = np.isnan(values)
        live = abs(self.A) @ free > 0
        return replace(
            self,
            lower=np.where(free, self.lower, values),
            upper=np.where(free, self.upper, values),
            row_lower=np.where(live, self.row_lower, -np.inf),
            row_upper=np.where(live, self.row_upper, np.inf),
        )

    def slopes(self, x: Floats, y: Floats) -> Floats:
        """What a unit of each variable earns at `x`, once rows are charged at the prices `y`."""
        return self.c - self.Q @ x - _weighted_rows(self.A, y)

    def clear_slopes(self, x: Floats, y: Floats) -> Floats:
        """The same, with zero for those that are only the rounding of their own sums."""
        slopes = self.slopes(x, y)
        return np.where(abs(slopes) > ROUNDING * self._terms(x, y), slopes, 0.0)

    def _terms(self, x: Floats, y: Floats) -> Floats:
        """The size of what each slope is summed from."""
        return abs(self.c) + abs(self.Q) @ abs(x) + abs(y) @ abs(self.A)

    def plane(self, x: Floats, y: Floats, columns: Ints) -> tuple[float, Floats]:
        """An intercept and slopes in `columns` that lie above the objective wherever feasible.

        This is weak duality on the tangent at `x`, so it holds for any `x` and any `y` of the
        right signs. An inexact solve makes the plane loose, never wrong. The intercept is infinite
        if a variable that has no bound still earns something.
        """
        curved = self.Q @ x
        slopes = self.c - curved - _weighted_rows(self.A, y)
        signs = self.clear_slopes(x, y) if self.remote else slopes
        best = np.where(signs > 0, self.upper, np.where(signs < 0, self.lower, x))
        best[columns] = 0
        limits = np.where(y > 0, self.row_upper, np.where(y < 0, self.row_lower, 0))
        intercept = self.constant + x @ curved / 2 + y @ limits + slopes @ best
        if abs(y).max(initial=0) > REMOTE and np.isfinite(intercept):
            # Vast prices cancel, and what rounding takes from their sum must be put back.
            intercept += EPSILON * (abs(y) @ abs(limits) + self._terms(x, y) @ abs(best))
        return float(intercept), slopes[columns]


def _weighted_rows(A: Sparse, y: Floats) -> Floats:
    """`y @ A`, for which SciPy builds the transpose. On a small matrix that takes far longer."""
    if getattr(A, "format", "dense") not in ("csr", "coo") or A.nnz > 20_000:
        return y @ A
    if A.format == "coo":
        return sum_by(A.col, A.data * y[A.row], A.shape[1])
    return sum_by(A.indices, A.data * y.repeat(A.indptr[1:] - A.indptr[:-1]), A.shape[1])


@dataclass(frozen=True)
class Solution:
    x: Floats
    y: Floats  # the objective's slope in each row's limit
    tangent: Floats  # the point that `y` belongs to: as a rule, `x`
    value: float  # of `x`, less whatever it gains by its violations
    bound: float
    violation: float
    feasible: bool
    allowed: float = 0.0  # the part of `bound` that comes from rows eased for their rounding

    @property
    def error(self) -> float:
        return abs(self.bound - self.value)


def certify(program: Program, x: Floats, y: Floats, tangent: Floats | None = None) -> Solution:
    """Judge a solver's output by the program alone, whatever status came with it."""
    x = np.clip(x, program.lower, program.upper)
    y = np.where(np.isinf(np.where(y > 0, program.row_upper, program.row_lower)), 0.0, y)
    tangent, none = x if tangent is None else tangent, np.empty(0, dtype=np.int64)
    bound, _ = program.plane(tangent, y, none)
    if program.remote:
        # Prices that should be zero, and are not quite, would let such a variable earn for ever.
        for noise in (1e-18, 1e-15, 1e-12, 1e-9):
            if bound - program.value(x) <= 1e-9 * abs(program.value(x)):
                break
            at, prices = (np.where(abs(v) > noise, v, 0.0) for v in (tangent, y))
            if (lower := program.plane(at, prices, none)[0]) < bound:
                tangent, y, bound = at, prices, lower
    violations = program.violations(x)
    value = program.value(x) - float(abs(y) @ violations)
    feasible = bool((violations <= program.allowance(x)).all())
    return Solution(x, y, tangent, value, bound, float(violations.max(initial=0)), feasible)
