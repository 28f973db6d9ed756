"""The state that all methods share, and the two kinds of pass that they make over the blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.blocks.messages import Answer, Question
from decomp.engine.coordinator.cuts import Cuts
from decomp.engine.coordinator.subproblems import Subproblems
from decomp.engine.history import absorb_rounding
from decomp.engine.options import Options
from decomp.engine.protocol import EXACT

PRECISION = 0.3  # the part of the wanted gap that the blocks' own errors may use up
# Before any profit is known, a block may err by more. The gap counts the mean error, not the worst.
FIRST_ERROR = 0.9
BRANCH_VARIABLES = 20_000  # up to this size, branch and bound on a block is quick


class Method(Protocol):
    """A dataclass of numbers and arrays, which is all that a checkpoint needs to keep of it."""

    name: ClassVar[str]

    def step(self, search: Search) -> Method | None:
        """Make one pass. Return the method to go on with, or None if no progress is left."""


@dataclass(frozen=True)
class Pass:
    value: float  # minus infinity if a block could not reach its links, or was not asked
    links: Floats  # by copy, as are the slopes
    slopes: Floats
    answers: dict[int, Answer]  # by block


@dataclass
class Progress:
    """Where the search stands. The *best* point has a feasible schedule. The *candidate* is the
    most promising point, which may have been solved only on a loose relaxation."""

    profit: float = -np.inf
    best: Floats | None = None
    estimate: float = -np.inf
    candidate: Floats | None = None
    bound: float = np.inf
    tolerance: float = 1e-3  # the tolerance for refining stages while links still move

    def absorb_rounding(self) -> None:
        self.bound = absorb_rounding(self.profit, self.bound)


@dataclass
class Tally:
    """What the current pass has done, for its row in the history."""

    kind: str = ""
    solves: int = 0
    longest: float = 0.0
    work: float = 0.0
    primal_residual: float = np.nan
    dual_residual: float = np.nan

    def count(self, answers: list[Answer]) -> None:
        """Of blocks that could all be solved at the same time."""
        self.solves += sum(answer.solves for answer in answers)
        self.longest += max((answer.seconds for answer in answers), default=0)
        self.work += sum(answer.seconds for answer in answers)


class Search:
    def __init__(
        self, subproblems: Subproblems, options: Options, aim: float, halt: Callable[[], bool]
    ) -> None:
        self.subproblems, self.options, self.aim, self.halt = subproblems, options, aim, halt
        self.layout, self.say = subproblems.layout, subproblems.say
        self.cuts = Cuts(self.layout)
        self.progress, self.tally = Progress(), Tally()
        self.closing = False  # whether this is the last pass that the user allows
        self.outline = subproblems.model.outline
        self.relaxed = self.outline.relaxed
        self.parts = self.layout.sizes / (self.layout.sizes @ self.layout.weights)

    @property
    def slack(self) -> float:
        """The wanted gap, in money."""
        estimate = self.progress.estimate
        return self.aim * max(abs(estimate), 1) if np.isfinite(estimate) else np.inf

    @property
    def distance(self) -> float:
        """From the candidate up to the bound, in money."""
        return max(self.progress.bound - self.progress.estimate, 0.0)

    def fix(self, point: Floats, exact: bool = False, whole: bool = False) -> Pass:
        """Solve every block with its links fixed at `point`. It is a schedule if the blocks are
        refined until they are `exact`, and any integers are made `whole`."""
        progress = self.progress
        exact = exact or self.closing or not self.relaxed
        whole = whole or self.closing or not self.outline.integer
        self.tally.kind = "fixed"
        answers = self._ask(self.questions(point, exact, whole))
        value = float(self.layout.weights @ [answer.value for answer in answers.values()])
        if any(answer.feasibility_cuts for answer in answers.values()):
            value = -np.inf
        if exact and whole and value > progress.profit:
            progress.profit, progress.best = value, point
        if value > progress.estimate or np.array_equal(point, progress.candidate):  # type: ignore[arg-type]
            progress.estimate, progress.candidate = value, point
        if progress.profit >= progress.estimate:
            progress.estimate, progress.candidate = progress.profit, progress.best
        return self._gather(value, answers)

    def price(
        self,
        point: Floats,
        prices: Floats,
        rho: Floats | None = None,
        blocks: Sequence[int] | None = None,
        traced: bool = False,
    ) -> Pass:
        """Let blocks choose their links, at `prices` (by copy) and with a pull towards `point`."""
        layout = self.layout
        self.tally.kind = "priced" if rho is None else "penalised"
        tolerance = self.progress.tolerance if self.relaxed else np.inf
        questions, loss = [], FIRST_ERROR * self.aim
        for block in range(len(layout.spans)) if blocks is None else blocks:
            copies = layout.copies(block)
            links = layout.link[copies]
            pull = None if rho is None else rho[links]
            precision = PRECISION * self.slack * self.parts[block]
            asked = block, point[links], prices[copies], pull, tolerance, precision, loss
            questions.append(Question(*asked, traced=traced))
        return self._gather(-np.inf, self._ask(questions))

    def questions(
        self, point: Floats, exact: bool, whole: bool, precision: float = PRECISION
    ) -> list[Question]:
        layout, best = self.layout, self.progress.best
        tolerance = np.inf if not self.relaxed else EXACT if exact else self.progress.tolerance
        ends = layout.first_copy[1:-1]
        targets = np.split(point[layout.link], ends)
        keep = [None] * len(targets) if best is None else np.split(best[layout.link], ends)
        errors = precision * self.slack * self.parts
        common = Question(0, point, tolerance=tolerance, loss=FIRST_ERROR * self.aim)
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
        answers: dict[int, Answer] = self.subproblems.ask("answer", questions, self.halt)
        self.tally.count(list(answers.values()))
        self.cuts.add(answers)
        self.cuts.precision = PRECISION * self.slack / 10
        self.progress.bound = min(self.progress.bound, self.cuts.bound())
        return answers

    def _gather(self, value: float, answers: dict[int, Answer]) -> Pass:
        links, slopes = np.full((2, len(self.layout.link)), np.nan)
        for block, answer in answers.items():
            copies = self.layout.copies(block)
            links[copies], slopes[copies] = answer.links, answer.slopes
        return Pass(value, links, slopes, answers)

    def expected(self, made: Pass, name: str) -> float:
        """The sum of one figure of the blocks' answers, weighted by probability."""
        weights = self.layout.weights
        return float(sum(weights[k] * getattr(each, name) for k, each in made.answers.items()))
