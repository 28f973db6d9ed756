"""Consensus ADMM: equations 118 to 124 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage".

Blocks choose their links, at a price and with a pull towards the consensus. Their choices do not
match, so they are no schedule. After each round of iterations one pass fixes the links at the
consensus, which gives a schedule, and one lets them go at the prices alone, which gives a bound.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.coordinator.advice import recover, warm_start
from decomp.engine.coordinator.search import Method, Pass, Search
from decomp.engine.methods.benders import Benders

ROUND = 5  # iterations between checks: under the published rule, and at most with recovery
LONGEST_ROUND = 15  # otherwise a round ends once the bound is near
RELAXATION = 1.5
PENALTY = 0.7  # at first, as a share of a link's worth
GUIDED_PENALTY = 1.5  # the same, while recovery guides the iterations
SHARED_PENALTY = 42.0  # and on shared links then: recovery moves them, and this prices them soon
IMBALANCE = 3.0  # the ratio of the residuals beyond which a link's penalty is doubled or halved
PATIENCE = 2  # checks in a row that close less than `PROGRESS` of the gap
PROGRESS = 0.4
# A light pull lets recovery find good prices, and a firm one a good schedule.
LIGHT, FIRM = 0.15, 30.0
DAMPING = 0.5  # the part of its advice that is taken. With all of it, days and scenarios oscillate


@dataclass
class Admm:
    name: ClassVar[str] = "admm"

    point: Floats
    prices: Floats | None = None  # by copy
    rho: Floats | None = None  # by link
    worth: Floats | None = None  # by link: the typical slope of links of its kind
    turn: int = 0  # below ROUND, iterate; then fix the links, and then price them
    settled: bool = False
    distance: float = np.inf  # the gap at the last check
    waited: int = 0
    iterations: int = 0  # in this round
    guided: bool = False  # whether recovery moves the consensus and the prices
    trial: Floats | None = None  # where to fix the links, if not at the consensus
    value: float = -np.inf  # an estimate of the optimum

    @classmethod
    def start(cls, search: Search) -> Method:
        return cls(search.layout.guess)

    def step(self, search: Search) -> Method | None:
        if self.prices is None:
            self._begin(search)
        elif self.turn == ROUND or search.closing:
            search.fix(search.cuts.project(self.point if self.trial is None else self.trial))
            self.turn += self.turn == ROUND
            if not (search.options.published or self.guided) and self._is_tight(search, 0.5):
                return self._review(search)
        elif self.turn < ROUND:
            self._iterate(search)
        else:
            search.price(self.point, self.prices)
            return self._review(search)
        return self

    def _begin(self, search: Search) -> None:
        layout, options = search.layout, search.options
        advice = warm_start(search)
        if advice and search.outline.together and not search.closing:
            point, prices, slopes = advice.point, advice.prices, advice.prices
        else:  # a pass is cheap, so make a schedule first
            point = advice.point if advice else self.point
            slopes = search.fix(point).slopes
            prices = layout.balanced(slopes) * (not options.published)
            if advice:
                prices = slopes = advice.prices
        kinds, shares = layout.kind[layout.link], layout.share[layout.link]
        worth = np.zeros(len(layout.kind))
        for kind in np.unique(kinds):
            worth[layout.kind == kind] = np.median(abs(slopes / shares)[kinds == kind])
        self.worth = layout.share * np.maximum(worth, 1e-6 * (abs(slopes).max(initial=0) or 1))
        self.point, self.prices = point, prices
        self.guided = search.outline.together and not options.published
        if self.guided:
            self.rho = self.worth * np.where(layout.shared, SHARED_PENALTY, GUIDED_PENALTY)
        else:
            self.rho = self.worth * (1 if options.published else PENALTY)
        for given, which in (
            (options.rho, ~layout.shared),
            (options.rho_shared or options.rho, layout.shared),
        ):
            if given is not None:
                self.rho[which] = given * (layout.share * layout.range**2)[which]
        if not search.tally.kind:
            self._iterate(search)

    def _iterate(self, search: Search) -> None:
        layout, options, old, rho = search.layout, search.options, self.point, self.rho
        assert rho is not None
        assert self.prices is not None
        recovers = search.outline.together and not options.published
        made = search.price(old, self.prices, rho, traced=recovers)
        relaxation = options.relaxation or (1.0 if options.published or self.guided else RELAXATION)
        pushed = relaxation * made.links + (1 - relaxation) * old[layout.link]
        point = layout.mean(pushed)
        prices = self.prices + rho[layout.link] * (pushed - point[layout.link])

        apart, moved = made.links - point[layout.link], point - old
        primal = float(np.sum((apart * layout.range[layout.link]) ** 2))
        dual = float(np.sum((moved * layout.range) ** 2))
        search.tally.primal_residual, search.tally.dual_residual = primal, dual
        self.point, self.prices, self.trial = point, prices, None
        if options.published:
            self.settled = max(primal, dual) <= options.residual_tolerance
            self.turn = ROUND if self.settled else self.turn + 1
            return

        self.value = search.expected(made, "value") - layout.total(prices * apart).sum()
        self.iterations += 1
        longest = ROUND if recovers else LONGEST_ROUND
        # Recovery moves the prices after the cuts are made, so their bound lags. Go by the step.
        pulled = layout.total(rho[layout.link] * (made.links - old[layout.link]) ** 2).sum()
        calm = self.guided and pulled <= 0.1 * search.aim * abs(self.value)
        near = calm or self._is_tight(search, 0.75)
        if self.iterations >= longest or (self.iterations > 1 and near):
            self.turn = ROUND
        if not self.guided:
            self._rebalance(np.sqrt(layout.mean(apart**2)), abs(moved))
        if recovers:
            self._recover(search, made)

    def _is_tight(self, search: Search, share: float) -> bool:
        """Whether the bound seems to leave the schedule the rest of the wanted gap."""
        return search.progress.bound - self.value <= share * search.aim * max(abs(self.value), 1)

    def _rebalance(self, apart: Floats, moved: Floats) -> None:
        """Raise a link's penalty if its copies disagree, and lower it if they creep together."""
        assert self.rho is not None
        assert self.worth is not None
        raised = (apart > IMBALANCE * moved + 1e-6) & (self.rho < 1e3 * self.worth)
        lowered = (moved > IMBALANCE * apart + 1e-6) & (self.rho > 1e-3 * self.worth)
        self.rho = self.rho * np.select([raised, lowered], [2.0, 0.5], 1.0)

    def _recover(self, search: Search, made: Pass) -> None:
        assert self.prices is not None
        if self.turn == ROUND:
            self.trial = _moved(self.point, recover(search, made, FIRM).point, 1.0)
        if self.guided:
            advice = recover(search, made, LIGHT)
            # The first advice replaces a guess, and a round's last prices are to give its bound.
            part = 1.0 if self.iterations == 1 and self.distance == np.inf else DAMPING
            self.point = _moved(self.point, advice.point, np.where(search.layout.shared, 1, part))
            self.prices = _moved(self.prices, advice.prices, 1.0 if self.turn == ROUND else part)

    def _review(self, search: Search) -> Method | None:
        self.turn = self.iterations = 0
        closer = search.distance < (1 - PROGRESS * (not search.options.published)) * self.distance
        self.distance = min(search.distance, self.distance)
        self.waited = 0 if closer else self.waited + 1
        if search.options.published:
            return None if self.settled or self.waited >= 10 * PATIENCE else self
        if self.guided and not closer:  # plain ADMM is slower, but sure to converge
            self.guided, self.waited = False, 0
        if self.waited >= PATIENCE * (1 + search.outline.together):
            search.say("ADMM has stalled. Finishing on the cuts that it made.")
            return Benders(search.cuts.project(self.point), radius=0.02)
        return self


def _moved(own: Floats, advised: Floats, part: Floats | float) -> Floats:
    return np.where(np.isnan(advised), own, part * advised + (1 - part) * own)
