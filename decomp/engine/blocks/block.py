"""A block: stages solved as one program, with its links fixed or priced."""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.elastic import FIRST_PENALTY, Elastic
from decomp.engine.blocks.integers import Rounding
from decomp.engine.blocks.join import Joined
from decomp.engine.blocks.layout import Span
from decomp.engine.blocks.messages import Answer, Cut, Question, Trace
from decomp.engine.protocol import Model, Stage
from decomp.engine.solvers.program import Program, Solution, certify
from decomp.engine.solvers.solver import is_sound


@dataclass(frozen=True)
class Solved:
    answer: Answer
    stages: list[Stage]
    points: list[Floats]  # each stage's variables
    prices: list[Floats] | None  # of each stage's rows, until they are no longer needed
    slopes: list[Floats]  # see `Stage.slopes`. Left out where no schedule can follow

    def traces(self) -> tuple[Trace, ...]:
        traces = []
        for stage, x, y in zip(self.stages, self.points, self.prices or [], strict=True):
            states = stage.states(x)
            common = stage.links[2 * states.shape[1] :]
            slopes = stage.slopes(x, y), x[common], stage.program.slopes(x, y)[common]
            traces.append(Trace(states, *slopes))
        return tuple(traces)


@dataclass
class Block:
    stages: list[Stage]
    weights: Floats
    links: Ints  # the number in `table` of each link, stage after stage
    exposed: Ints  # the links that the coordinator moves
    table: Floats  # (lower | first guess | upper, link)
    compiled: bool = False  # whether the kernel is its first solver
    penalty: float = FIRST_PENALTY
    solves: int = 0
    offered: tuple[Floats, Floats] | None = None  # a method's own solution and duals, to try once

    @classmethod
    def alone(cls, stage: Stage, x: Floats) -> "Block":
        """One stage, with its links fixed as in `x`."""
        links = np.arange(len(stage.links))
        return cls([stage], np.ones(1), links, links[:0], np.tile(x[stage.links], (3, 1)))

    @classmethod
    def of(cls, model: Model, span: Span, exposed: Ints, compiled: bool = False) -> "Block":
        outline = model.outline
        places = span.stages(outline)
        shares = outline.probabilities[[scenario for _, scenario in places]]
        return cls(
            [model.stage(*place) for place in places],
            shares / outline.probabilities[span.scenarios].sum(),
            np.concatenate([outline.stage_links(*place) for place in places]),
            exposed,
            outline.table,
            compiled,
        )

    @cached_property
    def joined(self) -> Joined:
        return Joined(self.stages, self.weights, self.links, self.exposed, self.table)

    @cached_property
    def elastic(self) -> Elastic:
        return Elastic(self.joined.program, self.joined.reach, self.penalty, self.compiled)

    def restage(self, stages: list[Stage]) -> None:
        self.stages = stages
        vars(self).pop("joined", None)
        vars(self).pop("elastic", None)

    def solve(self, question: Question, relaxed: bool = False) -> Solved:
        """Solve the stages as they are or, if `relaxed`, with all that their margins allow."""
        joined, target = self.joined, question.target
        money = joined.money
        cuts: list[Cut] = []
        precision, solution = question.precision / money, self._accepted(question)
        rounds = question.integers != "relaxed" and joined.program.spacing is not None
        if solution is None or rounds:
            elastic = (
                Elastic(joined.relaxation, joined.reach, self.penalty) if relaxed else self.elastic
            )
        if solution is None:
            before = elastic.solves
            if question.price is None:
                solution, cuts = elastic.fix(target, precision, question.crashed)
            else:
                solution = elastic.price(*self._terms(question), precision, question.crashed)
            self.penalty = elastic.penalty
            self.solves += elastic.solves - before

        exposed = np.arange(len(target))
        intercept, slopes = joined.relaxation.plane(solution.tangent, solution.y, exposed)
        intercept += solution.allowed
        value = relaxed_value = joined.program.value(solution.x)
        if rounds and not cuts:
            deadline = time.monotonic() + question.seconds
            whole, bound = Rounding(elastic, target, precision, question.crashed, deadline).solve(
                solution, joined.relaxation if question.integers == "branched" else None
            )
            intercept = intercept if len(target) else min(intercept, bound)
            solution, cuts = whole or solution, [] if whole else [(0.0, np.zeros(len(target)))]
            value = joined.program.value(solution.x)
        answer = Answer(
            solution.x[exposed],
            value * money,
            intercept * money,
            slopes * money,
            tuple(cuts),
            rounding=(relaxed_value - value) * money,
        )
        points, prices = joined.primal(solution.x), joined.dual(solution.y)
        solved = Solved(answer, self.stages, points, prices, [])
        if question.traced:
            return replace(solved, answer=replace(answer, traces=solved.traces()))
        if question.rho is None:
            each = zip(self.stages, points, prices, strict=True)
            return replace(solved, slopes=[stage.slopes(x, y) for stage, x, y in each])
        return solved

    def posed(self, question: Question) -> Program:
        """The first program that `solve` will pass to its solver."""
        if question.price is None:
            return self.elastic.fixed(question.target)
        return self.elastic.priced(*self._terms(question))

    def _terms(self, question: Question) -> tuple[Floats, Floats, Floats]:
        assert question.price is not None
        rho = np.zeros(len(question.target)) if question.rho is None else question.rho
        return question.target, question.price / self.joined.money, rho / self.joined.money

    def _accepted(self, question: Question) -> Solution | None:
        """What a method has offered, if it is fit for the question. Any duals make a true cut."""
        if (offered := self.offered) is None:
            return None
        self.offered, program, count = None, self.joined.program, len(question.target)
        x, y = (np.array(each, dtype=float) for each in offered)
        if (x.shape, y.shape) != (program.c.shape, program.row_lower.shape):
            return None
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[:count] = upper[:count] = question.target
        found = certify(replace(program, lower=lower, upper=upper), x, y / self.joined.money)
        fit = question.price is not None or is_sound(program, found)
        return found if fit and np.isfinite(found.error) else None
