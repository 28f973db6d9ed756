"""Consensus ADMM: equations 118 to 124 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage".

Each block chooses its own copies of the links. It pays a price for them, and a proximal penalty for
leaving the consensus. The copies differ, so they are no schedule. After each round of iterations,
one pass fixes the links at the consensus, which gives a schedule. Another uses the prices alone,
which gives a bound.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.parameters import check, parameter, state
from decomp.engine.method import Method, Pass, Search
from decomp.engine.methods.benders import Benders

ROUND = 5  # iterations between checks: under the published rule, and at most with recovery
LONGEST_ROUND = 15  # otherwise a round ends once the bound is near
RELAXATION = 1.5
PENALTY = 0.7  # at first, as a share of a link's typical dual
GUIDED_PENALTY = 1.5  # the same, while recovery sets the iterates
SHARED_PENALTY = 42.0  # and on shared links then: recovery moves them, and this prices them soon
IMBALANCE = 3.0  # the ratio of the residuals beyond which a link's penalty is doubled or halved
PATIENCE = 2  # checks in a row that close less than `PROGRESS` of the gap
PROGRESS = 0.4
# Recovery finds good prices under a small proximal penalty, and a good schedule under a large one.
LIGHT, FIRM = 0.15, 30.0
DAMPING = 0.5  # of the step towards what recovery finds. With a whole step, the iterates oscillate


@dataclass(kw_only=True)
class Admm(Method):
    """The alternating direction method of multipliers, in consensus form.

    Args:
        published: Follow the published rule, with no warm start, recovery or hand-over.
        rho: The first penalty on stored energy, in money per MWh squared. By default it is scaled.
        rho_shared: The same on capacity and offers, per MW squared. By default, `rho`.
        relaxation: The over-relaxation. By default 1.5, or 1 if `published`.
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
    relaxation: float | None = parameter(
        None, "admm: over-relaxation; 1.5, or 1 if published.", gt=0, lt=2
    )
    residual_tolerance: float = parameter(
        1e-8, "admm, published: stop once both residuals are below this.", ge=0
    )

    # The state. `_begin` adds `point`, which is the consensus, `penalties` and `worth`.
    prices: Floats | None = state(None)  # by copy
    trial: Floats | None = state(None)  # where to fix the links, if not at the consensus
    turn = 0  # below ROUND, iterate; then fix the links, and then price them
    iterations = 0  # in this round
    guided = False  # whether recovery moves the consensus and the prices
    settled = False
    value = -np.inf  # an estimate of the optimum
    distance = np.inf  # the gap at the last check
    waited = 0

    def __post_init__(self) -> None:
        check(self)
        self.max_iterations = Method.max_iterations if self.published else None

    def iterate(self, search: Search) -> Method | None:
        if self.prices is None:
            self._begin(search)
        elif self.turn == ROUND or search.closing:
            search.fix(search.project(self.point if self.trial is None else self.trial))
            self.turn += self.turn == ROUND
            if not (self.published or self.guided) and self._is_tight(search, 0.5):
                return self._review(search)
        elif self.turn < ROUND:
            self._update(search, self.prices)
        else:
            search.price(self.prices, self.point)
            return self._review(search)
        return self

    def _begin(self, search: Search) -> None:
        links, warm = search.links, None if self.published else search.warm_start()
        point = warm[0] if warm else links.guess
        # With committed offers a pass is dear. Otherwise, make a schedule first.
        fixed = None if warm and links.together and not search.closing else search.fix(point)
        if warm:
            prices = slopes = warm[1]
        elif fixed:
            prices, slopes = links.balanced(fixed.slopes) * (not self.published), fixed.slopes
        kinds, shares = links.kind[links.link], links.share[links.link]
        worth = np.zeros(len(links))  # by link: the typical dual of links of its kind
        for kind in np.unique(kinds):
            worth[links.kind == kind] = np.median(abs(slopes / shares)[kinds == kind])
        self.worth = links.share * np.maximum(worth, 1e-6 * (abs(slopes).max() or 1))
        self.point, self.prices = point, prices
        self.guided = links.together and not self.published
        if self.guided:
            self.penalties = self.worth * np.where(links.shared, SHARED_PENALTY, GUIDED_PENALTY)
        else:
            self.penalties = self.worth * (1 if self.published else PENALTY)
        for given, which in (
            (self.rho, ~links.shared),
            (self.rho_shared or self.rho, links.shared),
        ):
            if given is not None:
                self.penalties[which] = given * (links.share * links.range**2)[which]
        if not fixed:
            self._update(search, prices)

    def _update(self, search: Search, prices: Floats) -> None:
        """One iteration: solve the blocks, average their copies, and move the prices."""
        links, old, rho = search.links, self.point, self.penalties
        recovers = links.together and not self.published
        made = search.price(prices, old, rho, recoverable=recovers)
        relaxation = self.relaxation or (1.0 if self.published or self.guided else RELAXATION)
        pushed = relaxation * made.links + (1 - relaxation) * old[links.link]
        point = links.mean(pushed)
        prices = prices + rho[links.link] * (pushed - point[links.link])

        apart, moved = made.links - point[links.link], point - old
        primal = float(np.sum((apart * links.range[links.link]) ** 2))
        dual = float(np.sum((moved * links.range) ** 2))
        search.residuals(primal, dual)
        self.point, self.prices, self.trial = point, prices, None
        if self.published:
            self.settled = max(primal, dual) <= self.residual_tolerance
            self.turn = ROUND if self.settled else self.turn + 1
            return

        self.value = made.value - links.total(prices * apart).sum()
        self.iterations += 1
        longest = ROUND if recovers else LONGEST_ROUND
        # Recovery moves the prices after the cuts are made, so their bound lags. Go by the step.
        pulled = links.total(rho[links.link] * (made.links - old[links.link]) ** 2).sum()
        calm = self.guided and pulled <= 0.1 * search.aim * abs(self.value)
        near = calm or self._is_tight(search, 0.75)
        if self.iterations >= longest or (self.iterations > 1 and near):
            self.turn = ROUND
        if not self.guided:
            self._rebalance(np.sqrt(links.mean(apart**2)), abs(moved))
        if recovers:
            self._recover(search, made, prices)

    def _is_tight(self, search: Search, share: float) -> bool:
        """Whether the bound is within this share of the wanted gap of the estimated optimum."""
        return search.bound - self.value <= share * search.aim * max(abs(self.value), 1)

    def _rebalance(self, apart: Floats, moved: Floats) -> None:
        """Raise a link's penalty if its copies disagree, and lower it if they creep together."""
        raised = (apart > IMBALANCE * moved + 1e-6) & (self.penalties < 1e3 * self.worth)
        lowered = (moved > IMBALANCE * apart + 1e-6) & (self.penalties > 1e-3 * self.worth)
        self.penalties = self.penalties * np.select([raised, lowered], [2.0, 0.5], 1.0)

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
        if self.guided and not closer:  # plain ADMM is slower, but sure to converge
            self.guided, self.waited = False, 0
        if not search.handover:
            return self if self.waited < 10 * PATIENCE else None
        if self.waited >= PATIENCE * (1 + search.links.together):
            search.say("ADMM has stalled. Finishing on the cuts that it made.")
            return Benders(search.project(self.point), radius=0.02)
        return self


def _moved(own: Floats, target: Floats, part: Floats | float) -> Floats:
    return np.where(np.isnan(target), own, part * target + (1 - part) * own)
