"""A block: stages solved as one program, and refined until their solution is feasible."""

from dataclasses import dataclass, replace

import numpy as np

from decomp.arrays import Floats, Ints
from decomp.blocks.elastic import FIRST_PENALTY, Elastic
from decomp.blocks.join import Joined
from decomp.blocks.protocol import EXACT, Answer, Outcome, Question, Stage

# Before any profit is known, the share of a block's value that settling its stages may lose.
FIRST_LOSS = 1e-5


@dataclass(frozen=True)
class Solved:
    answer: Answer
    stages: list[Stage]
    points: list[Floats]  # each stage's variables
    slopes: list[Floats]  # of each stage's objective in its links


class Block:
    def __init__(
        self, stages: list[Stage], weights: Floats, links: Ints, exposed: Ints, table: Floats
    ) -> None:
        self.stages, self.weights = stages, weights
        self.links, self.exposed, self.table = links, exposed, table
        self.penalty, self.solves = FIRST_PENALTY, 0
        self.compiled: tuple[Joined, Elastic] | None = None
        self.feasible: dict[bytes, Solved] = {}  # by target: the latest, and the best so far

    def answer(self, question: Question) -> Answer:
        before = self.solves
        return replace(self._recall(question).answer, solves=self.solves - before)

    def outcomes(self, question: Question) -> list[Outcome] | None:
        """The schedule at the question's target, or None if that is out of reach."""
        solved = self._recall(question)
        if solved.answer.walls:
            return None
        return [
            Outcome(stage.schedule(x), stage.program.value(x), slopes)
            for stage, x, slopes in zip(solved.stages, solved.points, solved.slopes, strict=True)
        ]

    def _recall(self, question: Question) -> Solved:
        if question.price is not None:
            return self._refine(question)
        key = question.target.tobytes()
        wanted = {key, None if question.keep is None else question.keep.tobytes()}
        self.feasible = {k: solved for k, solved in self.feasible.items() if k in wanted}
        known = self.feasible.get(key)
        if known and _error(known.answer, question.target) <= question.precision:
            return known
        solved = self._refine(question)
        if known and (solved.answer.walls or known.answer.value > solved.answer.value):
            better_cut = {"intercept": solved.answer.intercept, "slopes": solved.answer.slopes}
            return replace(known, answer=replace(known.answer, **better_cut))  # type: ignore[arg-type]
        if not EXACT < question.tolerance < np.inf and not solved.answer.walls:
            self.feasible[key] = solved
        return solved

    def _refine(self, question: Question) -> Solved:
        while True:
            solved = self._solve(question)
            if solved.answer.walls or question.tolerance == np.inf:
                return solved
            finer = [
                stage.refine(x, question.tolerance)
                for stage, x in zip(self.stages, solved.points, strict=True)
            ]
            if not any(finer):
                return solved
            self.stages = [new or old for new, old in zip(finer, self.stages, strict=True)]
            self.compiled = None
            if len(finer) > 1 and (settled := self._settle(question, solved)):
                return settled

    def _settle(self, question: Question, solved: Solved) -> Solved | None:
        """Refine each failing stage alone, with its links held where the block put them.

        That spares the stages that pass a new solve. None if it loses too much.
        """
        points, loss = list(solved.points), 0.0
        for k, old in enumerate(solved.stages):
            if self.stages[k] is old:
                continue
            lower, _, upper = self.table[:, self.links[k]]
            free = lower < upper
            target = (points[k][old.links] - lower)[free] / (upper - lower)[free]
            alone = Block(
                [self.stages[k]], np.ones(1), self.links[[k]], self.links[k][free], self.table
            )
            found = alone._refine(
                Question(0, target, None, None, question.tolerance, wary=question.wary)
            )
            self.solves += alone.solves
            self.stages[k] = alone.stages[0]
            lost = old.program.value(points[k]) - found.answer.value
            loss += np.inf if found.answer.walls else self.weights[k] * lost
            points[k] = found.points[0]
        answer = replace(solved.answer, value=solved.answer.value - loss)
        allowed = question.precision
        if allowed == np.inf:
            allowed = FIRST_LOSS * abs(solved.answer.value)
        if loss == np.inf or (question.tolerance <= EXACT and loss > allowed):
            return None
        return Solved(answer, list(self.stages), points, solved.slopes)

    def _solve(self, question: Question) -> Solved:
        if self.compiled is None:
            joined = Joined(self.stages, self.weights, self.links, self.exposed, self.table)
            self.compiled = joined, Elastic(joined.program, len(self.exposed), self.penalty)
        joined, elastic = self.compiled
        money, target, before = joined.money, question.target, elastic.solves
        precision = question.precision / money
        if question.price is None:
            solution, walls = elastic.hold(target, precision, question.wary)
        else:
            rho = np.zeros(len(target)) if question.rho is None else question.rho / money
            solution = elastic.trade(target, question.price / money, rho, precision, question.wary)
            walls = []
        self.penalty = elastic.penalty
        self.solves += elastic.solves - before

        intercept, slopes = elastic.cut(solution)
        links = solution.x[: len(target)]
        value = joined.program.value(solution.x)
        if question.price is None and not walls:
            # Rounding must not lift a feasible value above what is proven possible.
            value = min(value, intercept + float(slopes @ target))
        answer = Answer(links, value * money, intercept * money, slopes * money, tuple(walls))
        points = joined.primal(solution.x)
        duals = joined.dual(solution.y) if question.price is None else []
        stage_slopes = [
            stage.program.slopes(x, y)[stage.links]
            for stage, x, y in zip(self.stages, points, duals, strict=False)
        ]
        return Solved(answer, list(self.stages), points, stage_slopes)


def _error(answer: Answer, target: Floats) -> float:
    return answer.intercept + float(answer.slopes @ target) - answer.value
