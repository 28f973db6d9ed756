"""Linear sensitivities: Algorithm 2 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage".

Fix the links, read their duals, and step each link the way its dual points. A step shrinks
whenever its direction turns.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.coordinator.advice import warm_start
from decomp.engine.coordinator.search import Method, Search
from decomp.engine.methods.benders import Benders

PATIENCE = 2  # passes in a row that close less than `PROGRESS` of the gap
PROGRESS = 0.5
WARM_STEP = 0.5  # of the usual first step


@dataclass
class Sensitivities:
    name: ClassVar[str] = "ls"

    point: Floats
    steps: Floats
    directions: Floats
    waited: int = 0
    cold: bool = False  # until a warm start has been tried

    @classmethod
    def start(cls, search: Search) -> Method:
        guess = search.layout.guess
        return cls(guess, np.full(len(guess), search.options.step), np.zeros(len(guess)), cold=True)

    def step(self, search: Search) -> Method | None:
        layout, options, before = search.layout, search.options, search.distance
        if self.cold and (advice := warm_start(search)):
            self.point, self.steps = advice.point, self.steps * WARM_STEP
        slopes, self.cold = search.fix(self.point).slopes, False

        # A day's dual is the slope in its own scenario; a shared link's is summed over the days.
        duals = layout.total(slopes) / layout.range / layout.share
        duals /= np.where(layout.shared, 1, layout.total(np.full(len(slopes), 0.5)))
        rounding = 1e-7 * layout.mean(abs(slopes)) / layout.range
        directions = np.sign(duals) * (abs(duals) > options.deadband + rounding)
        steps = np.where(directions * self.directions < 0, options.shrink * self.steps, self.steps)
        search.tally.primal_residual = float(np.sum(((steps - self.steps) * layout.range) ** 2))

        point = np.clip(self.point + directions * steps, 0, 1)
        settled = bool(np.all((steps < options.min_step) | (point == self.point)))
        self.point, self.steps, self.directions = point, steps, directions
        if options.published:
            return None if settled else self

        self.point = search.cuts.project(point)
        self.waited = 0 if search.distance < (1 - PROGRESS) * before else self.waited + 1
        if settled or self.waited >= PATIENCE:
            search.say("The steps have stalled. Finishing on the cuts that they made.")
            return Benders(self.point, float(np.median(steps)) if len(steps) else 1.0)
        return self
