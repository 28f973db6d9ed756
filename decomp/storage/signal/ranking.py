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
ROWS = 16  # of the signal are sorted at a time, which stay in the processor's cache


class Signal:
    """The samples of some days, a row an interval. Each segment is sorted once, on first use."""

    def __init__(self, values: Floats) -> None:
        self.values, self.used = values, values.size
        # A segment's samples by rising value and, for each, the sum of the sizes from zero out to
        # it. Summed outwards, a faint group does not drown in the rounding of the others.
        self.sorted, self.running = np.empty((2, 2 * self.used))
        self.places: dict[tuple[int, int], int] = {}
        rows = self.sorted[: self.used].reshape(values.shape)
        sums = self.running[: self.used].reshape(values.shape)
        for first in range(0, len(values), ROWS):
            part = slice(first, first + ROWS)
            rows[part] = np.sort(values[part], axis=1)
            up = np.maximum(rows[part], 0)
            sums[part] = up.cumsum(axis=1) + (up - rows[part])[:, ::-1].cumsum(axis=1)[:, ::-1]

    def place(self, firsts: Ints, lengths: Ints) -> Ints:
        """Where some segments begin in `sorted`."""
        places, cut = firsts.copy(), np.flatnonzero(lengths < self.values.shape[1])
        segments = zip(firsts[cut].tolist(), lengths[cut].tolist(), strict=True)
        places[cut] = [self.places.get(each) or self._add(*each) for each in segments]
        return places

    def _add(self, first: int, length: int) -> int:
        at, self.used = self.used, self.used + length
        if self.used > len(self.sorted):
            self.sorted, self.running = (np.tile(each, 2) for each in (self.sorted, self.running))
        values, sums = self.sorted[at : self.used], self.running[at : self.used]
        values[:] = self.values.ravel()[first : first + length]
        values.sort()
        zero = values.searchsorted(0.0)
        sums[zero:], sums[:zero] = values[zero:].cumsum(), -values[:zero][::-1].cumsum()[::-1]
        self.places[first, length] = at
        return at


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
        self.signal = signal
        first, floor = unpack(edges)
        firsts, segment = np.unique(first, return_inverse=True)
        lengths = np.diff(firsts, append=signal.values.size)
        place, length = signal.place(firsts, lengths)[segment], lengths[segment]
        skipped = _first(length, lambda k: signal.sorted[place + k] >= floor)
        counts = np.diff(first + skipped, append=signal.values.size)
        used, up = counts > 0, floor >= 0
        self.smallest = (place + skipped + np.where(up, 0, counts - 1))[used]
        self.step = np.where(up, 1, -1)[used]
        self.before = signal.running[self.smallest] - abs(signal.sorted[self.smallest])
        sums = self.step * self.below(np.arange(used.sum()), counts[used])
        self.groups = Groups.of(edges[used], counts[used], sums, signal.values.shape[1])

    def size(self, group: Ints, rank: Ints) -> Floats:
        return abs(self.signal.sorted[self.smallest[group] + self.step[group] * rank])

    def below(self, group: Ints, rank: Ints) -> Floats:
        """The sum of the sizes below a rank."""
        last = self.smallest[group] + self.step[group] * np.maximum(rank - 1, 0)
        return (self.signal.running[last] - self.before[group]) * (rank > 0)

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
        return pack(self.groups.edges[group] >> SHIFT, self.step[group] * size)


def _first(count: Ints, holds: Callable[[Ints], Bools]) -> Ints:
    """By bisection, the first number below each `count` for which `holds`, or else the count."""
    low, high = np.zeros_like(count), count
    for _ in range(int(count.max(initial=0)).bit_length()):
        middle = (low + high) // 2
        found = holds(np.minimum(middle, np.maximum(count - 1, 0))) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return low
