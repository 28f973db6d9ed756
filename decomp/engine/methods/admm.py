"""Consensus ADMM: equations 118 to 124 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage".

Each block chooses its own copies of the links. It pays a price for them, and a proximal penalty for
leaving the consensus. As published, the new consensus is the mean of the copies, and each price
moves with its copy's distance from it. By default, a proximal step on the cuts of all iterations
then corrects both.

The copies differ, so they are no schedule. After each round of iterations, one pass fixes the links
at the consensus, which gives one.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.parameters import check, parameter, state
from decomp.engine.links import Links
from decomp.engine.method import Method, Pass, Search
from decomp.engine.methods.benders import Benders
from decomp.engine.methods.proximal import growth, proximal_step, typical_duals

ROUND = 5  # iterations between checks: under the published rule, and at most with recovery
LONGEST_ROUND = 10  # otherwise a round ends once the bound is near
NEAR = 0.6  # of the wanted gap
GUIDED_PENALTY = 1.5  # while recovery sets the iterates, in typical duals. Otherwise it starts at 1
SHARED_PENALTY = 42.0  # and on shared links then: recovery moves them, and this prices them soon
STIFFENING, STIFF = 1.3, 100.0  # a penalty grows by this factor an iteration, to so many duals
IMBALANCE = 3.0  # the ratio of the residuals beyond which a link's penalty is also doubled
STRIDES = 2.5, 1e9  # the least and the most
PATIENCE = 2  # checks in a row that close less than `PROGRESS` of the gap
PROGRESS = 0.4
# Recovery finds good prices under a small proximal penalty, and a good schedule under a large one.
LIGHT, FIRM = 0.15, 30.0
DAMPING = 0.5  # of the step towards what recovery finds. With a whole step, the iterates oscillate


@dataclass(kw_only=True)
class Admm(Method):
    """The alternating direction method of multipliers, in consensus form.

    Args:
        published: Follow the published rule, with no warm start, cuts, recovery or hand-over.
        rho: The first penalty on stored energy, in money per MWh squared. By default it is scaled.
        rho_shared: The same on capacity and offers, per MW squared. By default, `rho`.
        relaxation: The over-relaxation. By default there is none, which is 1.
        residual_tolerance: The published rule stops once both residuals are below this.

    Example:
        >>> decomp.solve(case, method=decomp.Admm(rho=5)).status
        'optimal'
    """

    _stored_as: ClassVar = {"penalties": "rho"}

    published: bool = parameter(
        False, "Run ls or admm as first published, without later improvements."
    )
    rho: float | None = parameter(None, "admm: first penalty, per MWh^2. By default, scaled.", gt=0)
    rho_shared: float | None = parameter(None, "admm: the same for capacity, per MW^2.", gt=0)
    relaxation: float | None = parameter(None, "admm: over-relaxation. By default, 1.", gt=0, lt=2)
    residual_tolerance: float = parameter(
        1e-8, "admm, published: stop once both residuals are below this.", ge=0
    )

    # The state. `_begin` adds `point`, which is the consensus, `penalties` and `worth`.
    prices: Floats | None = state(None)  # by copy
    trial: Floats | None = state(None)  # where to fix the links, if not at the consensus
    turn = 0  # below ROUND, iterate; then fix the links, and then perhaps price them
    iterations = 0  # in this round
    guided = False  # whether recovery moves the consensus and the prices
    settled = False
    stride = 5.0  # of the proximal step
    distance = np.inf  # the gap at the last check
    waited = 0

    def __post_init__(self) -> None:
        check(self)
        self.max_iterations = Method.max_iterations if self.published else None

    def iterate(self, search: Search) -> Method | None:
        if self.prices is None:
            self._begin(search)
        elif self.turn == ROUND or search.closing:
            plain = self.published or self.guided
            point = search.project(self.point if self.trial is None else self.trial)
            search.fix(point, exact=not plain)
            self.turn += self.turn == ROUND
            if not plain:
                return self._review(search)
        elif self.turn < ROUND:
            self._update(search, self.prices)
        else:  # the prices alone give a better bound than the cuts of plain iterations
            search.price(self.prices, self.point)
            return self._review(search)
        return self

    def _begin(self, search: Search) -> None:
        links, warm = search.links, None if self.published else search.warm_start()
        point = warm[0] if warm else links.guess
        fixed = None if warm and not search.closing else search.fix(point)
        if warm:
            prices = slopes = warm[1]
        elif fixed:
            prices, slopes = links.balanced(fixed.slopes) * (not self.published), fixed.slopes
        self.worth = (_median_duals if self.published else typical_duals)(links, slopes)
        self.point, self.prices = point, prices
        self.guided = links.together and not self.published
        if self.guided:
            self.penalties = self.worth * np.where(links.shared, SHARED_PENALTY, GUIDED_PENALTY)
        else:
            self.penalties = self.worth.copy()
        for given, which in (
            (self.rho, ~links.shared),
            (self.rho_shared or self.rho, links.shared),
        ):
            if given is not None:
                self.penalties[which] = given * (links.share * links.range**2)[which]
        if not fixed:
            self._update(search, prices)

    def _update(self, search: Search, prices: Floats) -> None:
        """One iteration: solve the blocks, and then move the consensus and the prices."""
        links, old, rho = search.links, self.point, self.penalties
        recovers = links.together and not self.published
        made = search.price(prices, old, rho, recoverable=recovers)
        relaxation = self.relaxation or 1.0
        pushed = relaxation * made.links + (1 - relaxation) * old[links.link]
        point = links.mean(pushed)
        prices = prices + rho[links.link] * (pushed - point[links.link])
        plain = self.published or self.guided
        if not plain and (step := proximal_step(search, point, self.worth, self.stride)):
            point, prices = step  # unbalanced, or the next cuts could repeat the last

        apart, moved = made.links - point[links.link], point - old
        primal = float(np.sum((apart * links.range[links.link]) ** 2))
        dual = float(np.sum((moved * links.range) ** 2))
        search.residuals(primal, dual)
        self.point, self.prices, self.trial = point, prices, None
        if self.published:
            self.settled = max(primal, dual) <= self.residual_tolerance
            self.turn = ROUND if self.settled else self.turn + 1
            return

        # An estimate of the optimum, and of what it will cost to bring the copies together.
        value = made.value - links.total(prices * apart).sum()
        away = made.links - old[links.link] if self.guided else links.balanced(made.links)
        strain = links.total(rho[links.link] * away**2).sum()
        slack, gap = search.aim * max(abs(value), 1), search.bound - value
        if self.guided:  # recovery moves the prices after the cuts are made, so their bound lags
            near = strain <= 0.1 * slack or gap <= 0.75 * slack
        else:
            near = gap + strain <= NEAR * slack
            grown = growth(search, point, gap + strain, 2.0)
            self.stride = float(np.clip(self.stride * grown, *STRIDES))
            self._stiffen(np.sqrt(links.mean(apart**2)), abs(moved))
        self.iterations += 1
        longest = ROUND if recovers else LONGEST_ROUND
        if self.iterations >= longest or (self.iterations > 1 and near):
            self.turn = ROUND
        if recovers:
            self._recover(search, made, prices)

    def _stiffen(self, apart: Floats, moved: Floats) -> None:
        """Early copies may roam, to make cuts far and wide. Later ones must come to agree."""
        ratio = self.penalties / self.worth
        stuck = (apart > IMBALANCE * moved + 1e-6) & (ratio < 1e3)
        self.penalties = self.penalties * np.where(ratio < STIFF, STIFFENING, 1) * (1 + stuck)

    def _recover(self, search: Search, made: Pass, prices: Floats) -> None:
        if self.turn == ROUND:
            self.trial = _moved(self.point, search.recover(made, FIRM)[0], 1.0)
        if self.guided:
            point, duals = search.recover(made, LIGHT)
            # The first step replaces a guess, and a round's last prices are to give its bound.
            part = 1.0 if self.iterations == 1 and self.distance == np.inf else DAMPING
            self.point = _moved(self.point, point, np.where(search.links.shared, 1, part))
            self.prices = _moved(prices, duals, 1.0 if self.turn == ROUND else part)

    def _review(self, search: Search) -> Method | None:
        self.turn = self.iterations = 0
        closer = search.distance < (1 - PROGRESS * (not self.published)) * self.distance
        self.distance = min(search.distance, self.distance)
        self.waited = 0 if closer else self.waited + 1
        if self.published:
            return None if self.settled or self.waited >= 10 * PATIENCE else self
        if self.guided and not closer:  # go on without its guidance
            self.guided, self.waited = False, 0
        if not search.handover:
            return self if self.waited < 10 * PATIENCE else None
        if self.waited >= PATIENCE * (1 + search.links.together):
            search.say("ADMM has stalled. Finishing on the cuts that it made.")
            return Benders(search.project(self.point), radius=0.02)
        return self


def _moved(own: Floats, target: Floats, part: Floats | float) -> Floats:
    return np.where(np.isnan(target), own, part * target + (1 - part) * own)


def _median_duals(links: Links, slopes: Floats) -> Floats:
    """By link, that of its kind, zeros included: the scale of the published rule's penalty."""
    sizes, kinds = abs(slopes) / links.share[links.link], links.kind[links.link]
    median = np.zeros(len(links))
    for kind in np.unique(kinds):
        median[links.kind == kind] = np.median(sizes[kinds == kind])
    return links.share * np.maximum(median, 1e-6 * (abs(slopes).max() or 1))
