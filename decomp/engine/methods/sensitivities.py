"""Linear sensitivities: Algorithm 2 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage".

Fix the links, read their duals, and step along them. As published, each link steps the way its
latest dual points, and a step shrinks whenever its direction turns. That comes to rest at kinks
short of the optimum. So by default the step goes from the best point along a mixture of all the
duals so far, which makes this a proximal bundle method.
"""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.parameters import check, parameter, state
from decomp.engine.links import Links
from decomp.engine.method import Method, Search
from decomp.engine.methods.benders import Benders
from decomp.engine.methods.proximal import growth, proximal_step, typical_duals

STRIDE = 10.0  # the duals of a link's two days all but cancel, to about this part of either
WARM_STEP = 0.3  # of the usual first step
STRETCH = 1 / 8, 1e9  # the least and the most
NEAR = 2.0  # times the wanted gap: from here on a pass may be the last, so it gives a schedule
PROGRESS = 0.1  # the part of the gap that must close in so many passes,
PATIENCE, PATIENCE_ALONE = 10, 40  # before it hands over or, if it may not, stops


@dataclass(kw_only=True)
class LinearSensitivities(Method):
    """Fix the links, and step along their duals. Its short name is `ls`.

    Args:
        published: Follow the published rule, which steps by the signs of the latest duals alone.
        step: The first step of a typical link, as a share of its range.
        shrink: The factor on a step that is too long or, if `published`, whose direction turns.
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
    shrink: float = parameter(0.5, "ls: factor on a step that is too long.", gt=0, lt=1)
    min_step: float = parameter(1e-4, "ls: a step below this is at rest.", gt=0, lt=1)
    deadband: float = parameter(0.0, "ls: duals within this count as zero.", ge=0)

    # The state. `start` adds `point`, and the published rule's `steps` and `directions`.
    worth: Floats | None = state(None)  # by link, a typical dual
    stretch = 1.0  # of the step, since the first
    cold = False  # until a warm start has been tried
    record = np.inf  # the gap when it last shrank
    waited = 0

    def __post_init__(self) -> None:
        check(self)
        self.max_iterations = Method.max_iterations if self.published else None

    def start(self, search: Search) -> Method:
        self.point, self.cold = search.links.guess, not self.published
        self.steps = np.full(len(self.point), self.step)
        self.directions = np.zeros(len(self.point))
        return self

    def iterate(self, search: Search) -> Method | None:
        if self.published:
            return self._step_by_signs(search)
        if self.worth is None:
            warm = search.warm_start() if self.cold else None
            if warm:
                self.point, self.stretch = warm[0], WARM_STEP
            slopes, self.cold = search.fix(self.point).slopes, False
            self.worth = typical_duals(search.links, warm[1] if warm else slopes)
            return self

        centre = self.point if (best := search.candidate) is None else best
        found = proximal_step(search, centre, self.worth, STRIDE * self.step * self.stretch)
        self.point = found[0] if found else search.project(centre)
        grown = growth(search, self.point, search.distance, 1 / self.shrink)
        self.stretch = float(np.clip(self.stretch * grown, *STRETCH))
        near = search.distance < NEAR * search.aim * max(abs(search.estimate), 1)
        search.fix(self.point, exact=near)
        search.residuals(np.sum(((self.point - centre) * search.links.range) ** 2))

        resting = abs(self.point - centre) < self.min_step
        if found:
            resting |= abs(_duals(search.links, found[1])) < self.deadband
        self.waited += 1
        if search.distance < (1 - PROGRESS) * self.record:
            self.record, self.waited = search.distance, 0
        if search.handover and (resting.all() or self.waited >= PATIENCE):
            search.say("The steps have stalled. Finishing on the cuts that they made.")
            return Benders(self.point)
        return self if self.waited < PATIENCE_ALONE else None

    def _step_by_signs(self, search: Search) -> Method | None:
        """The published rule."""
        links, slopes = search.links, search.fix(self.point).slopes
        duals = _duals(links, slopes)
        rounding = 1e-7 * links.mean(abs(slopes)) / links.range
        directions = np.sign(duals) * (abs(duals) > self.deadband + rounding)
        steps = np.where(directions * self.directions < 0, self.shrink * self.steps, self.steps)
        search.residuals(np.sum(((steps - self.steps) * links.range) ** 2))

        point = np.clip(self.point + directions * steps, 0, 1)
        settled = bool(np.all((steps < self.min_step) | (point == self.point)))
        self.point, self.steps, self.directions = point, steps, directions
        return None if settled else self


def _duals(links: Links, slopes: Floats) -> Floats:
    """For a unit of each link: a state's in its own scenario, a shared link's over all days."""
    duals = links.total(slopes) / links.range / links.share
    return duals / np.where(links.shared, 1, links.total(np.full(len(slopes), 0.5)))
