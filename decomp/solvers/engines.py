"""HiGHS, PIQP and Clarabel behind one call.

An engine is given a series of programs that share their matrix, bounds and pattern of `Q`, and
keeps what it can between them. It returns a point and row prices, or None. Limits count
iterations, not seconds, so that a run gives the same numbers on a busy machine.
"""

from pathlib import Path
from typing import Any, Protocol

import clarabel
import highspy
import numpy as np
import piqp
from scipy import sparse

from decomp.arrays import Floats, sum_by
from decomp.solvers.program import Program

Output = tuple[Floats, Floats] | None


class Engine(Protocol):
    def solve(self, program: Program) -> Output: ...


class Infeasible(Exception):
    """No point satisfies the program's constraints."""


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return highs


def _load(program: Program) -> Any:
    highs, rows = new_highs(), program.A.tocsr()
    highs.addVars(len(program.c), program.lower, program.upper)
    highs.addRows(
        rows.shape[0], program.row_lower, program.row_upper,
        rows.nnz, rows.indptr, rows.indices, rows.data,
    )  # fmt: skip
    highs.changeColsCost(len(program.c), np.arange(len(program.c)), program.c)
    return highs


def write_mps(program: Program, path: Path) -> None:
    highs = _load(program)
    highs.changeObjectiveOffset(program.constant)
    if not program.linear:
        half = sparse.tril(-program.Q, format="csc")
        highs.passHessian(half.shape[0], half.nnz, 1, half.indptr, half.indices, half.data)
    highs.writeModel(str(path))


class Highs:
    """Simplex, started from the last basis. It ignores `Q`."""

    def __init__(self, program: Program) -> None:
        self.highs = _load(program)
        self.highs.setOptionValue("simplex_iteration_limit", 10_000 + 50 * sum(program.A.shape))
        self.last = program

    def solve(self, program: Program) -> Output:
        highs, last, self.last = self.highs, self.last, program
        columns = np.flatnonzero(program.c != last.c)
        highs.changeColsCost(len(columns), columns, program.c[columns])
        moved = (program.row_lower != last.row_lower) | (program.row_upper != last.row_upper)
        for row in np.flatnonzero(moved):
            highs.changeRowBounds(int(row), program.row_lower[row], program.row_upper[row])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)


def is_infeasible(program: Program) -> bool:
    highs = _load(program)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
    highs.setOptionValue("simplex_iteration_limit", 10_000 + 50 * sum(program.A.shape))
    highs.changeColsCost(len(program.c), np.arange(len(program.c)), np.zeros(len(program.c)))
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)


class Piqp:
    """A proximal interior-point method, which keeps its symbolic factorisation."""

    tolerance = 1e-9

    @staticmethod
    def can_order(program: Program) -> bool:
        """Whether its fill-reducing ordering is safe on this program.

        That ordering, Eigen's AMD, hashes each row and column by summing its neighbours' indices
        in 32 bits, unless it is dense enough to be set aside. An overflow crashes or never ends.
        """
        size = sum(program.A.shape)
        if size < 100_000:
            return True
        degrees = np.concatenate(
            [
                program.A.count_nonzero(axis=0) + program.Q.count_nonzero(axis=0),
                program.A.count_nonzero(axis=1),
            ]
        )
        return bool(degrees[degrees < 10.1 * np.sqrt(size)].max(initial=0) < 2**31 / size)

    def __init__(self, program: Program) -> None:
        self.equal = equal = program.row_lower == program.row_upper
        self.solver = piqp.SparseSolver()
        settings = self.solver.settings
        settings.eps_abs = self.tolerance
        settings.eps_rel = self.tolerance / 1000
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = self.tolerance
        settings.max_iter = 120
        rows = program.A.tocsr()
        self.solver.setup(
            sparse.csc_matrix(program.Q), -program.c,
            sparse.csc_matrix(rows[equal]), program.row_upper[equal],
            sparse.csc_matrix(rows[~equal]), program.row_lower[~equal], program.row_upper[~equal],
            program.lower, program.upper,
        )  # fmt: skip
        self.last = program

    def solve(self, program: Program) -> Output:
        if program is not self.last:
            changed = {} if program.Q is self.last.Q else {"P": sparse.csc_matrix(program.Q)}
            self.solver.update(c=-program.c, b=program.row_upper[self.equal], **changed)
            self.last = program
        self.solver.solve()
        result = self.solver.result
        y = np.empty(len(self.equal))
        y[self.equal] = result.y
        y[~self.equal] = result.z_u - result.z_l
        return np.array(result.x), y


class FinePiqp(Piqp):
    """The same, run until rounding stops it."""

    tolerance = 1e-14


class Clarabel:
    """A conic interior-point method: slower, and hard to upset."""

    def __init__(self, program: Program) -> None:
        self.rows = sparse.vstack([program.A, sparse.eye_array(len(program.c))], format="csr")

    def solve(self, program: Program) -> Output:
        lower = np.concatenate([program.row_lower, program.lower])
        upper = np.concatenate([program.row_upper, program.upper])
        equal = np.flatnonzero(lower == upper)
        below = np.flatnonzero((lower < upper) & np.isfinite(upper))
        above = np.flatnonzero((lower < upper) & np.isfinite(lower))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_iter = 200
        settings.max_threads = 1
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
        result = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.triu(program.Q)),
            -program.c,
            sparse.csc_matrix(
                sparse.vstack([self.rows[equal], self.rows[below], -self.rows[above]])
            ),
            np.concatenate([upper[equal], upper[below], -lower[above]]),
            [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(below) + len(above))],
            settings,
        ).solve()
        signs = np.repeat([1, -1], [len(equal) + len(below), len(above)])
        y = sum_by(np.concatenate([equal, below, above]), signs * result.z, len(lower))
        return np.array(result.x), y[: len(program.row_lower)]
