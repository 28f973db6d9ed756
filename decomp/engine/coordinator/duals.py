"""The duals of the links: what one more unit of each would be worth.

Where a block's value has a kink, as at the edge of its reach, its own duals are any slopes of that
kink, however steep. The prices that prove the bound are the ones that agree with the other blocks.
"""

from contextlib import suppress

import numpy as np

from decomp.actors import Halted
from decomp.base.arrays import Floats
from decomp.base.errors import DecompError
from decomp.engine.blocks.messages import Question
from decomp.engine.coordinator.passes import Coordinator
from decomp.engine.protocol import Outcome

AGREEMENT = 0.01  # two slopes agree if, over a link's range, they part by this share of the value


def link_values(
    coordinator: Coordinator, outcomes: list[list[Outcome]], hurried: bool
) -> tuple[Floats, Floats]:
    """The states' values by (scenario, boundary, state), and the shared by (season, variable)."""
    layout, outline = coordinator.layout, coordinator.outline
    states = outline.states.shape[3]
    slopes = np.array([np.vstack([each.slopes for each in stages]) for stages in outcomes])
    if len(layout.numbers):
        values = np.array([_by_period(stages) for stages in outcomes])
        _reconcile(coordinator, slopes, values, hurried)

    # A state is worth what it earns after the boundary, and what it costs before. These differ only
    # at a bound, where any value between them is a dual and the steeper may have no limit.
    earns, costs = slopes[..., :states], -slopes[..., states : 2 * states]
    earns, costs = np.hstack([earns, costs[:, -1:]]), np.hstack([earns[:, :1], costs])
    by_state = np.where(abs(earns) <= abs(costs), earns, costs)

    by_period = np.tensordot(outline.probabilities, slopes[..., 2 * states :], 1)
    by_season = np.zeros(outline.shared.shape[1:])
    np.add.at(by_season, outline.seasons, by_period)
    return outline.sense * by_state, outline.sense * by_season


def _by_period(stages: list[Outcome]) -> Floats:
    lengths = [len(each.slopes) for each in stages]
    return np.repeat(np.divide([each.value for each in stages], lengths), lengths)


def _reconcile(coordinator: Coordinator, slopes: Floats, values: Floats, hurried: bool) -> None:
    """Make `slopes`, by (scenario, period, link of the stage), agree with the bound's prices.

    The prices cover only the open links. A block that disagrees with them on a state, and has other
    links, is solved again at those prices for the slopes that go with them, unless `hurried`.
    """
    layout, outline, best = coordinator.layout, coordinator.outline, coordinator.bounds.best
    assert best is not None
    questions = []
    for block, span in enumerate(layout.spans):
        periods, scenarios = span.places()
        copies = layout.copies(block)
        links, prices = layout.link[copies], coordinator.cuts.prices[copies]
        # By (stage, link of the stage, copy): whether the two are the same link.
        same = outline.links(periods, scenarios)[..., None] == layout.numbers[links]
        shares = (outline.probabilities[scenarios] / layout.weights[block])[:, None]
        own = np.tensordot(shares * slopes[scenarios, periods], same, 2)
        counts = shares[:, 0] @ same.sum(axis=1)  # none for a committed variable
        excess = np.where(counts > 0, own - prices / layout.range[links], 0)
        slopes[scenarios, periods] -= same @ (excess / np.where(counts > 0, counts, 1))

        at_stake = shares[:, 0] * abs(values[scenarios, periods]) @ same.any(axis=1)
        disagrees = abs(excess) * layout.range[links] > AGREEMENT * at_stake
        if disagrees[~layout.shared[links]].any() and not same.any(axis=2).all():
            questions.append(Question(block, best[links], prices, tolerance=coordinator.tolerance))

    # The schedule matters more than its duals: a limit or a failed solve must not lose it.
    with suppress(Halted, DecompError):
        for block, priced in coordinator.blocks.ask(
            "outcomes", [] if hurried else questions
        ).items():
            periods, scenarios = layout.spans[block].places()
            closed = ~np.isin(outline.links(periods, scenarios), layout.numbers)
            found = np.vstack([outcome.slopes for outcome in priced])
            slopes[scenarios, periods] = np.where(closed, found, slopes[scenarios, periods])
