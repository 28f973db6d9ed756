"""Groups of signal samples that share their variables.

A day is cut in time into *segments*, at first its intervals. A group is the samples of one
segment whose values lie in one band, which never spans zero. Its *edge* packs the segment's first
sample and the band's lower end into one integer, so sorting edges sorts by time and then by value,
and splitting groups is adding edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints, sum_by

ZERO = 2**30  # the level of a sample of zero; -1 is level 0
SHIFT = 32
KEPT_RANKINGS = 32


def pack(first: Ints, value: Floats) -> Ints:
    return (first << SHIFT) + np.floor(value * ZERO).astype(np.int64) + ZERO


def unpack(edges: Ints) -> tuple[Ints, Floats]:
    return edges >> SHIFT, (edges % 2**SHIFT - ZERO) / ZERO


@dataclass(frozen=True)
class Groups:
    edges: Ints
    counts: Ints
    means: Floats
    samples: int  # in an interval

    @classmethod
    def by_sign(cls, signal: Floats) -> Groups:
        """The samples below zero and the rest, in each interval (a row) of `signal`."""
        intervals, samples = signal.shape
        up = np.maximum(signal, 0)
        ups = np.count_nonzero(signal >= 0, axis=1)
        counts = np.column_stack([samples - ups, ups]).ravel()
        sums = np.column_stack([(signal - up).sum(axis=1), up.sum(axis=1)]).ravel()
        edges = pack(samples * np.arange(intervals)[:, None], np.array([-1.0, 0.0])).ravel()
        return cls._of(edges, counts, sums, samples)

    @classmethod
    def _of(cls, edges: Ints, counts: Ints, sums: Floats, samples: int) -> Groups:
        used = counts > 0
        return cls(edges[used], counts[used], sums[used] / counts[used], samples)

    def __len__(self) -> int:
        return len(self.edges)

    @cached_property
    def interval(self) -> Ints:
        return (self.edges >> SHIFT) // self.samples

    @property
    def up(self) -> Bools:
        return self.edges % 2**SHIFT >= ZERO

    @property
    def share(self) -> Floats:
        """Each group's part of its interval."""
        return self.counts / self.samples

    @cached_property
    def segments(self) -> tuple[Ints, Ints]:
        """The first sample of each segment, and the segment of each group."""
        first = self.edges >> SHIFT
        begins = np.concatenate([[True], first[1:] != first[:-1]])
        return first[begins], np.cumsum(begins) - 1

    def per_interval(self, by_group: Floats) -> Floats:
        """The mean over each interval's samples."""
        return sum_by(self.interval, self.share * by_group)

    def same_intervals(self, other: Groups) -> Bools:
        """Whether each interval is grouped as in `other`."""
        differing = (np.setxor1d(self.edges, other.edges) >> SHIFT) // self.samples
        return np.bincount(differing, minlength=self.interval[-1] + 1) == 0

    def split(self, signal: Signal, bands: Ints, times: Ints) -> Groups:
        """These groups with the edges `bands` added, and new segments that start at `times`."""
        edges = np.union1d(self.edges, bands)
        firsts, levels = edges >> SHIFT, edges % 2**SHIFT
        parents = firsts[np.searchsorted(firsts, times, side="right") - 1]
        new, old = np.nonzero(parents[:, None] == firsts)
        edges = np.union1d(edges, (times[new] << SHIFT) + levels[old])
        return signal.ranking(edges).groups


class Signal:
    """A day's samples, a row an interval, sorted once for all the rankings made of them."""

    def __init__(self, values: Floats) -> None:
        self.samples = values.shape[1]
        self.order = (
            np.argsort(values, axis=1) + self.samples * np.arange(len(values))[:, None]
        ).ravel()
        self.values = values.ravel()[self.order]
        self.levels = pack(np.zeros(1, dtype=np.int64), self.values)
        self.rankings: dict[bytes, Ranking] = {}

    def ranking(self, edges: Ints) -> Ranking:
        """The last few are kept: a split makes the ranking that the next replay needs."""
        ranking = self.rankings.pop(edges.tobytes(), None) or Ranking(self, edges)
        self.rankings[ranking.groups.edges.tobytes()] = ranking
        if len(self.rankings) > KEPT_RANKINGS:
            del self.rankings[next(iter(self.rankings))]
        return ranking


class Ranking:
    """A day's samples in the order of their groups, each group's by rising value."""

    def __init__(self, signal: Signal, edges: Ints) -> None:
        self.order, self.values, levels = signal.order, signal.values, signal.levels
        size, firsts = len(levels), np.unique(edges >> SHIFT)
        lengths = np.diff(firsts, append=size)
        if len(firsts) * signal.samples > size:
            # Some intervals are cut. A stable sort of small integers takes linear time.
            segment = np.arange(len(firsts), dtype=np.min_scalar_type(len(firsts))).repeat(lengths)
            again = np.argsort(segment[self.order], kind="stable")
            self.order, self.values, levels = self.order[again], self.values[again], levels[again]
        starts = np.searchsorted(np.repeat(firsts << SHIFT, lengths) + levels, edges)
        counts = np.diff(starts, append=size)
        self.starts = starts[counts > 0]
        self.stops = self.starts + counts[counts > 0]
        sums = np.zeros(len(edges))
        sums[counts > 0] = np.add.reduceat(self.values, self.starts)
        self.groups = Groups._of(edges, counts, sums, signal.samples)

    def spread(self, by_group: Floats) -> Floats:
        return np.repeat(by_group, self.groups.counts)

    def mean(self, by_sample: Floats) -> Floats:
        return np.add.reduceat(by_sample, self.starts) / self.groups.counts

    def in_time(self, by_sample: Floats) -> Floats:
        """Back in the signal's own order and shape."""
        timed = np.empty(len(by_sample))
        timed[self.order] = by_sample
        return timed.reshape(-1, self.groups.samples)

    def flattest(self, means: Floats) -> Floats:
        """Move each group's samples one way only, until their mean is the one given.

        Cutting the top, or filling the bottom, leaves the extremes as mild as they can be.
        """
        # In units of each group's mean, or a faint group would drown in the others' rounding.
        unit = np.where(self.groups.means == 0, 1, abs(self.groups.means))
        moved = (means - self.groups.means) * self.groups.counts / unit
        values, size = self.values / self.spread(unit), len(self.values)
        running = np.concatenate([[0], np.cumsum(values)])
        ceiling = _ceiling(values, running, self.starts, self.stops, -moved)
        floor = -_ceiling(
            -values[::-1], running[::-1], size - self.stops, size - self.starts, moved
        )
        floor, ceiling = self.spread(floor * unit), self.spread(ceiling * unit)
        return np.minimum(np.maximum(self.values, floor), ceiling)


def _ceiling(values: Floats, running: Floats, starts: Ints, stops: Ints, cut: Floats) -> Floats:
    """For each rising run of `values`, the level above which the run holds `cut` in all.

    `running[j] - running[i]` is the sum of `values[i:j]`.
    """
    # Bisect for the first sample that is above the level.
    low, high = np.where(cut > 0, starts, stops - 1), stops - 1
    while (low < high).any():
        middle = (low + high) // 2
        above = running[stops] - running[middle] - (stops - middle) * values[middle] <= cut
        low, high = (
            np.where(above, low, np.minimum(middle + 1, high)),
            np.where(above, middle, high),
        )
    return np.where(cut > 0, (running[stops] - running[low] - cut) / (stops - low), np.inf)
