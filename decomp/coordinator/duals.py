"""The duals of the links: what one more unit of each would be worth."""

import numpy as np

from decomp.arrays import Floats
from decomp.blocks.protocol import Outcome
from decomp.coordinator.search import Search


def link_values(search: Search, outcomes: list[list[Outcome]]) -> tuple[Floats, Floats]:
    """The states' values by (scenario, boundary, state), and the shared by (season, variable)."""
    layout, outline = search.layout, search.crew.model.outline
    states = outline.states.shape[3]
    slopes = np.array([[outcome.slopes for outcome in periods] for periods in outcomes])

    # Where a block's value has a kink at a link, its own dual is any slope of that kink. The
    # prices that prove the bound are the ones that agree with the neighbouring blocks.
    prices = search.cuts.prices / layout.range[layout.link]
    for block, span in enumerate(layout.spans if layout.edges else []):
        copies, scenario = layout.copies(block), span.scenarios[0]
        numbers = layout.numbers[layout.link[copies]]
        for period, part in (
            (span.periods[0], slice(states)),
            (span.periods[-1], slice(states, 2 * states)),
        ):
            own = outline.links(np.array([period]), np.array([scenario]))[0, part]
            slopes[scenario, period, part][np.isin(own, numbers)] = prices[copies][
                np.isin(numbers, own)
            ]

    # A state is worth what it earns after the boundary, and what it costs before. These differ only
    # at a bound, where any value between them is a dual and the steeper may have no limit.
    earns, costs = slopes[..., :states], -slopes[..., states : 2 * states]
    earns, costs = np.hstack([earns, costs[:, -1:]]), np.hstack([earns[:, :1], costs])
    by_state = np.where(abs(earns) <= abs(costs), earns, costs)

    by_season = np.zeros(outline.shared.shape[1:])
    np.add.at(
        by_season,
        outline.seasons,
        np.tensordot(outline.probabilities, slopes[..., 2 * states :], 1),
    )
    by_season.flat[layout.numbers[layout.shared]] = layout.total(prices)[layout.shared]
    return outline.sense * by_state, outline.sense * by_season
