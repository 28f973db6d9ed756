"""The two kinds of pass over the blocks, and the cuts, bound and best point that they leave."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.blocks.messages import Answer, Call, Question
from decomp.engine.coordinator import scenarios
from decomp.engine.coordinator.blocks import Blocks
from decomp.engine.coordinator.cuts import Cuts
from decomp.engine.history import Bounds, Tally
from decomp.engine.protocol import EXACT
from decomp.engine.size import BRANCH_VARIABLES

PRECISION = 0.3  # the part of the wanted gap that the blocks' own errors may use up
# Before any profit is known, a block may err by more. The gap counts the mean error, not the worst.
FIRST_ERROR = 0.9
ATTEMPTS = 20  # at finding links that every block can reach


class Coordinator:
    """Methods reach it only through `Search`."""

    def __init__(self, blocks: Blocks, aim: float) -> None:
        self.blocks, self.aim, self.say = blocks, aim, blocks.dispatcher.say
        self.layout, self.outline = blocks.layout, blocks.model.outline
        self.cuts, self.bounds, self.tally = Cuts(self.layout), Bounds(), Tally()
        self.closing = False  # whether this is the last pass that the user allows
        self.parts = self.layout.sizes / (self.layout.sizes @ self.layout.weights)
        self.unfixed = 0  # priced passes since the links were last fixed
        self.last: Floats | None = None  # where that was, averaged with the blocks' choices since

    @property
    def tolerance(self) -> float:
        """For refining stages while the links still move."""
        return self.bounds.tolerance if self.outline.relaxed else np.inf

    @property
    def slack(self) -> float:
        """The wanted gap, in money."""
        estimate = self.bounds.estimate
        return self.aim * max(abs(estimate), 1) if np.isfinite(estimate) else np.inf

    @property
    def distance(self) -> float:
        """From the candidate up to the bound, in money."""
        return max(self.bounds.bound - self.bounds.estimate, 0.0)

    def fix(
        self, point: Floats, exact: bool = False, whole: bool = False, own: str = ""
    ) -> dict[int, Answer]:
        """Solve every block with its links fixed at `point`. It is a schedule if the blocks are
        refined until they are `exact`, and any integers are made `whole`."""
        bounds = self.bounds
        exact = exact or self.closing or not self.outline.relaxed
        whole = whole or self.closing or not self.outline.integer
        self.tally.kind = "fixed"
        seconds = self.blocks.dispatcher.deadline - time.monotonic()
        answers = self._ask(self.questions(point, exact, whole, seconds=seconds, own=own))
        value, self.unfixed, self.last = self.value(answers), 0, point
        if exact and whole and value > bounds.profit:
            bounds.profit, bounds.best = value, point
        if value > bounds.estimate or np.array_equal(point, bounds.candidate):  # type: ignore[arg-type]
            bounds.estimate, bounds.candidate = value, point
        if bounds.profit >= bounds.estimate:
            bounds.estimate, bounds.candidate = bounds.profit, bounds.best
        return answers

    def fix_near_last(self) -> None:
        """Fix the links as near the method's latest choices as the blocks can reach."""
        point = self.cuts.project(self.layout.guess if self.last is None else self.last)
        for _ in range(ATTEMPTS):
            reached = self.value(self.fix(tried := point)) > -np.inf
            if reached or np.array_equal(point := self.cuts.project(point), tried):
                return

    def price(
        self,
        point: Floats,
        prices: Floats,
        rho: Floats | None,
        blocks: Sequence[int],
        traced: bool = False,
        own: str = "",
    ) -> dict[int, Answer]:
        """Let blocks choose their links, at `prices` and with a proximal penalty around `point`."""
        layout = self.layout
        self.tally.kind = "priced" if rho is None else "penalised"
        questions, loss = [], FIRST_ERROR * self.aim
        for block in blocks:
            copies = layout.copies(block)
            links = layout.link[copies]
            pull = None if rho is None else rho[links]
            precision = PRECISION * self.slack * self.parts[block]
            asked = block, point[links], prices[copies], pull, self.tolerance, precision, loss
            questions.append(Question(*asked, traced=traced, own=own))
        answers, self.unfixed = self._ask(questions), self.unfixed + 1
        if rho is not None and len(answers) == len(layout.weights):
            self.tally.relaxed_profit = self.value(answers)

        # Choices at prices alone jump between bounds. Their running mean comes near an optimum.
        last = layout.guess if self.last is None else self.last
        chosen = last[layout.link]
        for block, answer in answers.items():
            chosen[layout.copies(block)] = answer.links
        weight = 2 / max(self.unfixed + 1, 2) if rho is None else 1
        self.last = last + weight * (layout.mean(chosen) - last)
        return answers

    def value(self, answers: dict[int, Answer]) -> float:
        """Their expected objective. Minus infinity if a block could not reach its links."""
        if any(answer.feasibility_cuts for answer in answers.values()):
            return -np.inf
        return float(self.layout.weights[list(answers)] @ [a.value for a in answers.values()])

    def warm_start(self) -> scenarios.Suggestion | None:
        return scenarios.warm_start(self.blocks, self.tally)

    def recover(
        self, answers: dict[int, Answer], links: Floats, pull: float
    ) -> scenarios.Suggestion:
        return scenarios.recover(
            self.blocks, self.tally, answers, links, pull, self.tolerance, self.aim
        )

    def call(self, kind: Callable[..., Any], name: str, arguments: Sequence[Any]) -> list[Any]:
        calls = [Call(block, kind, name, argument) for block, argument in enumerate(arguments)]
        replies = list(self.blocks.ask("call", calls).values())
        self.tally.count(replies)
        self.tally.kind = self.tally.kind or "own"
        return [reply.value for reply in replies]

    def questions(
        self, point: Floats, exact: bool, whole: bool, precision: float = PRECISION, **more: Any
    ) -> list[Question]:
        layout, best = self.layout, self.bounds.best
        tolerance = EXACT if exact and self.outline.relaxed else self.tolerance
        ends = layout.first_copy[1:-1]
        targets = np.split(point[layout.link], ends)
        keep = [None] * len(targets) if best is None else np.split(best[layout.link], ends)
        errors = precision * self.slack * self.parts
        common = Question(0, point, tolerance=tolerance, loss=FIRST_ERROR * self.aim, **more)
        questions = [
            replace(common, block=block, target=target, precision=errors[block], keep=keep[block])
            for block, target in enumerate(targets)
        ]
        if whole and self.outline.integer:
            always = layout.edges is None or self.outline.few_integers
            small = (layout.sizes <= BRANCH_VARIABLES) | always
            return [
                replace(q, integers="branched" if small[q.block] else "rounded") for q in questions
            ]
        return questions

    def _ask(self, questions: list[Question]) -> dict[int, Answer]:
        answers: dict[int, Answer] = self.blocks.ask("answers", questions)
        self.tally.count(list(answers.values()))
        self.cuts.add(answers, whole=any(question.own for question in questions))
        self.cuts.precision = PRECISION * self.slack / 10
        self.bounds.bound = min(self.bounds.bound, self.cuts.bound())
        return answers
