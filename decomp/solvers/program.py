"""A program, and the proof of how good a solution to it is."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp.arrays import Floats, Ints

Sparse = Any  # a SciPy sparse array

# How far from a solution an unbounded variable is taken to reach, in multiples of its size.
REACH = 100.0


@dataclass(frozen=True)
class Program:
    """Maximise `constant + c'x - x'Qx/2` with `row_lower <= Ax <= row_upper`, within bounds."""

    c: Floats
    Q: Sparse  # symmetric and positive semidefinite
    A: Sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    constant: float = 0.0

    @property
    def linear(self) -> bool:
        return not self.Q.data.any()

    def value(self, x: Floats) -> float:
        return self.constant + float(x @ (self.c - self.Q @ x / 2))

    def violations(self, x: Floats) -> Floats:
        activity = self.A @ x
        return np.maximum(np.maximum(self.row_lower - activity, activity - self.row_upper), 0)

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
        return self.c - self.Q @ x - y @ self.A

    def plane(self, x: Floats, y: Floats, columns: Ints) -> tuple[float, Floats]:
        """An intercept and slopes in `columns` that lie above the objective wherever feasible.

        This is weak duality on the tangent at `x`, so it holds for any `x` and any `y` of the
        right signs. An inexact solve makes the plane loose, never wrong.
        """
        slopes = self.slopes(x, y)
        best = np.where(slopes > 0, self.upper, self.lower)
        if (unbounded := np.isinf(best)).any():
            best = np.where(unbounded, x + np.sign(slopes) * REACH * (1 + abs(x)), best)
        best[columns] = 0
        limits = np.where(y > 0, self.row_upper, np.where(y < 0, self.row_lower, 0))
        intercept = self.constant + x @ (self.Q @ x) / 2 + y @ limits + slopes @ best
        return float(intercept), slopes[columns]


@dataclass(frozen=True)
class Solution:
    x: Floats
    y: Floats  # the objective's slope in each row's limit
    tangent: Floats  # the point that `y` belongs to: `x`, unless two solutions were merged
    value: float  # of `x`, less whatever it gains by its violations
    bound: float
    violation: float

    @property
    def error(self) -> float:
        return abs(self.bound - self.value)


def certify(program: Program, x: Floats, y: Floats) -> Solution:
    """Judge a solver's output by the program alone, whatever status came with it."""
    x = np.clip(x, program.lower, program.upper)
    y = np.where(np.isinf(np.where(y > 0, program.row_upper, program.row_lower)), 0.0, y)
    violations = program.violations(x)
    bound, _ = program.plane(x, y, np.empty(0, dtype=np.int64))
    value = program.value(x) - float(abs(y) @ violations)
    return Solution(x, y, x, value, bound, float(violations.max(initial=0)))
