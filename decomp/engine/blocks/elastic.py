"""Pose the coordinator's two questions to a program whose first variables are links."""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats
from decomp.engine.blocks.messages import Cut
from decomp.engine.solvers.program import FEASIBLE, Program, Solution
from decomp.engine.solvers.solver import Solver, Unsolved

FIRST_PENALTY = 100.0
LAST_PENALTY = 1e16


class Elastic:
    """Links are fixed by rows that give way at a penalty: `link - over + under = target`.

    A target that the block cannot reach then still yields a solution and a cut.
    """

    def __init__(
        self,
        program: Program,
        reach: Floats,
        penalty: float = FIRST_PENALTY,
        compiled: bool = False,
    ) -> None:
        """Each link is on its target if within `reach`, or a share of the target itself."""
        count = len(reach)
        self.base, self.count, self.reach, self.penalty = program, count, reach, penalty
        self.solver, self.solves = Solver(compiled), 0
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
            None if program.tolerance is None else np.append(program.tolerance, reach / 2),
        )

    def fix(self, target: Floats, precision: float, crashed: bool) -> tuple[Solution, list[Cut]]:
        """The optimum with links at `target`, or else feasibility cuts that cut `target` off."""
        reachable, reach = False, np.minimum(self.reach + FEASIBLE * target, FEASIBLE)
        steepest = LAST_PENALTY
        while True:
            posed = self.fixed(target)
            try:
                solution = self._solve(posed, precision, crashed)
            except Unsolved:
                if self.penalty <= FIRST_PENALTY:
                    raise
                self.penalty = steepest = self.penalty / 10  # a milder one still gives a cut
                continue
            if (abs(solution.x[: self.count] - target) <= reach).all():
                return solution, []
            if not reachable and (cuts := self._feasibility_cuts(target, reach, crashed)):
                return solution, cuts
            if self.penalty >= steepest:
                return solution, [(0.0, np.zeros(self.count))]  # not reached, and nothing learnt
            reachable = True
            self.penalty *= 10

    def price(
        self, target: Floats, price: Floats, rho: Floats, precision: float, crashed: bool
    ) -> Solution:
        """The optimum with links paying `price * link + rho/2 * (link - target)**2`."""
        return self._solve(
            self.priced(target, price, rho), np.inf if rho.any() else precision, crashed
        )

    def fixed(self, target: Floats) -> Program:
        return self._pose(self.program, target, self.penalty)

    def priced(self, target: Floats, price: Floats, rho: Floats) -> Program:
        posed = self._pose(self.program, np.full(self.count, 0.5), 0.0)
        posed.c[: self.count] += rho * target - price
        if not rho.any():
            return posed
        Q = copy(posed.Q)  # with the same pattern
        Q.data = Q.data.copy()
        Q.data[self.diagonal] += rho
        return replace(posed, Q=Q)

    def _pose(self, program: Program, target: Floats, penalty: float) -> Program:
        height, width = self.base.A.shape
        c, lower, upper = program.c.copy(), program.row_lower.copy(), program.row_upper.copy()
        c[width:] = -penalty
        lower[height:] = upper[height:] = target
        return replace(program, c=c, row_lower=lower, row_upper=upper)

    def _solve(self, posed: Program, precision: float, crashed: bool) -> Solution:
        self.solves += 1
        height, width = self.base.A.shape
        found = self.solver.solve(posed, precision, crashed)
        return replace(found, x=found.x[:width], y=found.y[:height], tangent=found.tangent[:width])

    def _feasibility_cuts(self, target: Floats, reach: Floats, crashed: bool) -> list[Cut]:
        """Farkas certificates, one for each separate set of rows that keeps `target` away."""
        nearest = self._solve(
            self._pose(self.program.bare(), target, 1.0), reach.min() / 20, crashed
        )
        rows = np.flatnonzero(abs(nearest.y) > 1e-9 * (self.base.tolerance is None))
        if (abs(nearest.x[: self.count] - target) <= reach / 2).all() or not len(rows):
            return []
        active, bare = self.base.A[rows], self.base.bare()
        graph = sparse.block_array([[None, active], [active.T, None]])
        _, parts = sparse.csgraph.connected_components(graph)  # SciPy imports this on first use
        cuts = []
        for part in np.unique(parts[: len(rows)]):
            y = np.zeros(len(nearest.y))
            mine = rows[parts[: len(rows)] == part]
            y[mine] = nearest.y[mine]
            intercept, slopes = bare.plane(nearest.x, y, np.arange(self.count))
            intercept += nearest.allowed
            if intercept + slopes @ target < -reach.min() / 4:
                cuts.append((intercept, slopes))
        return cuts
