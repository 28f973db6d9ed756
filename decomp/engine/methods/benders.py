"""Benders' method, with a cut for each block and a box around the best point as trust region."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.coordinator.search import Method, Search

PATIENCE = 30  # passes in which the gap must shrink by a hundredth


@dataclass
class Benders:
    name: ClassVar[str] = "benders"

    last: Floats | None = None  # the point tried last
    radius: float = 0.15
    record: float = np.inf  # the gap when it last shrank
    waited: int = 0

    def step(self, search: Search) -> Method | None:
        progress, cuts = search.progress, search.cuts
        centre, before = progress.candidate, progress.estimate
        if centre is None:
            # No point has been in reach yet: move only as far as the feasibility cuts demand.
            point = cuts.project(search.layout.guess if self.last is None else self.last)
            search.fix(point)
        else:
            point = cuts.best_near(centre, self.radius)
            # A box that promises little of the gap left cannot close it.
            while self.radius < 1 and cuts.estimate(point) - before < 0.1 * search.distance:
                self.radius = min(2 * self.radius, 1)
                point = cuts.best_near(centre, self.radius)
            if self.waited >= 2 * PATIENCE // 3 and self.last is not centre:
                # About to give up. The centre may have been solved less precisely than the gap
                # needs, before any profit was known.
                point = centre
            promised = cuts.estimate(point) - before
            gained = search.fix(point).value - before
            if gained > 0.5 * promised:
                self.radius = min(2 * self.radius, 1)
            elif gained < 0:
                self.radius = max(self.radius / 2, 1e-9)
            search.tally.primal_residual = float(
                np.sum(((point - centre) * search.layout.range) ** 2)
            )

        repeated = self.last is not None and np.array_equal(point, self.last)
        self.last, self.waited = point, self.waited + (PATIENCE // 3 if repeated else 1)
        if search.distance < 0.99 * self.record or (centre is None and not repeated):
            self.record, self.waited = search.distance, 0
        return self if self.waited < PATIENCE else None
