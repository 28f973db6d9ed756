"""The power that generating units lose to forced outages: its distribution, and draws in time."""

import math
from collections.abc import Sequence

import numpy as np

from decomp.base.arrays import Floats
from decomp.storage.case.adequacy import GeneratingUnit

STEPS = 2**17  # at most, in the table


class OutageTable:
    """Exact where the ratings are multiples of one step, as whole MW are. Else they are rounded."""

    def __init__(self, units: Sequence[GeneratingUnit]) -> None:
        failing = [unit for unit in units if unit.outage_rate for _ in range(unit.count)]
        common = math.gcd(*(round(1e6 * unit.mw) for unit in failing)) / 1e6
        self.step = max(common, sum(unit.mw for unit in failing) / STEPS) or 1.0
        chance = np.ones(1)
        for unit in failing:
            none = np.zeros(round(unit.mw / self.step))
            chance = np.r_[chance, none] * (1 - unit.outage_rate) + (
                np.r_[none, chance] * unit.outage_rate
            )
        # By k, the chance that k steps or more are out, and the mean excess over k steps.
        self._tail = np.r_[chance[::-1].cumsum()[::-1], 0]
        self._excess = self.step * np.r_[self._tail[:0:-1].cumsum()[::-1], 0]

    def beyond(self, spare_mw: Floats) -> tuple[Floats, Floats]:
        """The chance that more than `spare_mw` is out, and the expected MW by which it is."""
        steps = (spare_mw / self.step + 1).clip(0, len(self._tail) - 1).astype(np.intp)
        chance = self._tail[steps]
        return chance, self._excess[steps] + chance * (self.step * steps - spare_mw)


def draw_outages(units: Sequence[GeneratingUnit], hours: int, draws: int, seed: int) -> Floats:
    """MW out, by draw and hour. Each unit is a Markov chain, drawn by the lengths of its spells."""
    random, changes = np.random.default_rng(seed), np.zeros((draws, hours + 1))
    for unit in units:
        if not (rate := unit.outage_rate):
            continue
        repair = 1 / unit.repair_h
        failure = min(1, repair * rate / (1 - rate))
        draw = np.repeat(np.arange(draws), unit.count)
        out = random.random(len(draw)) < rate
        hour = np.where(out, 0, random.geometric(failure, len(draw)))  # of the next failure
        while (within := hour < hours).any():
            draw, hour = draw[within], hour[within]
            back = hour + random.geometric(repair, len(draw))
            np.add.at(changes, (draw, hour), unit.mw)
            np.add.at(changes, (draw, np.minimum(back, hours)), -unit.mw)
            hour = back + np.minimum(random.geometric(failure, len(draw)), hours)
    return changes.cumsum(axis=1, out=changes)[:, :-1]
