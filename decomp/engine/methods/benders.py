"""Benders' method, with a cut for each block and a box around the best point as trust region."""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.base.parameters import state
from decomp.engine.method import Method, Search

PATIENCE = 30  # passes in which the gap must shrink by a hundredth


@dataclass
class Benders(Method):
    """Benders' method, with a box around the best point as trust region.

    Args:
        point: Where to fix the links, if no point has been in reach yet. Later, the last one tried.
        radius: Half the first width of the box, as a share of each link's range.

    Example:
        >>> decomp.solve(case, method=decomp.Benders(radius=0.5)).status
        'optimal'
    """

    max_iterations = None
    _stored_as: ClassVar = {"point": "last"}

    point: Floats | None = None
    radius: float = 0.15
    record: float = state(np.inf)  # the gap when it last shrank
    waited: int = state(0)

    def __post_init__(self) -> None:
        if not (isinstance(self.radius, Real) and self.radius > 0):
            raise InputError(f"radius = {self.radius!r} leaves no room to move. Give more than 0.")

    def iterate(self, search: Search) -> Method | None:
        centre, before = search.candidate, search.estimate
        if centre is None:
            # No point has been in reach yet: move only as far as the feasibility cuts demand.
            point = search.project(search.links.guess if self.point is None else self.point)
            search.fix(point)
        else:
            point = search.best_near(centre, self.radius)
            # A box that promises little of the gap left cannot close it.
            while self.radius < 1 and search.model(point) - before < 0.1 * search.distance:
                self.radius = min(2 * self.radius, 1)
                point = search.best_near(centre, self.radius)
            if self.waited >= 2 * PATIENCE // 3 and np.any(self.point != centre):
                # About to give up. The centre may have been solved less precisely than the gap
                # needs, before any profit was known.
                point = centre
            promised = search.model(point) - before
            gained = search.fix(point).value - before
            if gained > 0.5 * promised:
                self.radius = min(2 * self.radius, 1)
            elif gained < 0:
                self.radius = max(self.radius / 2, 1e-9)
            search.residuals(np.sum(((point - centre) * search.links.range) ** 2))

        repeated = self.point is not None and np.array_equal(point, self.point)
        self.point, self.waited = point, self.waited + (PATIENCE // 3 if repeated else 1)
        if search.distance < 0.99 * self.record or (centre is None and not repeated):
            self.record, self.waited = search.distance, 0
        return self if self.waited < PATIENCE else None


@dataclass
class Direct(Method):
    """The model in one piece."""

    blocks = "whole"
    max_iterations = None
