"""Which stages form each block, and which links join the blocks."""

from dataclasses import dataclass
from heapq import heapreplace
from itertools import pairwise
from math import ceil

import numpy as np

from decomp.base.arrays import Ints, sum_by
from decomp.engine import size
from decomp.engine.links import Links
from decomp.engine.protocol import Outline

BATCH = 64  # blocks, at most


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


class Layout(Links):
    """Its links are the *open* ones: those that are not fixed, and that several blocks use."""

    @classmethod
    def of(cls, outline: Outline, blocks: str) -> "Layout":
        """See `Method.blocks`. Only the model has a say, so the workers cannot change a result."""
        if blocks != "scenarios":
            edges = None if blocks == "whole" else list(range(outline.periods + 1))
            return cls(outline, edges, blocks == "periods of all scenarios")
        # A solve takes time in proportion to its size, and each link costs passes: so cut seldom.
        before = np.cumsum([0, *outline.sizes])
        pieces = ceil(before[-1] / outline.size.block_room) or 1
        inner = np.searchsorted(before, before[-1] * np.arange(1, pieces) / pieces)
        return cls(outline, sorted({0, *inner.tolist(), outline.periods}))

    def __init__(self, outline: Outline, edges: list[int] | None, joint: bool = False) -> None:
        """Cut the horizon at the period boundaries `edges`. None makes one block of it all.
        With `joint`, a block holds all scenarios whether or not they are tied."""
        self.joint = joint
        self.edges, self.together = (
            edges,
            outline.together or (joint and len(outline.probabilities) > 1),
        )
        count, pieces = len(outline.probabilities), list(pairwise(edges or [0, outline.periods]))
        apart = edges is not None and not self.together
        groups = [range(s, s + 1) for s in range(count)] if apart else [range(count)]
        self.spans = [Span(range(*piece), group) for piece in pieces for group in groups]
        self.weights = np.tile(outline.probabilities if apart else 1.0, len(pieces))
        self.scenario = np.array([span.scenarios[0] for span in self.spans])
        used = _outer_links(outline, pieces, len(groups))

        lower, guess, upper = outline.table
        users = np.bincount(used[used >= 0], minlength=len(lower))
        is_open = (users > 1) & (lower < upper)
        if joint and self.together:  # what scenarios share is open even if one block has it all
            common = ~np.isin(np.arange(len(lower)), outline.state_numbers)
            is_open |= common & (users > 0) & (lower < upper)
        self.numbers = np.flatnonzero(is_open)  # of the open links, in the outline
        self.block, place = np.nonzero(is_open[used] & (used >= 0))  # of each copy
        self.link = np.searchsorted(self.numbers, used[self.block, place])  # of each copy
        self.first_copy = np.searchsorted(self.block, np.arange(len(self.spans) + 1))
        self.lower, self.range = lower[is_open], (upper - lower)[is_open]
        self.guess = (guess[is_open] - self.lower) / self.range
        states, width, count = (
            outline.state_numbers,
            outline.shared.shape[2],
            outline.states.shape[3],
        )
        self.shared = (self.numbers < states.start) | (self.numbers >= states.stop)
        # Links of one kind are the same variable at other times or in other scenarios.
        self.kind = np.select(
            [self.numbers < states.start, self.numbers < states.stop],
            [self.numbers % max(width, 1), width + (self.numbers - states.start) % max(count, 1)],
            width + count,
        )
        by_scenario = max(outline.states[0, 0].size, 1)
        self.owner = np.where(self.shared, -1, (self.numbers - states.start) // by_scenario)
        # The part of each block's weight that a link's scenario has.
        self.share = np.ones(len(self.numbers))
        if self.together:
            self.share[~self.shared] = outline.probabilities[self.owner[~self.shared]]
        before = np.cumsum([0, *outline.sizes])
        self.sizes = np.array(
            [
                (before[s.periods.stop] - before[s.periods.start]) * len(s.scenarios)
                for s in self.spans
            ]
        )
        # Whether the blocks repay loading the kernel, and how many a worker solves side by side.
        total, largest = self.sizes.sum(), max(int(self.sizes.max()), 1)
        least = size.KERNEL_VARIABLES[len(pieces) < outline.periods]
        self.compiled = edges is not None and total >= least and largest <= size.KERNEL_BLOCK
        alike = self.compiled and not (outline.relaxed or self.together)
        self.batch = min(size.BATCH_VARIABLES // largest, BATCH) if alike else 1

    def copies(self, block: int) -> slice:
        return slice(self.first_copy[block], self.first_copy[block + 1])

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


def _outer_links(outline: Outline, pieces: list[tuple[int, int]], groups: int) -> Ints:
    """By block: its scenarios' opening and closing states, then its other links. -1 pads a row."""
    states, width = outline.states.shape[3], outline.shared.shape[2]
    scenarios = np.arange(len(outline.probabilities))
    first, last = np.transpose(pieces).repeat(len(scenarios), axis=1)
    scenario = np.tile(scenarios, len(pieces))
    opening = outline.links(first, scenario)[:, :states]
    closing = outline.links(last - 1, scenario)[:, states : 2 * states]
    others = [
        np.append(
            width * np.unique(outline.seasons[a:b])[:, None] + np.arange(width),
            outline.committed_links(range(a, b)),
        )
        for a, b in pieces
    ]
    padded = np.full((len(pieces), max(map(len, others))), -1)
    for row, own in zip(padded, others, strict=True):
        row[: len(own)] = own
    by_block = len(pieces) * groups, states * len(scenarios) // groups
    return np.hstack(
        [opening.reshape(by_block), closing.reshape(by_block), padded.repeat(groups, axis=0)]
    )
