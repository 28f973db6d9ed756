"""Solve a node with its cuts, for the links that it is given.

Every solve starts from the same basis. So an answer depends on its question alone, and not on the
worker or on what was asked before: a policy breaks its ties the same way each time that it runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.elastic import Elastic
from decomp.engine.blocks.messages import Cut
from decomp.engine.protocol import Outcome
from decomp.engine.solvers.libraries import Restarted, branch_and_bound
from decomp.engine.solvers.program import Solution, certify
from decomp.engine.solvers.solver import Infeasible, Solver
from decomp.engine.tree.cuts import Cuts
from decomp.engine.tree.lagrangian import Lagrangian, distance, lowered
from decomp.engine.tree.node import Node

# What becomes of integers. They are ignored; or whole; or whole, with a cut that knows of it; or
# the solution is the mixture of whole ones that this cut touches.
Mode = Literal["relaxed", "whole", "lagrangian", "hull"]
DENSE = 20_000  # entries, up to which checking a solution is quicker without sparse matrices


@dataclass(frozen=True)
class Terms:
    """How questions are to be answered."""

    mode: Mode
    precision: float  # in money
    schedule: bool = False  # whether answers must have their outcome


@dataclass(frozen=True)
class Answer:
    """Its planes are over the links given, as in `Cuts`."""

    links: Floats | None = None  # those handed on; None if there is no solution
    value: float = np.nan  # of the stage alone
    cut: Floats | None = None  # on the value of the stage and all that follows
    feasibility_cuts: tuple[Floats, ...] = ()
    whole: bool = False  # whether it is a solution with whole integers
    outcome: Outcome | None = None
    prices: Floats | None = None  # at the root: what more of each link would earn


class Subproblem:
    def __init__(self, node: Node, cuts: Cuts | None, crashed: bool = False) -> None:
        self.node, self.crashed, self.solves = node, crashed, 0
        self.program, self.money = program, _ = node.with_cuts(cuts)
        self.spacing = np.zeros(len(program.c)) if program.spacing is None else program.spacing
        self.integers = np.flatnonzero(self.spacing)
        self.checked = program
        if len(program.c) * sum(program.A.shape) <= DENSE:
            self.checked = replace(program, A=program.A.toarray(), Q=program.Q.toarray())

    def anywhere(self, precision: float) -> Answer:
        """The cut of the relaxation at the links that would suit it best."""
        program, precision = self.program, precision / self.money
        found = self._by_simplex(program.lower, program.upper, precision)
        found = found or Solver().solve(program, precision, self.crashed)
        return Answer(cut=self.node.plane(*self._cut(found), self.money))

    def solve(self, target: Floats, terms: Terms) -> Answer:
        """`target` is what `Node.scaled` returns."""
        node, mode, precision = self.node, terms.mode, terms.precision / self.money
        relaxed, barriers = self._fix(target, precision)
        if barriers:
            return self._answer(None, None, barriers if len(target) == node.given else [])
        cut, fractional = self._cut(relaxed), self._fractional(relaxed.x)
        if not len(fractional):
            return self._answer(relaxed, cut, schedule=terms.schedule)
        if mode == "relaxed":
            return self._mixed(relaxed.x, cut)

        reached, found, bound = relaxed.x[: len(target)], None, np.inf
        if fractional[0] >= len(target):
            found, bound = self._branch(reached, precision)
        if len(target) > node.given:
            return self._answer(found, None, schedule=True)
        corner = node.binary and fractional[0] >= node.given
        if corner and bound == -np.inf:
            count, signs = distance(target)
            return self._answer(None, None, [(count - 1, signs)])

        lost = relaxed.value - (found.value if found else -np.inf)
        if mode != "whole" and node.given and lost > precision:
            dual = Lagrangian(self.program, reached, precision, [found.x] if found else [])
            if corner:
                cut, mixture = dual.strengthened(cut[1]), None
            else:
                cut, mixture, barriers = dual.best(cut)
            self.solves += dual.solves
            if mode == "hull" and mixture is not None:
                return self._mixed(mixture, cut)
        cut = lowered(cut, target, bound) if corner else cut
        return self._answer(found, cut, barriers, schedule=True)  # dear to find again

    def _answer(
        self,
        found: Solution | None,
        cut: Cut | None,
        barriers: Sequence[Cut] = (),
        schedule: bool = False,
    ) -> Answer:
        node = self.node
        plane = None if cut is None else node.plane(*cut, self.money)
        planes = tuple(node.plane(*barrier, 1.0) for barrier in barriers)
        if found is None:
            return Answer(cut=plane, feasibility_cuts=planes)
        x, outcome, prices = found.x, None, None
        if node.is_root:
            slopes = self.money * self.checked.slopes(x, found.y)[: len(node.place)]
            prices = np.zeros(len(node.origin))
            prices[node.place] = slopes / node.range
        elif schedule:
            outcome = node.outcome(x, found.y, self.money)
        return Answer(node.links(x, True), node.value(x), plane, planes, True, outcome, prices)

    def _mixed(self, x: Floats, cut: Cut) -> Answer:
        node = self.node
        return Answer(node.links(x, False), node.value(x), node.plane(*cut, self.money))

    def _cut(self, found: Solution) -> Cut:
        intercept, slopes = self.checked.plane(found.tangent, found.y, np.arange(self.node.given))
        return intercept + found.allowed, slopes

    def _fractional(self, x: Floats) -> Ints:
        """The integers that are not whole. Beside a large coefficient, even a trace counts."""
        if not len(self.integers):
            return self.integers
        whole, spacing = x.copy(), self.spacing[self.integers]
        whole[self.integers] = spacing * np.rint(x[self.integers] / spacing)
        off = abs(x - whole)[self.integers] / spacing
        if (off > 1e-9).any():
            return self.integers[off > 1e-9]
        sound = (self.checked.violations(whole) <= 2 * self.checked.allowance(whole)).all()
        return self.integers[(off > 0) & ~sound]

    def _branch(self, target: Floats, precision: float) -> tuple[Solution | None, float]:
        """The best whole solution found, and a bound on all."""
        spacing = self.spacing.copy()
        spacing[: len(target)] = 0
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[: len(target)] = upper[: len(target)] = target
        posed = replace(self.program, lower=lower, upper=upper, spacing=spacing)
        x, bound = branch_and_bound(posed, precision)
        self.solves += 1
        if x is None:
            return None, bound
        try:
            found, barriers = self._fix(target, precision, np.where(spacing > 0, x, np.nan))
        except Infeasible:  # it was whole only within the solver's tolerance
            return None, bound
        return None if barriers else found, bound

    def _fix(
        self, target: Floats, precision: float, held: Floats | None = None
    ) -> tuple[Solution, list[Cut]]:
        """As `Elastic.fix`. Variables are also `held` at any values that are not NaN."""
        program, count = self.program, len(target)
        lower, upper = program.lower, program.upper
        if held is not None:
            lower, upper = (np.where(np.isnan(held), limit, held) for limit in (lower, upper))
        least, most = (np.append(target, limit[count:]) for limit in (lower, upper))
        if found := self._by_simplex(least, most, precision):
            return found, []
        posed = replace(program, lower=lower, upper=upper)
        elastic = Elastic(posed, self.node.joined.reach[:count])
        answer = elastic.fix(target, precision, self.crashed)
        self.solves += elastic.solves
        return answer

    def _by_simplex(self, lower: Floats, upper: Floats, precision: float) -> Solution | None:
        if self.simplex is None:
            return None
        self.solves += 1
        if (output := self.simplex.solve(lower, upper)) is None:
            return None
        found = certify(replace(self.checked, lower=lower, upper=upper), *output)
        return found if found.feasible and found.error <= precision else None

    @cached_property
    def simplex(self) -> Restarted | None:
        return Restarted(self.program) if self.program.linear and not self.crashed else None
