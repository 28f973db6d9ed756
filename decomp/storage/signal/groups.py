"""Groups of signal samples that share their variables.

Time is cut into *segments*, at first the market intervals. A group is the samples of one segment
that have one sign. Its *edge* packs the segment's first sample and the group's lowest value into
one integer, so sorting edges sorts by time and then by value, and splitting is adding edges.
(Results of format 1 may have several groups of one sign, each a band of values.)
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints, sum_by

ZERO = 2**30  # the level of a sample of zero; -1 is level 0
SHIFT = 32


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
    # Samples at which the groups' chords are exact, beyond the usual ones. Packed like edges.
    breakpoints: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @classmethod
    def by_sign(cls, days: list[Floats]) -> Groups:
        """The samples below zero and the rest, in each interval (a row) of some days' signals."""
        counts, sums = [], []
        for signal in days:  # a day at a time, which stays in the processor's cache
            up, ups = np.maximum(signal, 0), np.count_nonzero(signal >= 0, axis=1)
            counts.append(np.column_stack([signal.shape[1] - ups, ups]).ravel())
            sums.append(np.column_stack([(signal - up).sum(axis=1), up.sum(axis=1)]).ravel())
        samples, intervals = days[0].shape[1], sum(map(len, days))
        edges = pack(samples * np.arange(intervals)[:, None], np.array([-1.0, 0.0])).ravel()
        return cls.of(edges, np.concatenate(counts), np.concatenate(sums), samples)

    @classmethod
    def by_sample(cls, days: list[Floats]) -> Groups:
        values = np.concatenate(days).ravel()
        edges = pack(np.arange(len(values)), np.where(values < 0, -1.0, 0.0))
        return cls(edges, np.ones(len(values), dtype=np.int64), values, days[0].shape[1])

    @classmethod
    def of(cls, edges: Ints, counts: Ints, sums: Floats, samples: int) -> Groups:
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
    def sign(self) -> Floats:
        return np.where(self.up, 1.0, -1.0)

    @property
    def share(self) -> Floats:
        """Each group's part of its interval."""
        return self.counts / self.samples

    @property
    def segments(self) -> tuple[Ints, Ints]:
        """The first sample of each segment, and the segment of each group."""
        first = self.edges >> SHIFT
        begins = np.concatenate([[True], first[1:] != first[:-1]])
        return first[begins], np.cumsum(begins) - 1

    def per_interval(self, by_group: Floats) -> Floats:
        """The mean over each interval's samples."""
        return sum_by(self.interval, self.share * by_group)

    def same_intervals(self, other: Groups) -> Bools:
        """Whether each interval has the groups and breakpoints that it has in `other`."""
        pairs = (self.edges, other.edges), (self.breakpoints, other.breakpoints)
        differing = np.concatenate([np.setxor1d(*pair, assume_unique=True) for pair in pairs])
        differing = (differing >> SHIFT) // self.samples
        return np.bincount(differing, minlength=self.interval[-1] + 1) == 0

    def inherited(self, packed: Ints, times: Ints) -> Ints:
        """`packed`, and a copy of each segment's part of it for each of the `times` within it."""
        firsts = self.segments[0]
        parents = firsts[np.searchsorted(firsts, times, side="right") - 1]
        begin, end = (np.searchsorted(packed, (parents + k) << SHIFT) for k in (0, 1))
        counts = end - begin
        source = np.arange(counts.sum()) + np.repeat(begin + counts - np.cumsum(counts), counts)
        return np.union1d(packed, np.repeat(times << SHIFT, counts) + packed[source] % 2**SHIFT)
