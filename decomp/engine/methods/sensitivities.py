"""Linear sensitivities: Algorithm 2 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage".

Fix the links, read their duals, and step each link the way its dual points. A step shrinks
whenever its direction turns.
"""

from dataclasses import dataclass

import numpy as np

from decomp.base.parameters import check, parameter
from decomp.engine.method import Method, Search
from decomp.engine.methods.benders import Benders

PATIENCE = 2  # passes in a row that close less than `PROGRESS` of the gap
PROGRESS = 0.5
WARM_STEP = 0.5  # of the usual first step


@dataclass(kw_only=True)
class LinearSensitivities(Method):
    """Fix the links, and step each one the way its dual points. Its short name is `ls`.

    Args:
        published: Follow the published rule, with no warm start and no hand-over.
        step: The first step, as a share of a link's range.
        shrink: The factor on a step whose direction turns.
        min_step: A link with a smaller step is settled.
        deadband: Duals within this much money for a unit of the link count as zero.

    Example:
        >>> decomp.solve(case, method=decomp.LinearSensitivities(step=0.1)).status
        'optimal'
    """

    name = "ls"

    published: bool = parameter(
        False, "Run ls or admm as first published, without later improvements."
    )
    step: float = parameter(0.2, "ls: first step, as a share of a range.", gt=0, le=1)
    shrink: float = parameter(0.5, "ls: factor on a step that turns.", gt=0, lt=1)
    min_step: float = parameter(1e-4, "ls: a step below this is at rest.", gt=0, lt=1)
    deadband: float = parameter(0.0, "ls: duals within this count as zero.", ge=0)

    waited = 0
    cold = False  # until a warm start has been tried

    def __post_init__(self) -> None:
        check(self)
        self.max_iterations = Method.max_iterations if self.published else None

    def start(self, search: Search) -> Method:
        self.point, self.cold = search.links.guess, not self.published
        self.steps = np.full(len(self.point), self.step)
        self.directions = np.zeros(len(self.point))
        return self

    def iterate(self, search: Search) -> Method | None:
        links, before = search.links, search.distance
        if self.cold and (warm := search.warm_start()):
            self.point, self.steps = warm[0], self.steps * WARM_STEP
        slopes, self.cold = search.fix(self.point).slopes, False

        # A day's dual is the slope in its own scenario; a shared link's is summed over the days.
        duals = links.total(slopes) / links.range / links.share
        duals /= np.where(links.shared, 1, links.total(np.full(len(slopes), 0.5)))
        rounding = 1e-7 * links.mean(abs(slopes)) / links.range
        directions = np.sign(duals) * (abs(duals) > self.deadband + rounding)
        steps = np.where(directions * self.directions < 0, self.shrink * self.steps, self.steps)
        search.residuals(np.sum(((steps - self.steps) * links.range) ** 2))

        point = np.clip(self.point + directions * steps, 0, 1)
        settled = bool(np.all((steps < self.min_step) | (point == self.point)))
        self.point, self.steps, self.directions = point, steps, directions
        if self.published:
            return None if settled else self

        self.point = search.project(point)
        self.waited = 0 if search.distance < (1 - PROGRESS) * before else self.waited + 1
        if not search.handover:
            return None if settled else self
        if settled or self.waited >= PATIENCE:
            search.say("The steps have stalled. Finishing on the cuts that they made.")
            return Benders(self.point, float(np.median(steps)))
        return self
