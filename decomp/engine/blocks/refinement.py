"""Solve a block whose stages only approximate the true problem, until its answer is a true one.

A stage may leave constraints out, so that its solution is not feasible. It may also state some too
tightly, so that its solution falls short of its bound. Refining the stage corrects both.
"""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.blocks.block import Block, Solved
from decomp.engine.blocks.messages import Question
from decomp.engine.protocol import EXACT, Stage
from decomp.engine.solvers.program import Program
from decomp.engine.solvers.solver import Infeasible, Unsolved

MARGINS = 0.7  # the part of a block's error that rows which are too tight may use up


def solve_and_refine(block: Block, question: Question) -> Solved:
    while True:
        solved, feasible = _solve(block, question)
        if solved.answer.feasibility_cuts or question.tolerance == np.inf:
            return solved
        allowed = question.precision
        if allowed == np.inf:
            allowed = question.loss * abs(solved.answer.value)
        # A method that brings its own solution will solve the finer block sooner than a library.
        close = feasible and (
            bool(question.own) or solved.answer.error(solved.answer.links) <= allowed
        )
        # At prices only the cut matters, and the finer stages serve the next question. After the
        # first of all, or a method's own solution, that one will ask for a schedule.
        enough = close and question.price is not None
        first = bool(question.own) or (question.rho is None and question.precision == np.inf)
        tolerance = EXACT if enough and first else question.tolerance
        budget = MARGINS * allowed / block.weights.sum()
        assert solved.prices is not None
        finer = [
            stage.refine(x, y, tolerance, budget)
            for stage, x, y in zip(solved.stages, solved.points, solved.prices, strict=True)
        ]
        if not any(finer):
            return solved
        block.restage([new or old for new, old in zip(finer, solved.stages, strict=True)])
        if enough:
            return solved
        if close and (repaired := _repair(block, solved, question, allowed)):
            return repaired


def _solve(block: Block, question: Question) -> tuple[Solved, bool]:
    """A solution, and whether it is within the rows as stated. Only a relaxation rules one out."""
    restricted = block.joined.relaxation is not block.joined.program
    try:
        solved = block.solve(question)
        if not (restricted and solved.answer.feasibility_cuts):
            return solved, True
    except Infeasible:
        if not restricted:
            raise
    return block.solve(question, relaxed=True), False


def _repair(block: Block, solved: Solved, question: Question, allowed: float) -> Solved | None:
    """Solve again only the parts that fail, which is quick. None if that loses too much."""
    answer, stages, points = solved.answer, list(solved.stages), list(solved.points)
    least = answer.value + answer.error(answer.links) - allowed
    if question.tolerance > EXACT or question.own:
        least = -np.inf  # the links are still moving, or the method will make up for the loss
    for k, weight in enumerate(block.weights):
        finer: Stage | None = block.stages[k]
        while finer is not None and finer is not stages[k]:
            if (patch := _patched(block, finer, stages[k], points[k], question)) is None:
                return None
            [x], [y] = patch.points, patch.prices or []
            lost = stages[k].program.value(points[k]) - finer.program.value(x)
            answer = replace(answer, value=answer.value - weight * lost)
            stages[k], points[k] = finer, x
            finer = finer.refine(x, y, question.tolerance, np.inf)
            block.stages[k] = finer or stages[k]
            if answer.value < least:
                return None
    return replace(solved, answer=answer, stages=stages, points=points)


def _patched(
    block: Block, finer: Stage, coarse: Stage, x: Floats, question: Question
) -> Solved | None:
    if (program := finer.patch(coarse, x)) is None:
        return None
    block.solves += 1
    part = cast(Stage, Altered(finer, replace(program, margins=None)))
    try:
        alone = Block.alone(part, program.lower)
        alone.compiled = block.compiled or bool(question.own)
        return alone.solve(replace(question, target=np.empty(0), price=None))
    except (Infeasible, Unsolved):
        return None


class Altered:
    """A stage with another program over the same variables."""

    def __init__(self, stage: Stage, program: Program) -> None:
        self.stage, self.program = stage, program

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stage, name)
