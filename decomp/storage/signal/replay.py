"""From a unit's decisions by interval and by group, to its power at every sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.storage.signal.groups import unpack
from decomp.storage.signal.ranking import Ranking


class Steady(NamedTuple):
    """By interval: a share of its time, and the MW that flow throughout that share."""

    share: Floats
    inflow: Floats
    outflow: Floats


@dataclass(frozen=True)
class Flows:
    """What all of a unit's products add up to, in MW."""

    steady: list[Steady]  # one for each phase
    offered: Floats  # by group, as are the rest: the regulation that follows its samples
    short: Floats  # delivered less than asked
    excess: Floats
    cancel: Floats  # nets out between products

    def overlap(self, ranking: Ranking) -> Floats:
        """By group, the mean power that flows both ways before any of it cancels."""
        groups, t = ranking.groups, ranking.groups.interval
        response = self.offered * abs(groups.means) + self.excess - self.short
        total = np.zeros(len(groups))
        for share, inflow, outflow in self.steady:
            opposed = groups.sign * (inflow - outflow)[t]  # what regulation can offset
            met = np.minimum(ranking.mean_up_to(opposed, self.offered) + self.excess, response)
            alongside = np.where(groups.up, outflow[t], inflow[t])
            total += share[t] * (alongside + np.minimum(met, opposed))
        return total


def replay(flows: Flows, ranking: Ranking, intervals: Ints) -> tuple[Floats, Floats, Floats]:
    """The regulation delivered, and the power into and out of the cells, as (interval, sample)."""
    groups, values = ranking.groups, ranking.signal.values[intervals]
    group = _group_of_each(ranking, intervals, values)
    offered = flows.offered
    short, excess = (
        np.divide(mw, offered, out=np.zeros(len(mw)), where=offered > 0)
        for mw in (flows.short, flows.excess)
    )
    floor, cap = ranking.flattest(short, excess)
    size = np.minimum(np.maximum(abs(values), floor[group]), np.minimum(cap, 1)[group])
    response = size * (groups.sign * offered)[group]
    shares, inflows, outflows = np.swapaxes(flows.steady, 0, 1)[..., intervals, None]
    ins, outs = inflows - np.minimum(response, 0), outflows + np.maximum(response, 0)
    into, out_of = (shares * ins).sum(axis=0), (shares * outs).sum(axis=0)
    if flows.cancel.any():
        room = flows.overlap(ranking)
        part = np.divide(flows.cancel, room, out=np.ones(len(room)), where=flows.cancel < room)
        # What is overdrawn, within tolerance, is spread thin, so that energy still adds up.
        rest = groups.per_interval(np.maximum(flows.cancel - room, 0))[intervals, None]
        cancel = (shares * np.minimum(ins, outs)).sum(axis=0) * part[group] + rest
        into -= cancel
        out_of -= cancel
    return response, into, out_of


def _group_of_each(ranking: Ranking, intervals: Ints, values: Floats) -> Ints:
    groups = ranking.groups
    (firsts, segment), floor = groups.segments, unpack(groups.edges)[1]
    chosen = np.flatnonzero(np.isin(firsts // groups.samples, intervals))
    lengths = np.diff(firsts, append=ranking.signal.values.size)[chosen]
    group = np.repeat(np.searchsorted(segment, chosen), lengths).reshape(values.shape)
    above = np.append(np.where(np.diff(segment) == 0, floor[1:], np.inf), np.inf)
    for _ in range(np.bincount(segment).max() - 1):
        group += values >= above[group]
    return group
