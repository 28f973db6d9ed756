"""An opening for Benders' method when few links join many blocks, each a whole scenario.

A few pilot blocks choose the links freely. All blocks are then held at the pilots' mean choice,
which gives a schedule and a cut each. The slopes of those cuts do not quite cancel, so the pilots
are solved again at prices that take up the remainder. Their new cuts close the bound if the point
was good, and their new choices are a Newton step if it was not. This is Van Roy's cross
decomposition, with the priced passes made on a sample.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.arrays import Floats, Ints
from decomp.coordinator.methods.benders import Benders
from decomp.coordinator.search import Method, Search

FEWEST = 12  # pilots
PROGRESS = 0.5  # the part of the gap that each round must close
# At a link's bound, any slope steeper than the true one is a dual too, and makes a poor cut. So
# links are held this far inside.
MARGIN = 1e-5


@dataclass
class Pilot:
    name: ClassVar[str] = "pilot"

    pilots: Ints
    point: Floats
    slopes: Floats | None = None  # by copy, at `point`; None until it has been held
    chosen: bool = False
    distance: float = np.inf

    @classmethod
    def start(cls, search: Search) -> Method:
        scenarios = len(search.crew.model.outline.probabilities)
        count = min(scenarios, max(FEWEST, 2 * round(np.sqrt(scenarios) / 2)))
        chosen = (2 * np.arange(count) + 1) * scenarios // (2 * count)
        piloted = np.isin([span.scenarios[0] for span in search.layout.spans], chosen)
        return cls(np.flatnonzero(piloted), search.layout.guess)

    def step(self, search: Search) -> Method | None:
        layout = search.layout
        margin = min(MARGIN, search.aim / 10)
        piloted = np.isin(layout.block, self.pilots)
        weight = layout.total(piloted.astype(float))

        def mean_choice(prices: Floats) -> Floats:
            chosen = search.trade(self.point, prices, blocks=self.pilots.tolist(), refine=False)
            return layout.total(np.where(piloted, chosen.links, 0)) / weight

        if not self.chosen and not search.closing:
            self.point, self.chosen = mean_choice(np.zeros(len(piloted))), True
            return self
        if self.slopes is None or search.closing:
            self.point = search.cuts.project(np.clip(self.point, margin, 1 - margin))
            held = search.hold(self.point, exact=True)
            self.slopes, self.chosen = held.slopes, True
            return self if np.isfinite(held.value) else Benders(self.point)

        remainder = layout.total(self.slopes)
        room = np.where(remainder > 0, 1 - self.point, self.point)
        remainder[room < 2 * margin] = 0
        choice = mean_choice(self.slopes - (remainder / weight)[layout.link])
        step = (choice - self.point) * weight / layout.total(np.ones(len(piloted)))
        self.point, self.slopes = self.point + step, None
        if search.distance >= (1 - PROGRESS) * self.distance:
            return Benders(self.point, max(float(abs(step).max()), 0.01))
        self.distance = search.distance
        return self
