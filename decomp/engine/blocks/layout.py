"""Which stages form each block, and which links join the blocks."""

from dataclasses import dataclass
from heapq import heapreplace
from itertools import pairwise

import numpy as np

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.protocol import Outline


@dataclass(frozen=True)
class Span:
    periods: range
    scenarios: range

    def stages(self, outline: Outline) -> list[tuple[range, int]]:
        """The periods and the scenario of each stage, scenario after scenario."""
        seasons = outline.seasons
        firsts = [
            p for p in self.periods[1:] if not outline.joinable or seasons[p] != seasons[p - 1]
        ]
        edges = list(pairwise([self.periods.start, *firsts, self.periods.stop]))
        return [(range(a, b), scenario) for scenario in self.scenarios for a, b in edges]

    def places(self) -> tuple[Ints, Ints]:
        """The same for each period."""
        return (
            np.tile(np.array(self.periods), len(self.scenarios)),
            np.repeat(np.array(self.scenarios), len(self.periods)),
        )


class Layout:
    """The coordinator moves the *open* links: those that are not fixed and that several blocks
    use. Each of those blocks has a *copy*. A *point* places each open link between 0 and 1."""

    def __init__(self, outline: Outline, edges: list[int] | None) -> None:
        """Cut every scenario at the period boundaries `edges`. None makes one block of it all."""
        self.edges = edges
        scenarios = len(outline.probabilities)
        if edges is None:
            self.spans = [Span(range(outline.periods), range(scenarios))]
            self.weights = np.ones(1)
            used = np.empty((1, 0), dtype=np.int64)
        else:
            first, last = np.repeat(edges[:-1], scenarios), np.repeat(edges[1:], scenarios)
            scenario = np.tile(np.arange(scenarios), len(edges) - 1)
            self.spans = [
                Span(range(a, b), range(s, s + 1))
                for a, b, s in zip(first, last, scenario, strict=True)
            ]
            self.weights = outline.probabilities[scenario]
            used = _outer_links(outline, edges, first, last, scenario)

        lower, guess, upper = outline.table
        is_open = (np.bincount(used[used >= 0], minlength=len(lower)) > 1) & (lower < upper)
        self.numbers = np.flatnonzero(is_open)  # of the open links, in the outline
        self.block, place = np.nonzero(is_open[used] & (used >= 0))  # of each copy
        self.link = np.searchsorted(self.numbers, used[self.block, place])  # of each copy
        self.first_copy = np.searchsorted(self.block, np.arange(len(self.spans) + 1))
        self.lower, self.range = lower[is_open], (upper - lower)[is_open]
        self.guess = (guess[is_open] - self.lower) / self.range
        self.shared = self.numbers < outline.shared[0].size
        # Links of one kind are the same variable at other times or in other scenarios.
        width, states = outline.shared.shape[2], outline.states.shape[3]
        self.kind = np.where(
            self.shared,
            self.numbers % max(width, 1),
            width + (self.numbers - outline.shared[0].size) % max(states, 1),
        )
        before = np.cumsum([0, *outline.sizes])
        self.sizes = np.array(
            [
                (before[s.periods.stop] - before[s.periods.start]) * len(s.scenarios)
                for s in self.spans
            ]
        )

    def copies(self, block: int) -> slice:
        return slice(self.first_copy[block], self.first_copy[block + 1])

    def total(self, by_copy: Floats) -> Floats:
        """For each open link, the sum over its copies, weighted by probability."""
        return sum_by(self.link, by_copy * self.weights[self.block], len(self.numbers))

    def mean(self, by_copy: Floats) -> Floats:
        return self.total(by_copy) / self.total(np.ones(len(self.link)))

    def balanced(self, by_copy: Floats) -> Floats:
        """The nearest prices that cancel over the copies of each link."""
        return by_copy - self.mean(by_copy)[self.link]

    def share_out(self, owner: Ints, blocks: list[int], workers: int) -> None:
        """Give each of these blocks that has no `owner` to the worker that then holds least."""
        if new := [block for block in blocks if owner[block] < 0]:
            held = sum_by(owner[owner >= 0], self.sizes[owner >= 0], workers)
            loads = sorted(zip(held.tolist(), range(len(held)), strict=True))
            for block in new:
                load, owner[block] = loads[0]
                heapreplace(loads, (load + self.sizes[block], loads[0][1]))

    def even_out(self, owner: Ints, blocks: list[int], workers: int) -> None:
        """Move few of these blocks, since each must be built again, to even the workers' loads."""
        loads = sum_by(owner[blocks], self.sizes[blocks], workers)
        mean = loads.mean()
        for block in reversed(blocks):
            size, old, new = self.sizes[block], owner[block], loads.argmin()
            if loads[old] > max(mean, loads[new] + size):
                owner[block] = new
                loads[[old, new]] += -size, size


def _outer_links(
    outline: Outline, edges: list[int], first: Ints, last: Ints, scenario: Ints
) -> Ints:
    """By block: its opening and closing states, and its seasons' shared links. -1 pads a row."""
    states, width = outline.states.shape[3], outline.shared.shape[2]
    seasons = [np.unique(outline.seasons[a:b]) for a, b in pairwise(edges)]
    shared = np.full((len(seasons), width * max(map(len, seasons))), -1)
    for row, own in zip(shared, seasons, strict=True):
        row[: width * len(own)] = (width * own[:, None] + np.arange(width)).ravel()
    return np.hstack(
        [
            outline.links(first, scenario)[:, :states],
            outline.links(last - 1, scenario)[:, states : 2 * states],
            shared.repeat(len(outline.probabilities), axis=0),
        ]
    )
