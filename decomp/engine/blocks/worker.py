"""What each worker holds: the blocks it has been asked about, built on first use."""

import time
from collections import defaultdict
from copy import deepcopy
from dataclasses import replace
from operator import is_
from typing import Any

import numpy as np

from decomp.engine.blocks.block import Block, Solved
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.messages import Answer, Call, Failure, Question, Returned
from decomp.engine.blocks.outcomes import outcomes
from decomp.engine.blocks.refinement import solve_and_refine
from decomp.engine.blocks.scenarios import ScenarioSolver, ScenarioTask
from decomp.engine.protocol import EXACT, Model, Outcome, Stage, build_all
from decomp.engine.solvers.kernel import is_available
from decomp.engine.solvers.solver import Infeasible, Unsolved

# For blocks of one period it pays to keep the solvers set up and, if they have many scenarios, at
# least their stages built. A worker does so for this many variables.
READY_VARIABLES = 500_000
BUILT_VARIABLES = 2_000_000


class BlockSolver:
    def __init__(self, model: Model, layout: Layout) -> None:
        self.model, self.layout, self.scenarios = model, layout, ScenarioSolver(model)
        self.compiled = layout.compiled and is_available()
        self.blocks: dict[int, Block] = {}
        # By block, then target: the latest feasible solution, and that of the best point so far.
        self.feasible: dict[int, dict[bytes, Solved]] = defaultdict(dict)
        # A method's objects, by block and class, each with the stages that it was made from.
        self.own: dict[tuple[int, str], tuple[Any, list[Stage]]] = {}
        self.held = 0  # variables, in blocks of one period
        self.place: dict[int, int] = {}  # by such a block: how many were held with it

    def answers(self, questions: list[Question]) -> list[Answer | Failure]:
        began = time.perf_counter()
        self._solve_ahead(questions)
        ahead = (time.perf_counter() - began) / len(questions)
        return [self.answer(question, ahead) for question in questions]

    def answer(self, question: Question, spent: float = 0.0) -> Answer | Failure:
        began, block = time.perf_counter() - spent, self.block(question.block)
        own = self._own(question.block, question.own)
        block.solves, block.offered = 0, own.solution() if own else None
        try:
            answer = self._solved(question).answer
        except Infeasible:
            return Failure()
        except Unsolved as error:
            return Failure(error.program)
        self._save_memory(question.block)
        return replace(answer, solves=block.solves, seconds=time.perf_counter() - began)

    def outcomes(self, questions: list[Question]) -> list[list[Outcome] | Failure]:
        """The schedule at each question's target. This is the last call about these blocks."""
        self._solve_ahead(questions)
        return outcomes([self._last(question) for question in questions], questions)

    def _last(self, question: Question) -> Solved | Failure:
        known = self.feasible[question.block].get(question.target.tobytes())
        try:
            solved = known if known and question.price is None else self._solved(question)
        except Unsolved as error:
            return Failure(error.program)
        finally:
            self.blocks.pop(question.block, None)
            self.feasible.pop(question.block)
            self.own = {key: each for key, each in self.own.items() if key[0] != question.block}
        return Failure() if solved.answer.feasibility_cuts else solved

    def _solve_ahead(self, questions: list[Question]) -> None:
        """Build the blocks together, and solve their first programs side by side. That changes no
        answer: each is then found as usual, but its kernel has the solution ready."""
        if len(questions) == 1 or not self.compiled:
            return
        from decomp.engine.solvers.kernel.library import Kernel

        asked = [
            (self.block(q.block), q)
            for q in questions
            if not (q.crashed or q.own)
            if q.price is not None or q.target.tobytes() not in self.feasible[q.block]
        ]
        build_all([stage for block, _ in asked for stage in block.stages])
        posed = [(block.elastic.solver, block.posed(question)) for block, question in asked]
        Kernel.solve_together([(solver.kernel(program), program) for solver, program in posed])

    def scenario(self, task: ScenarioTask) -> Answer | None:
        return self.scenarios.solve(task)

    def call(self, call: Call) -> Returned:
        began, key = time.perf_counter(), (call.block, call.kind.__qualname__)
        if (own := self._own(*key)) is None:
            block = self.block(call.block)
            program, money = deepcopy(block.joined.program), block.joined.money
            objective = {name: money * getattr(program, name) for name in ("c", "Q", "constant")}
            own = call.kind(replace(program, **objective), len(block.exposed))
            self.own[key] = own, list(block.stages)
            self._save_memory(call.block)
        return Returned(getattr(own, call.name)(call.argument), time.perf_counter() - began)

    def _own(self, block: int, kind: str) -> Any:
        """None if there is no such object, or if the block has been refined since."""
        own, stages = self.own.get((block, kind), (None, []))
        return own if all(map(is_, stages, self.block(block).stages)) else None

    def block(self, index: int) -> Block:
        if index not in self.blocks:
            layout = self.layout
            exposed = layout.numbers[layout.link[layout.copies(index)]]
            self.blocks[index] = Block.of(self.model, layout.spans[index], exposed, self.compiled)
        return self.blocks[index]

    def _solved(self, question: Question) -> Solved:
        """Solve, unless the links are fixed where they were and that answer is precise enough."""
        block, feasible = self.block(question.block), self.feasible[question.block]
        if question.price is not None:
            return solve_and_refine(block, question)
        key = question.target.tobytes()
        for old in feasible.keys() - {
            key,
            None if question.keep is None else question.keep.tobytes(),
        }:
            del feasible[old]
        known = feasible.get(key)
        if known and known.answer.error(question.target) <= question.precision:
            return known
        solved = replace(solve_and_refine(block, question), prices=None)
        answer = solved.answer
        if known and (answer.feasibility_cuts or known.answer.value > answer.value):
            cut = replace(known.answer, intercept=answer.intercept, slopes=answer.slopes)
            return replace(known, answer=cut)
        loosely_refined = EXACT < question.tolerance < np.inf
        fractional = self.model.outline.integer and question.integers == "relaxed"
        if not loosely_refined and not fractional and not answer.feasibility_cuts:
            feasible[key] = solved
        return solved

    def _save_memory(self, index: int) -> None:
        block, span, size = self.blocks[index], self.layout.spans[index], self.layout.sizes[index]
        if index not in self.place and len(span.periods) == 1:
            self.place[index] = self.held = self.held + size
        place = self.place.get(index, np.inf)
        if place > READY_VARIABLES:
            vars(block).pop("elastic", None)
        if place > (BUILT_VARIABLES if self.model.outline.together else READY_VARIABLES):
            block.restage(block.stages)
            kept = [stage for solved in self.feasible[index].values() for stage in solved.stages]
            for stage in block.stages + kept:
                stage.forget()
