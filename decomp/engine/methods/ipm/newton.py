"""The coordinator's side of the Newton steps, from one start at the centre.

Every copy of a link starts at one value and takes the same steps, so the copies always agree.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, sum_by
from decomp.engine.method import Search
from decomp.engine.methods.ipm.block import Barrier, Linearised
from decomp.engine.methods.ipm.root import Solve, root

TO_BOUNDARY = 0.99  # how far a step goes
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


class Newton:
    def __init__(self, search: Search) -> None:
        self.search, links = search, search.links
        self.own = np.split(links.link, np.searchsorted(links.block, range(1, len(links.weights))))
        shapes = self._call_all("describe", None)
        # The objective is scaled so that its coefficients are about 1, as the multipliers begin.
        self.money = np.mean(links.weights * [each.cost for each in shapes]) or 1.0
        self._call("begin", links.weights / self.money)
        pairs = zip(self.own, shapes, strict=True)
        self.root = root(links, [(own[each.rows], own[each.columns]) for own, each in pairs])
        self.bounds = sum(each.bounds for each in shapes)
        self.point, self.direction = np.full(len(links), 0.5), np.zeros(len(links))
        self.iteration, self.lengths = 0, (0.0, 0.0)  # of the primal and the dual step

    def advance(self) -> Residuals:
        """Take the step that was found, and have the blocks factorise at the new iterate."""
        self.blocks: list[Linearised] = self._call_all("advance", (self.iteration, *self.lengths))
        self.point = self.point + self.lengths[0] * self.direction
        self.iteration, self.lengths = self.iteration + 1, (0.0, 0.0)
        objective, self.products, dual, gain = (
            sum(getattr(each, name) for each in self.blocks)
            for name in ("objective", "products", "dual_residual", "gain")
        )
        size, violation = max(abs(objective), 1 / self.money), max(b.violation for b in self.blocks)
        feasible = violation <= FEASIBLE and gain <= GAIN * size
        error = max(self.products / self.bounds, violation - FEASIBLE)
        return Residuals((self.products + dual) / size, violation, feasible, error)

    def find_step(self) -> None:
        """The predictor aims at no complementarity. How far it gets sets the corrector's aim."""
        solve = self.root.factorise([each.schur for each in self.blocks])
        (primal, dual), terms = self._solve(solve, [each.right for each in self.blocks], 1.0)
        predicted = self.products + terms @ [primal, dual, primal * dual]
        mu = np.clip((predicted / self.products) ** 2, 1e-12, 0.3) * self.products / self.bounds
        self.lengths, _ = self._solve(solve, self._call_all("reduce", float(mu)), TO_BOUNDARY)

    def check(self, schedule: bool) -> None:
        self.search.check(Barrier, self.point, schedule)

    def _solve(
        self, solve: Solve, rights: list[Floats], share: float
    ) -> tuple[tuple[float, float], Floats]:
        """The lengths that go this share of the way to the boundary, and the complementarity's
        coefficients in them."""
        links = self.search.links
        self.direction = solve(sum_by(links.link, np.concatenate(rights), len(links)))
        found = np.array(self._call("expand", [self.direction[own] for own in self.own]))
        primal, dual = share / np.maximum(found[:, :2].max(axis=0), share)
        return (float(primal), float(dual)), found[:, 2:].sum(axis=0)

    def _call_all(self, name: str, argument: Any) -> list[Any]:
        return self._call(name, [argument] * len(self.own))

    def _call(self, name: str, arguments: Any) -> list[Any]:
        answers = self.search.call(Barrier, name, arguments)
        if any(answer is None for answer in answers):
            raise IterateLost
        return answers
