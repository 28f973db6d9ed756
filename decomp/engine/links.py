"""The links between blocks, as a method sees them."""

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints, sum_by


class Links:
    """The variables that several blocks share, such as the energy stored at a midnight.

    Each block that uses a link has a *copy* of it. Links are scaled to run from 0 to 1 between
    their bounds, and a *point* is an array with a value for each. `len(links)` is their number.

    Attributes:
        guess: A point to start from.
        range: By link, the distance between its bounds, in its own unit.
        shared: By link, whether it is the same in all scenarios, as capacity and offers are.
        owner: By link, the scenario that it belongs to; -1 if it is shared.
        kind: By link, a number that is the same for one variable at different times.
        share: By link, the probability of its scenario within a block that holds them all; else 1.
        link: By copy, its link. `point[links.link]` gives each copy its link's value.
        block: By copy, its block.
        weights: By block, its probability.
        scenario: By block, its first scenario.
        together: Whether each block holds all scenarios, as it does with committed offers.
    """

    guess: Floats
    range: Floats
    shared: Bools
    owner: Ints
    kind: Ints
    share: Floats
    link: Ints
    block: Ints
    weights: Floats
    scenario: Ints
    together: bool

    def __len__(self) -> int:
        return len(self.guess)

    def total(self, by_copy: Floats) -> Floats:
        """By link, the sum over its copies, weighted by probability. Of slopes, it is a
        subgradient of the expected objective."""
        return sum_by(self.link, by_copy * self.weights[self.block], len(self))

    def mean(self, by_copy: Floats) -> Floats:
        """By link, the weighted mean of its copies."""
        return self.total(by_copy) / self.total(np.ones(len(self.link)))

    def balanced(self, by_copy: Floats) -> Floats:
        """The nearest prices that cancel over the copies of each link."""
        return by_copy - self.mean(by_copy)[self.link]
