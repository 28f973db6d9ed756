"""Suggest a point and prices for the links, by solving scenarios over the whole horizon.

A *warm start* solves a sample of the scenarios in one piece. *Recovery* is for scenarios that are
tied by committed variables: it takes those from the blocks, and lets each scenario find the states
that suit them. Neither proves anything.
"""

import numpy as np

from decomp.base.arrays import Floats, sum_by
from decomp.engine.blocks.layout import Layout, Span
from decomp.engine.blocks.messages import Answer
from decomp.engine.blocks.scenarios import ScenarioTask, common_links
from decomp.engine.coordinator.blocks import Blocks
from decomp.engine.history import Tally
from decomp.engine.protocol import Outline

SAMPLE_VARIABLES = 100_000  # the most in a warm start
LOSS = 2  # times the wanted gap: how coarse the stages of a recovery may be


Suggestion = tuple[Floats, Floats]  # a point, and prices by copy. NaN stands where there is none


class Traces:
    """The links of all stages, put together."""

    def __init__(self, outline: Outline) -> None:
        self.outline, scenarios = outline, len(outline.probabilities)
        self.values = np.full(outline.table.shape[1], np.nan)  # by number
        states = outline.state_numbers
        self.states = self.values[states.start : states.stop].reshape(outline.states.shape[1:])
        links = 2 * outline.states.shape[3] + outline.shared.shape[2]
        self.slopes = np.full((scenarios, outline.periods, links), np.nan)
        self.common = common_links(outline)
        self.common_slopes = np.zeros((scenarios, len(self.common)))

    def add(self, answer: Answer, span: Span, stated: Outline) -> None:
        for (periods, scenario), trace in zip(span.stages(stated), answer.traces, strict=True):
            self.states[scenario, periods.start : periods.stop + 1] = trace.states
            self.slopes[scenario, periods.start : periods.stop] = trace.slopes
            numbers = stated.stage_links(periods, scenario)[2 * trace.states.shape[1] :]
            self.values[numbers] = trace.common
            free = stated.table[0, numbers] < stated.table[2, numbers]
            places = np.searchsorted(self.common, numbers[free])
            self.common_slopes[scenario, places] += trace.common_slopes[free]

    def suggestion(self, layout: Layout) -> Suggestion:
        outline = self.outline
        prices = np.zeros(len(layout.link))
        for block, span in enumerate(layout.spans):
            periods, scenarios = span.places()
            own = layout.numbers[layout.link[copies := layout.copies(block)]]
            numbers, order = outline.links(periods, scenarios), np.argsort(own)
            shares = outline.probabilities[scenarios, None] / layout.weights[block]
            found = np.isin(numbers, own)
            places = order[np.searchsorted(own, numbers[found], sorter=order)]
            slopes = (shares * self.slopes[scenarios, periods])[found]
            prices[copies] = sum_by(places, slopes, len(own))
        point = np.clip((self.values[layout.numbers] - layout.lower) / layout.range, 0, 1)
        return point, layout.balanced(prices * layout.range[layout.link])


def warm_start(blocks: Blocks, tally: Tally) -> Suggestion | None:
    """Every scenario is given the sample's mean. None if no sample would be much cheaper."""
    outline, scenarios = blocks.model.outline, len(blocks.model.outline.probabilities)
    count = min(
        scenarios // 3, round(scenarios**0.5), SAMPLE_VARIABLES // max(outline.sizes.sum(), 1)
    )
    if not count:
        return None
    blocks.dispatcher.say(f"Starting from a cheaper model: {count} of the {scenarios:,} scenarios.")
    [answer] = _solve(blocks, tally, [task := ScenarioTask(range(count))])
    if answer is None:
        return None
    traces, shares = Traces(outline), outline.probabilities[:count]
    traces.add(answer, task.span(outline), task.outline(outline))
    for each in (traces.states, traces.slopes):
        each[count:] = np.average(each[:count], axis=0, weights=shares)
    return traces.suggestion(blocks.layout)


def recover(
    blocks: Blocks,
    tally: Tally,
    answers: dict[int, Answer],
    links: Floats,
    pull: float,
    tolerance: float,
    aim: float,
) -> Suggestion:
    """From a traced pass over periods that hold all scenarios.

    Each scenario may depart from the variables that they have in common, against a `pull`. It pays
    for that what the other scenarios would gain or lose, as in progressive hedging.
    """
    outline, layout, chosen = blocks.model.outline, blocks.layout, Traces(blocks.model.outline)
    for block, answer in answers.items():
        chosen.add(answer, layout.spans[block], outline)
    chosen.values[layout.numbers] = layout.lower + layout.range * layout.mean(links)
    lower, _, upper = outline.table[:, chosen.common]
    target = (chosen.values[chosen.common] - lower) / (upper - lower)
    prices = (chosen.common_slopes - outline.probabilities @ chosen.common_slopes) * (upper - lower)

    tasks = [
        ScenarioTask(range(s, s + 1), target, price, pull, tolerance, LOSS * aim)
        for s, price in enumerate(prices)
    ]
    replies, traces = _solve(blocks, tally, tasks), Traces(outline)
    for task, reply in zip(tasks, replies, strict=True):
        if reply:
            traces.add(reply, task.span(outline), outline)
    choices = [reply.links if reply else target for reply in replies]
    traces.values[chosen.common] = lower + (upper - lower) * (outline.probabilities @ choices)
    point, prices = traces.suggestion(layout)
    return point, np.where(layout.shared[layout.link], np.nan, prices)


def _solve(blocks: Blocks, tally: Tally, tasks: list[ScenarioTask]) -> list[Answer | None]:
    """None stands for a task that has no solution, or that its worker did not survive."""
    replies = blocks.dispatcher.send("scenario", tasks)
    answers = [reply if isinstance(reply, Answer) else None for reply in replies]
    tally.count([answer for answer in answers if answer])
    return answers
