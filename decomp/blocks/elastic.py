"""Pose the coordinator's two questions to a program whose first variables are links."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from decomp.arrays import Floats
from decomp.solvers.program import Program, Solution
from decomp.solvers.solver import Solver

REACHED = 2e-8  # a link this close to its target, as a share of its range, is on it
FIRST_PENALTY = 100.0
LAST_PENALTY = 1e9

Wall = tuple[float, Floats]


class Elastic:
    """Links are held by rows that give way at a penalty: `link - over + under = target`.

    A target that the block cannot reach then still yields a solution and a cut.
    """

    def __init__(self, program: Program, count: int, penalty: float = FIRST_PENALTY) -> None:
        self.base, self.count, self.penalty = program, count, penalty
        self.solver, self.solves = Solver(), 0
        height, width = program.A.shape
        links, zeros = np.arange(count), np.zeros(count)
        tied = np.column_stack([links, width + links, width + count + links]).ravel()
        A, Q, wide = program.A, program.Q.tocoo(), width + 2 * count
        rows = (
            np.concatenate([A.data, np.tile([1.0, -1.0, 1.0], count)]),
            np.concatenate([A.indices, tied]),
            np.concatenate([A.indptr, A.nnz + 3 * (links + 1)]),
        )
        # Stored zeros on the links' diagonal let `rho` change without changing the pattern.
        at = np.concatenate([Q.row, links]), np.concatenate([Q.col, links])
        Q = sparse.csc_array((np.concatenate([Q.data, zeros]), at), (wide, wide))
        column = np.repeat(links, np.diff(Q.indptr[: count + 1]))
        self.diagonal = np.flatnonzero(Q.indices[: len(column)] == column)
        self.program = Program(
            np.concatenate([program.c, zeros, zeros]),
            Q,
            sparse.csr_array(rows, (height + count, wide)),
            np.concatenate([program.row_lower, zeros]),
            np.concatenate([program.row_upper, zeros]),
            np.concatenate([program.lower, zeros, zeros]),
            np.concatenate([program.upper, zeros + 2, zeros + 2]),
            program.constant,
        )

    def hold(self, target: Floats, precision: float, wary: bool) -> tuple[Solution, list[Wall]]:
        """The optimum with links at `target`, or else walls that cut `target` off."""
        reachable = False
        while True:
            solution = self._solve(self._pose(self.program, target, self.penalty), precision, wary)
            if abs(solution.x[: self.count] - target).max(initial=0) <= REACHED:
                return solution, []
            if not reachable and (walls := self._walls(target, wary)):
                return solution, walls
            if self.penalty >= LAST_PENALTY:
                return solution, [(0.0, np.zeros(self.count))]  # not reached, and nothing learnt
            reachable = True
            self.penalty *= 10

    def trade(
        self, target: Floats, price: Floats, rho: Floats, precision: float, wary: bool
    ) -> Solution:
        """The optimum with links paying `price * link + rho/2 * (link - target)**2`."""
        posed = self._pose(self.program, np.full(self.count, 0.5), 0.0)
        posed.c[: self.count] += rho * target - price
        if rho.any():
            Q = posed.Q.copy()
            Q.data[self.diagonal] += rho
            posed, precision = replace(posed, Q=Q), np.inf
        return self._solve(posed, precision, wary)

    def cut(self, solution: Solution) -> Wall:
        return self.base.plane(solution.tangent, solution.y, np.arange(self.count))

    def _pose(self, program: Program, target: Floats, penalty: float) -> Program:
        height, width = self.base.A.shape
        c, lower, upper = program.c.copy(), program.row_lower.copy(), program.row_upper.copy()
        c[width:] = -penalty
        lower[height:] = upper[height:] = target
        return replace(program, c=c, row_lower=lower, row_upper=upper)

    def _solve(self, posed: Program, precision: float, wary: bool) -> Solution:
        self.solves += 1
        height, width = self.base.A.shape
        found = self.solver.solve(posed, precision, wary)
        return replace(found, x=found.x[:width], y=found.y[:height], tangent=found.tangent[:width])

    def _walls(self, target: Floats, wary: bool) -> list[Wall]:
        """Farkas certificates, one for each separate set of rows that keeps `target` away."""
        nearest = self._solve(self._pose(_bare(self.program), target, 1.0), 1e-9, wary)
        rows = np.flatnonzero(abs(nearest.y) > 1e-9)
        if abs(nearest.x[: self.count] - target).max() <= REACHED / 2 or not len(rows):
            return []
        active, bare = self.base.A[rows], _bare(self.base)
        graph = sparse.block_array([[None, active], [active.T, None]])
        _, parts = sparse.csgraph.connected_components(graph)  # SciPy imports this on first use
        walls = []
        for part in np.unique(parts[: len(rows)]):
            y = np.zeros(len(nearest.y))
            mine = rows[parts[: len(rows)] == part]
            y[mine] = nearest.y[mine]
            intercept, slopes = bare.plane(nearest.x, y, np.arange(self.count))
            if intercept + slopes @ target < -REACHED / 4:
                walls.append((intercept, slopes))
        return walls


def _bare(program: Program) -> Program:
    """The constraints alone."""
    return replace(program, c=np.zeros(len(program.c)), Q=0 * program.Q, constant=0.0)
