"""Cross decomposition, for when few links join many blocks, each a whole scenario.

A sample of the blocks choose the links freely. The links of all blocks are then fixed at the mean
choice, which gives a schedule and a cut each. The slopes of those cuts do not quite cancel, so the
sample is solved again at prices that take up the remainder. Its new cuts close the bound if the
point was good, and its new choices are a Newton step if it was not. This follows Van Roy, "Cross
Decomposition for Mixed Integer Programming", with the priced passes made on a sample.
"""

from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.method import Method, Search
from decomp.engine.methods.benders import Benders

FEWEST = 12  # scenarios in the sample
PROGRESS = 0.5  # the part of the gap that each round must close
# At a link's bound, any slope steeper than the true one is a dual too, and makes a poor cut. So
# links are fixed this far inside.
MARGIN = 1e-5


class Cross(Method):
    _stored_as: ClassVar = {"sample": "pilots"}

    sample: Ints  # of the blocks
    point: Floats
    slopes: Floats | None = None  # by copy, at `point`; None until the links have been fixed there
    chosen = False
    distance = np.inf

    def start(self, search: Search) -> Method:
        scenarios = search.links.scenario.max() + 1
        count = min(scenarios, max(FEWEST, 2 * round(np.sqrt(scenarios) / 2)))
        chosen = (2 * np.arange(count) + 1) * scenarios // (2 * count)
        self.sample = np.flatnonzero(np.isin(search.links.scenario, chosen))
        self.point = search.links.guess
        return self

    def iterate(self, search: Search) -> Method | None:
        links = search.links
        margin = min(MARGIN, search.aim / 10)
        sampled = np.isin(links.block, self.sample)
        weight = links.total(sampled.astype(float))

        def mean_choice(prices: Floats) -> Floats:
            chosen = search.price(prices, self.point, blocks=self.sample.tolist())
            return links.total(np.where(sampled, chosen.links, 0)) / weight

        if not self.chosen and not search.closing:
            self.point, self.chosen = mean_choice(np.zeros(len(sampled))), True
            return self
        if self.slopes is None or search.closing:
            self.point = search.project(np.clip(self.point, margin, 1 - margin))
            fixed = search.fix(self.point, exact=True)
            self.slopes, self.chosen = fixed.slopes, True
            return self if np.isfinite(fixed.value) else Benders(self.point)

        remainder = links.total(self.slopes)
        room = np.where(remainder > 0, 1 - self.point, self.point)
        remainder[room < 2 * margin] = 0
        choice = mean_choice(self.slopes - (remainder / weight)[links.link])
        step = (choice - self.point) * weight / links.total(np.ones(len(sampled)))
        self.point, self.slopes = self.point + step, None
        if search.distance >= (1 - PROGRESS) * self.distance:
            return Benders(self.point, max(float(abs(step).max()), 0.01))
        self.distance = search.distance
        return self
