"""Consensus ADMM: equations 118 to 124 of Vejdan's dissertation.

Blocks choose their links, at a price and with a pull towards the consensus. Their choices do not
match, so they are no schedule. Every few iterations one pass fixes the links at the consensus,
which gives a schedule, and one lets them go at the prices alone, which gives a bound.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats, sum_by
from decomp.engine.coordinator.search import Method, Search
from decomp.engine.methods.benders import Benders

ROUND = 5  # iterations between checks
RELAXATION = 1.5
IMBALANCE = 5.0  # the ratio of the residuals beyond which a penalty is doubled or halved
PATIENCE = 2  # checks in a row that close less than `PROGRESS` of the gap
PROGRESS = 0.4


@dataclass
class Admm:
    name: ClassVar[str] = "admm"

    point: Floats
    prices: Floats | None = None  # by copy
    rho: Floats | None = None  # by link
    worth: Floats | None = None  # by link: the typical slope of links of its kind
    turn: int = 0  # in the round
    settled: bool = False
    distance: float = np.inf  # the gap at the last check
    waited: int = 0

    @classmethod
    def start(cls, search: Search) -> Method:
        return cls(search.layout.guess)

    def step(self, search: Search) -> Method | None:
        if self.prices is None:
            self._begin(search)
        elif self.turn == ROUND or search.closing:
            search.fix(search.cuts.project(self.point))
            self.turn += self.turn == ROUND
        elif self.turn < ROUND:
            self._iterate(search, self.prices)
        else:
            search.price(self.point, self.prices)
            self.turn = 0
            return self._review(search)
        return self

    def _begin(self, search: Search) -> None:
        layout, options = search.layout, search.options
        slopes = search.fix(self.point).slopes
        self.prices = np.zeros(len(slopes)) if options.published else layout.balanced(slopes)
        kinds = layout.kind[layout.link]
        worth = np.zeros(len(layout.kind))
        for kind in np.unique(kinds):
            worth[layout.kind == kind] = np.median(abs(slopes[kinds == kind]))
        self.worth = np.maximum(worth, 1e-6 * (abs(slopes).max(initial=0) or 1))
        self.rho = self.worth.copy()
        for given, which in (
            (options.rho, ~layout.shared),
            (options.rho_shared or options.rho, layout.shared),
        ):
            if given is not None:
                self.rho[which] = given * (layout.share * layout.range**2)[which]

    def _iterate(self, search: Search, prices: Floats) -> None:
        layout, options, old = search.layout, search.options, self.point
        assert self.rho is not None
        chosen = search.price(old, prices, self.rho).links
        relaxation = options.relaxation or (1.0 if options.published else RELAXATION)
        pushed = relaxation * chosen + (1 - relaxation) * old[layout.link]
        self.point = layout.mean(pushed)
        self.prices = prices + self.rho[layout.link] * (pushed - self.point[layout.link])

        apart, moved = chosen - self.point[layout.link], self.point - old
        primal = search.tally.primal_residual = float(
            np.sum((apart * layout.range[layout.link]) ** 2)
        )
        dual = search.tally.dual_residual = float(np.sum((moved * layout.range) ** 2))
        self.settled = max(primal, dual) <= options.residual_tolerance * options.published
        self.turn = ROUND if self.settled else self.turn + 1
        if not options.published:
            self.rho = self.rho * self._rebalance(search, apart, moved)

    def _rebalance(self, search: Search, apart: Floats, moved: Floats) -> Floats:
        """By kind of link: raise the penalty if copies disagree, lower it if they creep."""
        layout = search.layout
        assert self.rho is not None
        assert self.worth is not None
        primal = sum_by(layout.kind, layout.mean(apart**2))[layout.kind]
        dual = sum_by(layout.kind, (moved * self.rho / self.worth) ** 2)[layout.kind]
        factor = np.where(primal > IMBALANCE**2 * dual, 2.0, 1.0)
        factor = np.where(dual > IMBALANCE**2 * primal, 0.5, factor)
        return np.where(primal + dual > 1e-14, factor, 1.0)

    def _review(self, search: Search) -> Method | None:
        closer = search.distance < (1 - PROGRESS * (not search.options.published)) * self.distance
        self.distance = min(search.distance, self.distance)
        self.waited = 0 if closer else self.waited + 1
        if search.options.published:
            return None if self.settled or self.waited >= 10 * PATIENCE else self
        if self.settled or self.waited >= PATIENCE:
            search.say("ADMM has stalled. Finishing on the cuts that it made.")
            return Benders(search.cuts.project(self.point), radius=0.02)
        return self
