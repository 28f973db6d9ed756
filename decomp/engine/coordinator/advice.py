"""Points and prices for the links between periods, from solving whole horizons.

A *warm start* solves a sample of the scenarios in one piece. Where scenarios are tied together by
committed variables, *recovery* takes those variables from the periods, and lets each scenario find
the states that suit them. Neither proves anything: schedules and bounds come from the periods.
"""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats, sum_by
from decomp.engine.blocks.horizons import Horizon, common_links
from decomp.engine.blocks.layout import Span
from decomp.engine.blocks.messages import Answer
from decomp.engine.coordinator.search import Pass, Search
from decomp.engine.protocol import Outline

SAMPLE_VARIABLES = 100_000  # the most in a warm start
LOSS = 2  # times the wanted gap: how coarse the stages of a recovery may be


@dataclass(frozen=True)
class Advice:
    """NaN stands where there is none."""

    point: Floats
    prices: Floats  # by copy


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

    def advice(self, search: Search) -> Advice:
        layout, outline = search.layout, self.outline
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
        return Advice(point, layout.balanced(prices * layout.range[layout.link]))


def warm_start(search: Search) -> Advice | None:
    """Every scenario is given the sample's mean. None if no sample would be much cheaper."""
    outline, scenarios = search.outline, len(search.outline.probabilities)
    count = min(
        scenarios // 3, round(scenarios**0.5), SAMPLE_VARIABLES // max(outline.sizes.sum(), 1)
    )
    if search.options.published or not count:
        return None
    search.say(f"Starting from a cheaper model: {count} of the {scenarios:,} scenarios.")
    [answer] = search.subproblems.advise([task := Horizon(range(count))], search.halt)
    if answer is None:
        return None
    search.tally.count([answer])
    traces, shares = Traces(outline), outline.probabilities[:count]
    traces.add(answer, task.span(outline), task.outline(outline))
    for each in (traces.states, traces.slopes):
        each[count:] = np.average(each[:count], axis=0, weights=shares)
    return traces.advice(search)


def recover(search: Search, made: Pass, pull: float) -> Advice:
    """From a traced pass over periods that hold all scenarios.

    Each scenario may depart from the variables that they have in common, against a `pull`. It pays
    for that what the other scenarios would gain or lose, as in progressive hedging.
    """
    outline, layout, chosen = search.outline, search.layout, Traces(search.outline)
    for block, answer in made.answers.items():
        chosen.add(answer, layout.spans[block], outline)
    chosen.values[layout.numbers] = layout.lower + layout.range * layout.mean(made.links)
    lower, _, upper = outline.table[:, chosen.common]
    target = (chosen.values[chosen.common] - lower) / (upper - lower)
    prices = (chosen.common_slopes - outline.probabilities @ chosen.common_slopes) * (upper - lower)

    tolerance = search.progress.tolerance if search.relaxed else np.inf
    tasks = [
        Horizon(range(s, s + 1), target, price, pull, tolerance, LOSS * search.aim)
        for s, price in enumerate(prices)
    ]
    answers, traces = search.subproblems.advise(tasks, search.halt), Traces(outline)
    search.tally.count([answer for answer in answers if answer])
    for task, reply in zip(tasks, answers, strict=True):
        if reply:
            traces.add(reply, task.span(outline), outline)
    choices = [reply.links if reply else target for reply in answers]
    traces.values[chosen.common] = lower + (upper - lower) * (outline.probabilities @ choices)
    found = traces.advice(search)
    return Advice(found.point, np.where(layout.shared[layout.link], np.nan, found.prices))
