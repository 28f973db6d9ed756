"""From the optimum of a block's continuous relaxation to a solution whose integers are whole.

Integers that cannot be rounded are fixed, and the rest is solved again. Where that loses too much
and the objective is linear, branch and bound finds the best solution and a bound of its own.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from decomp.base.arrays import Bools, Floats
from decomp.engine.blocks.elastic import Elastic
from decomp.engine.solvers.libraries import branch_and_bound
from decomp.engine.solvers.program import Program, Solution
from decomp.engine.solvers.solver import OPTIMAL, Infeasible, Unsolved

ROUNDS = 6  # after which all integers are fixed


@dataclass(frozen=True)
class Rounding:
    elastic: Elastic
    target: Floats
    precision: float
    crashed: bool
    deadline: float  # for branch and bound, on `time.monotonic`

    def solve(self, relaxed: Solution, outer: Program | None) -> tuple[Solution | None, float]:
        """The best solution found, and a bound. It branches on `outer`, which relaxes the block."""
        rounded, allowed = self._dive(relaxed), min(self.precision, OPTIMAL * abs(relaxed.value))
        if (
            outer is None
            or not outer.linear
            or (rounded and relaxed.value - rounded.value <= allowed)
        ):
            return rounded, np.inf
        x, bound = branch_and_bound(
            _fixed(outer, np.arange(len(self.target)), self.target),
            allowed,
            halt=lambda: time.monotonic() > self.deadline,
        )
        if bound == -np.inf and not len(self.target):
            raise Infeasible
        branched = None if x is None else self._with(x, _integers(outer))
        return max(filter(None, [rounded, branched]), key=lambda s: s.value, default=None), bound

    def _dive(self, solution: Solution | None) -> Solution | None:
        program = self.elastic.base
        integers, fixed = _integers(program), np.zeros(len(program.c), dtype=bool)
        for turn in range(ROUNDS):
            if solution is None or (fixed == integers).all():
                break
            x, fits = _rounded(program, solution.x)
            sound = (program.violations(x) <= 2 * program.allowance(x)).all()
            if sound and fits.all() and program.value(x) >= program.value(solution.x):
                return replace(solution, x=x)
            fixed = fixed | ~fits if turn < ROUNDS - 1 and (~fits & ~fixed).any() else integers
            solution = self._with(x, fixed)
        return solution

    def _with(self, x: Floats, fixed: Bools) -> Solution | None:
        """The optimum with some variables as in `x`."""
        elastic = self.elastic
        again = Elastic(_fixed(elastic.base, fixed, x[fixed]), elastic.reach, elastic.penalty)
        try:
            solution, cuts = again.fix(self.target, self.precision, self.crashed)
        except (Infeasible, Unsolved):
            return None
        return None if cuts else solution


def _integers(program: Program) -> Bools:
    assert program.spacing is not None
    return program.spacing > 0


def _fixed(program: Program, which: np.ndarray, values: Floats) -> Program:
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[which] = upper[which] = values
    return replace(program, lower=lower, upper=upper)


def _rounded(program: Program, x: Floats) -> tuple[Floats, Bools]:
    """`x` with whole integers, and whether the rows leave each variable room for its value."""
    assert program.spacing is not None
    at = np.flatnonzero(program.spacing)
    A, activity, step = program.A[:, at].tocoo(), program.A @ x, program.spacing[at]
    rooms = np.array([program.row_lower - activity, program.row_upper - activity])
    rooms += np.array([[-1], [1]]) * program.allowance(x)
    moves = np.sort(rooms[:, A.row] / A.data, axis=0) + x[at][A.col]
    lowest, highest = program.lower[at], program.upper[at]
    np.maximum.at(lowest, A.col, moves[0])
    np.minimum.at(highest, A.col, moves[1])
    least, most = np.ceil(lowest / step - 1e-9), np.floor(highest / step + 1e-9)

    x, fits = x.copy(), np.ones(len(x), dtype=bool)
    fits[at] = least <= most
    nearest = np.clip(np.rint(x[at] / step), least, most)
    x[at] = step * np.where(fits[at], nearest, np.rint((lowest + highest) / 2 / step))
    return x, fits
