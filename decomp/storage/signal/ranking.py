"""Each group's samples in order of size, from which any sum over them takes one search.

A unit that offers `u` MW is asked for `u*|r|` at a sample `r`. What netting and site limits allow
depends on the samples only through `mean(min(level, |r|))`, a concave function of the level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.storage.signal.groups import SHIFT, Groups, pack, unpack

USUAL_BREAKPOINTS = np.array([0, 0.25, 0.5, 0.72, 0.9, 1])  # as quantiles of a group's sizes


class Signal:
    """The samples of some days, a row an interval, and each row sorted."""

    def __init__(self, values: Floats) -> None:
        self.values, self.sorted = values, np.sort(values, axis=1).ravel()


@dataclass(frozen=True)
class Chords:
    """`mean(min(level, |r|))` is at least the lowest `slope*level + height` of a group's chords.

    It is at most `slope*level + height + error`, for every chord.
    """

    group: Ints
    slope: Floats
    height: Floats
    error: Floats
    width: Floats


class Ranking:
    """A *rank* counts a group's samples from the smallest in size."""

    def __init__(self, signal: Signal, edges: Ints) -> None:
        samples, self.values = signal.values.shape[1], signal.sorted
        first, floor = unpack(edges)
        bounds = np.append(np.unique(first), len(self.values))
        if len(cut := np.flatnonzero(np.diff(bounds) < samples)):
            self.values, in_time = self.values.copy(), signal.values.ravel()
            for begin, end in zip(bounds[cut].tolist(), bounds[cut + 1].tolist(), strict=True):
                self.values[begin:end] = np.sort(in_time[begin:end])
        length = bounds[np.searchsorted(bounds, first, side="right")] - first
        starts = first + _first(length, lambda k: self.values[first + k] >= floor)
        counts = np.diff(starts, append=len(self.values))
        sums, self.starts = np.zeros(len(edges)), starts[counts > 0]
        sums[counts > 0] = np.add.reduceat(self.values, self.starts)
        self.groups = groups = Groups.of(edges, counts, sums, samples)
        self.up, self.stops = groups.up, self.starts + groups.counts

        # In units of each group's mean, or a faint group would drown in the others' rounding.
        self.unit = np.where(groups.means == 0, 1, groups.means)
        self.running = np.zeros(len(self.values) + 1)
        np.divide(self.values, np.repeat(self.unit, groups.counts), out=self.running[1:])
        np.cumsum(self.running, out=self.running)

    def size(self, group: Ints, rank: Ints) -> Floats:
        at = np.where(self.up[group], self.starts[group] + rank, self.stops[group] - 1 - rank)
        return abs(self.values[at])

    def below(self, group: Ints, rank: Ints) -> Floats:
        """The sum of the sizes below a rank."""
        begin = np.where(self.up[group], self.starts[group], self.stops[group] - rank)
        return (self.running[begin + rank] - self.running[begin]) * abs(self.unit[group])

    def rank(self, group: Ints, level: Floats) -> Ints:
        """How many sizes are below the level."""
        return _first(self.groups.counts[group], lambda k: self.size(group, k) >= level)

    def mean_up_to(self, level_mw: Floats, offered_mw: Floats) -> Floats:
        """For each group, `mean(min(level_mw, offered_mw * |r|))`."""
        each, count = np.arange(len(self.groups)), self.groups.counts
        rank = _first(count, lambda k: offered_mw * self.size(each, k) >= level_mw)
        return (offered_mw * self.below(each, rank) + level_mw * (count - rank)) / count

    def flattest(self, short: Floats, excess: Floats) -> tuple[Floats, Floats]:
        """The floor that adds `excess` to each group's mean size, and the cap that takes `short`.

        Filling the bottom and cutting the top leaves the extremes as mild as they can be.
        """
        each, count = np.arange(len(self.groups)), self.groups.counts
        added, kept = count * excess, count * np.maximum(abs(self.groups.means) - short, 0)
        k = _first(count, lambda k: k * self.size(each, k) - self.below(each, k) >= added)
        floor = (added + self.below(each, k)) / np.maximum(k, 1)
        k = _first(
            count - 1, lambda k: self.below(each, k) + (count - k) * self.size(each, k) >= kept
        )
        cap = np.where(short > 0, (kept - self.below(each, k)) / (count - k), np.inf)
        flat, mean = floor > cap, (kept + added) / count
        return np.where(flat, mean, floor), np.where(flat, mean, cap)

    def chords(self, breakpoints: Ints) -> Chords:
        """Between the usual breakpoints and these. With one at every sample, they are exact."""
        counts = self.groups.counts
        own = np.maximum(np.searchsorted(self.groups.edges, breakpoints, side="right") - 1, 0)
        ranks = np.minimum(self.rank(own, abs(unpack(breakpoints)[1])), counts[own] - 1)
        usual = np.rint((counts[:, None] - 1) * USUAL_BREAKPOINTS).astype(np.int64)
        every = (np.arange(len(counts))[:, None] << SHIFT) + usual
        keys = np.sort(np.append(every, (own << SHIFT) + ranks))
        group, rank = keys >> SHIFT, keys % 2**SHIFT
        count, size = counts[group], self.size(group, rank)
        mean = (self.below(group, rank) + size * (count - rank)) / count

        a = np.flatnonzero((group[1:] == group[:-1]) & (size[1:] > size[:-1]))
        b, group, count = a + 1, group[a], count[a]
        slope = (mean[b] - mean[a]) / (size[b] - size[a])
        slope = np.clip(slope, 1 - rank[b] / count, 1 - (rank[a] + 1) / count)  # against rounding
        height = np.minimum(mean[a] - slope * size[a], mean[b] - slope * size[b])
        k = self.rank_of_slope(group, slope)
        highest = (self.below(group, k) + self.size(group, k) * (count - k - slope * count)) / count
        return Chords(group, slope, height, np.maximum(highest - height, 0), size[b] - size[a])

    def rank_of_slope(self, group: Ints, slope: Floats) -> Ints:
        """The sample at which a line of this slope touches `mean(min(level, |r|))`."""
        count = self.groups.counts[group]
        return np.clip(np.floor(count * (1 - slope)).astype(np.int64), 0, count - 1)

    def breakpoints(self, group: Ints, rank: Ints) -> Ints:
        size = self.size(group, np.clip(rank, 0, self.groups.counts[group] - 1))
        size = np.floor(size * 2**30) / 2**30  # packing must not round it up
        return pack(self.groups.edges[group] >> SHIFT, np.where(self.up[group], size, -size))


def _first(count: Ints, holds: Callable[[Ints], Bools]) -> Ints:
    """By bisection, the first number below each `count` for which `holds`, or else the count."""
    low, high = np.zeros_like(count), count
    for _ in range(int(count.max(initial=0)).bit_length()):
        middle = (low + high) // 2
        found = holds(np.minimum(middle, np.maximum(count - 1, 0))) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return low
