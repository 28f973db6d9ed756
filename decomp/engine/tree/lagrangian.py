"""Cuts that know of a node's integers, from the Lagrangian dual of the links that it is given.

After Zou, Ahmed and Sun, "Stochastic Dual Dynamic Integer Programming". At any prices, the most
that the node can earn when it buys its links is the intercept of a valid cut. At the relaxation's
prices that is their *strengthened* cut. The best prices give the *Lagrangian* cut, which touches
the convex hull of the node's solutions.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats
from decomp.engine.blocks.messages import Cut
from decomp.engine.solvers.libraries import branch_and_bound
from decomp.engine.solvers.program import Program
from decomp.engine.solvers.solver import Infeasible, Solver

ROUNDS = 60
LEFT = 0.02  # the share of what a cut could gain on the relaxation's that is not worth the search
NEAR = 1e-7  # of a link's range


@dataclass
class Lagrangian:
    """The program's first variables are the links, to be held at `target`."""

    program: Program
    target: Floats
    precision: float
    points: list[Floats] = field(default_factory=list)  # whole solutions, wherever their links are
    solves: int = 0

    def strengthened(self, prices: Floats) -> Cut:
        return self._most(self.program, prices), prices

    def best(self, relaxed: Cut) -> tuple[Cut, Floats | None, list[Cut]]:
        """The lowest cut, the mixture of solutions that meets it, and any feasibility cuts.

        Kelley's method finds the prices, in a box that starts around those of the `relaxed` cut.
        """
        target, cut, mixture = self.target, self.strengthened(relaxed[1]), None
        radius = abs(relaxed[1]).max(initial=0) + 1.0
        for _ in range(ROUNDS if self.points else 0):
            mixture, reached, step = self._master(cut[1], radius)
            enough = max(self.precision, LEFT * (self._height(relaxed) - reached))
            if self._height(cut) - reached > enough:
                cut = min(cut, self.strengthened(cut[1] + step), key=self._height)
            elif abs(mixture[: len(target)] - target).max() <= NEAR:
                break
            else:  # the box is too small, unless no mixture can reach the target
                direction, radius = step / radius, 8 * radius
                barrier = self._most(self.program.bare(), direction, NEAR / 10), direction
                if self._height(barrier) < -NEAR:
                    return cut, None, [barrier]
        return cut, mixture, []

    def _height(self, cut: Cut) -> float:
        return cut[0] + float(cut[1] @ self.target)

    def _most(self, program: Program, prices: Floats, precision: float | None = None) -> float:
        c = program.c.copy()
        c[: len(prices)] -= prices
        x, bound = branch_and_bound(replace(program, c=c), precision or self.precision / 2)
        self.solves += 1
        if bound == -np.inf:
            raise Infeasible
        self.points += [] if x is None else [x]
        return bound

    def _master(self, centre: Floats, radius: float) -> tuple[Floats, float, Floats]:
        """The best mixture, if missing the target costs `radius`; its value; the prices' step."""
        points, count = np.array(self.points), len(self.target)
        away = points[:, :count] - self.target
        values = points @ self.program.c + self.program.constant - away @ centre
        c = np.append(values - values.max(), np.full(2 * count, -radius))
        misses = np.hstack([away.T, np.eye(count), -np.eye(count)])
        rows = np.vstack([misses, np.append(np.ones(len(points)), np.zeros(2 * count))])
        limits, ones = np.append(np.zeros(count), 1), np.ones(len(c))
        flat = sparse.csc_array((len(c), len(c)))
        master = Program(c, flat, sparse.csr_array(rows), limits, limits, 0 * ones, 2 * ones)
        found = Solver().solve(master, self.precision / 10)
        return found.x[: len(points)] @ points, found.value + values.max(), found.y[:count]


def distance(corner: Floats) -> Cut:
    """The plane that counts in how many binary links a point differs from `corner`."""
    return float(np.rint(corner).sum()), 1 - 2 * np.rint(corner)


def lowered(cut: Cut, corner: Floats, value: float) -> Cut:
    """The cut brought down to `value` at a corner of binary links, and no lower at any other.

    With a flat cut, this is that of Laporte and Louveaux, "The Integer L-Shaped Method".
    """
    drop, (count, signs) = max(cut[0] + float(cut[1] @ corner) - value, 0.0), distance(corner)
    return cut[0] + drop * (count - 1), cut[1] + drop * signs
