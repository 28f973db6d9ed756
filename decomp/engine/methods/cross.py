"""Cross decomposition, for when few links join many blocks, each a whole scenario.

A sample of the blocks choose the links freely. The links of all blocks are then fixed at the mean
choice, which gives a schedule and a cut each. The slopes of those cuts do not quite cancel, so the
sample is solved again at prices that take up the remainder. Its new cuts close the bound if the
point was good, and its new choices are a Newton step if it was not. This follows Van Roy, "Cross
Decomposition for Mixed Integer Programming", with the priced passes made on a sample.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.coordinator.search import Method, Search
from decomp.engine.methods.benders import Benders

FEWEST = 12  # scenarios in the sample
PROGRESS = 0.5  # the part of the gap that each round must close
# At a link's bound, any slope steeper than the true one is a dual too, and makes a poor cut. So
# links are fixed this far inside.
MARGIN = 1e-5


@dataclass
class Cross:
    name: ClassVar[str] = "cross"

    sample: Ints
    point: Floats
    slopes: Floats | None = None  # by copy, at `point`; None until the links have been fixed there
    chosen: bool = False
    distance: float = np.inf

    @classmethod
    def start(cls, search: Search) -> Method:
        scenarios = len(search.subproblems.model.outline.probabilities)
        count = min(scenarios, max(FEWEST, 2 * round(np.sqrt(scenarios) / 2)))
        chosen = (2 * np.arange(count) + 1) * scenarios // (2 * count)
        sampled = np.isin([span.scenarios[0] for span in search.layout.spans], chosen)
        return cls(np.flatnonzero(sampled), search.layout.guess)

    def step(self, search: Search) -> Method | None:
        layout = search.layout
        margin = min(MARGIN, search.aim / 10)
        sampled = np.isin(layout.block, self.sample)
        weight = layout.total(sampled.astype(float))

        def mean_choice(prices: Floats) -> Floats:
            chosen = search.price(self.point, prices, blocks=self.sample.tolist())
            return layout.total(np.where(sampled, chosen.links, 0)) / weight

        if not self.chosen and not search.closing:
            self.point, self.chosen = mean_choice(np.zeros(len(sampled))), True
            return self
        if self.slopes is None or search.closing:
            self.point = search.cuts.project(np.clip(self.point, margin, 1 - margin))
            fixed = search.fix(self.point, exact=True)
            self.slopes, self.chosen = fixed.slopes, True
            return self if np.isfinite(fixed.value) else Benders(self.point)

        remainder = layout.total(self.slopes)
        room = np.where(remainder > 0, 1 - self.point, self.point)
        remainder[room < 2 * margin] = 0
        choice = mean_choice(self.slopes - (remainder / weight)[layout.link])
        step = (choice - self.point) * weight / layout.total(np.ones(len(sampled)))
        self.point, self.slopes = self.point + step, None
        if search.distance >= (1 - PROGRESS) * self.distance:
            return Benders(self.point, max(float(abs(step).max()), 0.01))
        self.distance = search.distance
        return self
