"""The coordinator's side of the Newton steps, from one start at the centre.

Every copy of a link starts at one value and takes the same steps, so the copies always agree.

A step that keeps all of thousands of leaves inside their bounds is short. So a *long* step goes as
far as most leaves allow, and in the others each variable or multiplier stops short of its own
bound. That leaves a residual, which the next steps remove.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, sum_by
from decomp.engine.method import Search
from decomp.engine.methods.ipm.border import Linearised, borders
from decomp.engine.methods.ipm.root import Solve, root
from decomp.engine.solvers.kernel.sums import OBJECTIVE, PRIMAL, VIOLATION

# Of a long step and of a safe one: the share of the leaves that it suits, and of their way to the
# boundary that it goes.
LONG, SAFE = (0.8, 0.9), (1.0, 0.99)
FEASIBLE = 1e-8  # the violation of a scaled row at which an iterate can be a schedule
GAIN = 1e-8  # and the share of the objective that all violations together may be worth


class IterateLost(Exception):
    """A block has no iterate: it has been refined, or its worker is new."""


@dataclass(frozen=True)
class Residuals:
    gap: float  # the complementarity and the dual residuals, as a share of the objective
    violation: float
    feasible: bool
    error: float  # falls for as long as the method converges


def barrier(program: Any, copies: int) -> Any:
    """Only the workers load the compiler."""
    from decomp.engine.methods.ipm.block import Barrier

    return Barrier(program, copies)


class Newton:
    def __init__(self, search: Search, long: bool) -> None:
        self.search, links = search, search.links
        self.long, (self.suited, self.reach) = long, LONG if long else SAFE
        self.borders = borders(links)
        self.rows = np.concatenate([border.links for border in self.borders])
        # The objective is scaled so that its coefficients are about 1, as the multipliers begin.
        self.money = np.mean(links.weights * self._call("describe", self.borders)) or 1.0
        self.bounds = sum(self._call("begin", links.weights / self.money))
        self.root = root(links, self.borders)
        self.point, self.direction = np.full(len(links), 0.5), np.zeros(len(links) + 1)
        self.violation = np.inf
        self.iteration, self.lengths = 0, (0.0, 0.0)  # of the primal and the dual step

    def advance(self) -> Residuals:
        """Take the step that was found, and have the blocks factorise at the new iterate."""
        old, left = self.point, 1 - self.reach
        order = self.iteration, (*self.lengths, left)
        self.blocks: list[Linearised] = self._call_all("advance", order)
        new = old + self.lengths[0] * self.direction[:-1]
        self.point = np.clip(new, left * old, 1 - left * (1 - old))
        self.iteration, self.lengths = self.iteration + 1, (0.0, 0.0)

        sums = np.array([each.sums for each in self.blocks])
        objective, self.products, dual, _, gain = sums.sum(axis=0)[OBJECTIVE:PRIMAL]
        self.size, self.residual = max(abs(objective), 1 / self.money), dual + gain
        violation = sums[:, VIOLATION].max()
        self.settled = violation <= FEASIBLE or self.violation / 2 < violation < 100 * FEASIBLE
        self.violation = violation
        feasible = violation <= FEASIBLE and gain <= GAIN * self.size
        error = max(self.products / self.bounds, violation - FEASIBLE)
        if self.long:
            error = self.products + self.residual
        return Residuals((self.products + dual) / self.size, violation, feasible, error)

    def find_step(self, gap: float) -> None:
        """The predictor aims at no complementarity. How far it gets sets the corrector's aim."""
        solve = self.root.factorise([each.schur for each in self.blocks])
        (primal, dual), terms = self._solve(solve, [each.right for each in self.blocks], 1.0)
        predicted = max(1 + terms @ [primal, dual, primal * dual] / self.products, 1e-6)
        aim = min(predicted**2, 0.3) * self.products
        if self.long:
            # Residuals are slow to go once the complementarity is far below them. So it waits
            # for them, and goes below the wanted gap only if the rows come no nearer there.
            least = 0.4 * gap * self.size
            if self.settled:
                least = min(least, 0.3 * self.products)
            aim = min(max(aim, self.residual, least), self.products)
        rights = self._call_all("reduce", float(aim / self.bounds))
        self.lengths, _ = self._solve(solve, rights, self.reach)

    def check(self, schedule: bool) -> None:
        self.search.check(barrier, self.point, schedule)

    def _solve(
        self, solve: Solve, rights: list[Floats], reach: float
    ) -> tuple[tuple[float, float], Floats]:
        """The lengths that go this share of the way to the boundary, and the complementarity's
        coefficients in them."""
        self.direction = solve(sum_by(self.rows, np.concatenate(rights), len(self.direction)))
        found = np.vstack(self._call("expand", [self.direction[b.links] for b in self.borders]))
        if not np.isfinite(found).all():
            raise np.linalg.LinAlgError
        inverses = np.quantile(found[:, :2], self.suited, axis=0, method="higher")
        primal, dual = reach / np.maximum(inverses, reach)
        return (float(primal), float(dual)), found[:, 2:].sum(axis=0)

    def _call_all(self, name: str, argument: Any) -> list[Any]:
        return self._call(name, [argument] * len(self.borders))

    def _call(self, name: str, arguments: Any) -> list[Any]:
        answers = self.search.call(barrier, name, arguments)
        if any(answer is None for answer in answers):
            raise IterateLost
        return answers
