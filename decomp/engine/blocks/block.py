"""A block: stages solved as one program, and refined until their solution is feasible."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.elastic import FIRST_PENALTY, Elastic
from decomp.engine.blocks.join import Joined
from decomp.engine.blocks.messages import Answer, Question
from decomp.engine.blocks.ties import TieBroken
from decomp.engine.protocol import EXACT, Outcome, Stage
from decomp.engine.solvers.solver import Infeasible, Unsolved

# Coarse stages mislead a long block, so each is first refined alone for this many rounds.
REHEARSALS = 2
PATCH_LOSS = 0.5  # the part of a stage's share of the block's error that one patch may use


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
        self.penalty, self.solves, self.rehearsed = FIRST_PENALTY, 0, False
        self.compiled: tuple[Joined, Elastic] | None = None
        self.feasible: dict[bytes, Solved] = {}  # by target: the latest, and the best so far

    def answer(self, question: Question) -> Answer:
        before = self.solves
        return replace(self._recall(question).answer, solves=self.solves - before)

    def outcomes(self, question: Question) -> list[Outcome] | None:
        """The schedule at the question's target, or None if that is out of reach."""
        known = self.feasible.get(question.target.tobytes()) if question.price is None else None
        solved = known or self._recall(question)
        if solved.answer.feasibility_cuts:
            return None
        found = []
        for k, (stage, x) in enumerate(zip(solved.stages, solved.points, strict=True)):
            if not stage.is_clean(x):
                stage, x = self._break_ties(stage, x, question)
            program = stage.program
            turnover = float(
                abs(program.c) @ (stage.scale if program.tolerance is None else abs(x))
            )
            found.append(Outcome(stage.schedule(x), program.value(x), solved.slopes[k], turnover))
        return found

    def _break_ties(self, stage: Stage, x: Floats, question: Question) -> tuple[Stage, Floats]:
        """Solve a stage again between the same links, and keep the result if it earns no less."""
        links, table = np.arange(len(stage.links)), np.tile(x[stage.links], (3, 1))
        charged: Any = TieBroken(stage)
        alone = Block([charged], np.ones(1), links[None], links[:0], table)
        with suppress(Infeasible, Unsolved):
            found = alone._refine(replace(question, target=np.empty(0), price=None, precision=0.0))
            finer, point = found.stages[0].stage, found.points[0]  # type: ignore[attr-defined]
            if finer.program.value(point) >= stage.program.value(x) - charged.rounding:
                return finer, point
        return stage, x

    def _recall(self, question: Question) -> Solved:
        """Solve, unless the links are fixed where they were and that answer is precise enough."""
        if question.price is not None:
            return self._refine(question)
        key = question.target.tobytes()
        wanted = {key, None if question.keep is None else question.keep.tobytes()}
        self.feasible = {k: solved for k, solved in self.feasible.items() if k in wanted}
        known = self.feasible.get(key)
        if known and _error(known.answer, question.target) <= question.precision:
            return known
        solved = self._refine(question)
        if known and (solved.answer.feasibility_cuts or known.answer.value > solved.answer.value):
            intercept, slopes = solved.answer.intercept, solved.answer.slopes
            return replace(known, answer=replace(known.answer, intercept=intercept, slopes=slopes))
        loosely_refined = EXACT < question.tolerance < np.inf
        if not loosely_refined and not solved.answer.feasibility_cuts:
            self.feasible[key] = solved
        return solved

    def _refine(self, question: Question) -> Solved:
        while True:
            solved = self._solve(question)
            if len(self.stages) > 1 and self.rehearsed:
                if settled := self._settle(question, solved):
                    return settled
            elif len(self.stages) > 1:
                if not self._rehearse(question, solved):
                    return solved
            elif not self._tighten(0, solved, question.tolerance):
                return solved

    def _tighten(self, k: int, solved: Solved, tolerance: float) -> bool:
        """Refine stage `k` if `solved` is not feasible in it, and say if it was not."""
        if solved.answer.feasibility_cuts or tolerance == np.inf:
            return False
        if finer := self.stages[k].refine(solved.points[k], tolerance):
            self.stages[k], self.compiled = finer, None
        return finer is not None

    def _alone(self, question: Question, solved: Solved) -> Iterator[tuple[int, "Block", Question]]:
        """Each stage that `solved` fails in, refined, as a block that holds its links as they were.

        A stage alone solves several times faster than its share of the whole. Stages come one at a
        time, so that what one needed for its check is still at hand.
        """
        for k, old in enumerate(solved.stages):
            if self._tighten(k, solved, question.tolerance):
                lower, _, upper = self.table[:, self.links[k]]
                free = lower < upper
                target = (solved.points[k][old.links] - lower)[free] / (upper - lower)[free]
                links = self.links[[k]]
                alone = Block([self.stages[k]], np.ones(1), links, links[0, free], self.table)
                held = Question(k, target, tolerance=question.tolerance, crashed=question.crashed)
                yield k, alone, held
                self.stages[k] = alone.stages[0]
                self.solves += alone.solves

    def _rehearse(self, question: Question, solved: Solved) -> bool:
        """Whether any stage needed it."""
        for _, alone, held in self._alone(question, solved):
            self.rehearsed = True
            for _ in range(REHEARSALS):
                if not alone._tighten(0, alone._solve(held), held.tolerance):
                    break
        return self.rehearsed

    def _settle(self, question: Question, solved: Solved) -> Solved | None:
        """Make each stage feasible alone. None if holding its links loses too much."""
        points, loss, allowed = list(solved.points), 0.0, question.precision
        if question.tolerance > EXACT:
            allowed = np.inf
        elif allowed == np.inf:
            allowed = question.loss * abs(solved.answer.value)
        for k, alone, held in self._alone(question, solved):
            found = alone._mend(held, PATCH_LOSS * allowed / self.weights.sum())
            lost = solved.stages[k].program.value(points[k]) - found.answer.value
            loss += np.inf if found.answer.feasibility_cuts else self.weights[k] * lost
            points[k] = found.points[0]
        if loss == np.inf or loss > allowed:
            return None
        answer = replace(solved.answer, value=solved.answer.value - loss)
        return Solved(answer, list(self.stages), points, solved.slopes)

    def _mend(self, question: Question, allowed: float) -> Solved:
        """A lone stage's feasible point, with no valid cut.

        It is solved once, and then only where it fails, unless that loses more than is `allowed`.
        """
        solved = self._solve(question)
        while self._tighten(0, solved, question.tolerance):
            patched = self._patch(question, solved)
            if patched and solved.answer.value - patched.answer.value <= allowed:
                solved = patched
            else:
                solved = self._solve(question)
        return solved

    def _patch(self, question: Question, solved: Solved) -> Solved | None:
        (coarse,), (x,) = solved.stages, solved.points
        if (patch := self.stages[0].patch(coarse, x)) is None:
            return None
        links, table = np.arange(len(coarse.links)), np.tile(x[coarse.links], (3, 1))
        part = Block([patch], self.weights, links[None], links[:0], table)
        self.solves += 1
        try:
            found = part._solve(replace(question, target=np.empty(0)))
        except (Infeasible, Unsolved):
            return None
        return replace(found, stages=list(self.stages))

    def _solve(self, question: Question) -> Solved:
        if self.compiled is None:
            joined = Joined(self.stages, self.weights, self.links, self.exposed, self.table)
            self.compiled = joined, Elastic(joined.program, joined.reach, self.penalty)
        joined, elastic = self.compiled
        money, target, before = joined.money, question.target, elastic.solves
        precision = question.precision / money
        if question.price is None:
            solution, cuts = elastic.fix(target, precision, question.crashed)
        else:
            rho = np.zeros(len(target)) if question.rho is None else question.rho / money
            solution = elastic.price(
                target, question.price / money, rho, precision, question.crashed
            )
            cuts = []
        self.penalty = elastic.penalty
        self.solves += elastic.solves - before

        intercept, slopes = elastic.cut(solution)
        links = solution.x[: len(target)]
        value = joined.program.value(solution.x)
        answer = Answer(links, value * money, intercept * money, slopes * money, tuple(cuts))
        points = joined.primal(solution.x)
        duals = joined.dual(solution.y)
        stage_slopes = [
            stage.program.slopes(x, y)[stage.links]
            for stage, x, y in zip(self.stages, points, duals, strict=True)
        ]
        return Solved(answer, list(self.stages), points, stage_slopes)


def _error(answer: Answer, target: Floats) -> float:
    return answer.intercept + float(answer.slopes @ target) - answer.value
