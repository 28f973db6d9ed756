"""Scenario subproblems over the whole horizon. They suggest link values and prices.

Bounds and schedules come only from the blocks.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.block import Block
from decomp.engine.blocks.layout import Span
from decomp.engine.blocks.messages import Answer, Question
from decomp.engine.blocks.refinement import solve_and_refine
from decomp.engine.protocol import Model, Outline, Stage
from decomp.engine.restated import Restated
from decomp.engine.solvers.solver import Infeasible, Unsolved


@dataclass(frozen=True)
class ScenarioTask:
    """With no `target`, solve these scenarios as a model of their own. Otherwise the shared and
    committed variables pay `price`, and a proximal penalty draws them to the target. The penalty is
    `pull` times what a typical variable earns."""

    scenarios: range
    target: Floats | None = None
    price: Floats | None = None
    pull: float = 0.0
    tolerance: float = np.inf  # see `Question`
    loss: float = np.inf

    def outline(self, whole: Outline) -> Outline:
        """Only a stage for each period can tell what a shared variable is worth to each."""
        return replace(whole, joinable=False) if self.target is None else whole

    def span(self, outline: Outline) -> Span:
        return Span(range(outline.periods), self.scenarios)


def common_links(outline: Outline) -> Ints:
    """The numbers of the shared and committed variables that are not fixed."""
    lower, _, upper = outline.table
    free = lower < upper
    free[outline.state_numbers.start : outline.state_numbers.stop] = False
    return np.flatnonzero(free)


class ScenarioSolver:
    """On a worker. A scenario's stages are kept, as far as they have been refined."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.stages: dict[range, list[Stage]] = {}

    def solve(self, task: ScenarioTask) -> Answer | None:
        """None if there is no solution."""
        began, outline = time.perf_counter(), task.outline(self.model.outline)
        exposed = common_links(outline)[: 0 if task.target is None else None]
        block = Block.of(Restated(self.model, outline), task.span(outline), exposed)
        question = Question(
            0, np.empty(0), np.empty(0), None, task.tolerance, loss=task.loss, traced=True
        )
        if task.target is not None:
            block.stages = self.stages.get(task.scenarios, block.stages)
            rho = np.full(len(exposed), task.pull * block.joined.money)
            question = replace(question, target=task.target, price=task.price, rho=rho)
        try:
            solved = solve_and_refine(block, question)
        except (Infeasible, Unsolved):
            return None
        for stage in (*solved.stages, *block.stages):
            stage.forget()
        if task.target is not None and outline.relaxed:
            self.stages[task.scenarios] = block.stages
        return replace(solved.answer, solves=block.solves, seconds=time.perf_counter() - began)
