"""What a block returns of its links, and where each link is in that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.links import Links


@dataclass(frozen=True)
class Border:
    """The rows are the shared links and then, for each scenario, its opening and closing states.
    No two scenarios meet, so the columns are the shared links and the states of the row's own
    scenario. Only the lower triangle is filled."""

    rows: Ints  # by copy
    links: Ints  # by row. Where a state is no link, it has the number that follows the last link's
    shared: int
    states: int  # of one scenario at one boundary

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.links), self.shared + 2 * self.states

    def columns(self, rows: Ints) -> Ints:
        own = self.shared + (rows - self.shared) % max(2 * self.states, 1)
        return np.where(rows < self.shared, rows, own)

    def by_scenario(self, by_row: Any, scenarios: int) -> Any:
        """The states' part, by (scenario, state)."""
        return by_row[self.shared :].reshape(scenarios, 2 * self.states, *by_row.shape[1:])


@dataclass(frozen=True)
class Linearised:
    sums: Floats  # over its leaves: see `kernel.sums`
    schur: Floats
    right: Floats  # of the predictor, by row


def borders(links: Links) -> list[Border]:
    first = np.full(len(links), len(links.weights))  # the first block that has each link
    np.minimum.at(first, links.link, links.block)
    # The place of each state among those of its scenario and boundary, whose numbers are adjacent.
    boundary = links.owner * len(links.weights) + first
    begins = np.flatnonzero(np.diff(boundary, prepend=np.inf))
    place = np.arange(len(links)) - np.repeat(begins, np.diff(begins, append=len(links)))
    states, scenarios = int(place[~links.shared].max(initial=-1)) + 1, links.owner.max() + 1
    found, ends = [], np.searchsorted(links.block, range(1, len(links.weights)))
    for block, own in enumerate(np.split(links.link, ends)):
        shared = links.shared[own]
        count, closes = int(shared.sum()), first[own] == block
        state = count + (2 * links.owner[own] + closes) * states + place[own]
        rows = np.where(shared, np.cumsum(shared) - 1, state)
        numbers = np.full(count + 2 * states * scenarios, len(links))
        numbers[rows] = own
        found.append(Border(rows, numbers, count, states))
    return found
