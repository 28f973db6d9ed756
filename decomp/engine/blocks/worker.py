"""What each worker holds: the blocks it has been asked about, built on first use."""

import time
from dataclasses import replace

import numpy as np

from decomp.engine.blocks.block import Block
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.messages import Answer, Failure, Question
from decomp.engine.protocol import Model, Outcome
from decomp.engine.solvers.solver import Infeasible, Unsolved

# Solvers are kept set up for small blocks, where that pays, up to this many variables in all.
READY_VARIABLES = 500_000


class Worker:
    def __init__(self, model: Model, layout: Layout) -> None:
        self.model, self.layout = model, layout
        self.blocks: dict[int, Block] = {}
        self.ready: set[int] = set()
        self.room = READY_VARIABLES

    def answer(self, question: Question) -> Answer | Failure:
        began = time.perf_counter()
        try:
            answer = self._block(question.block).answer(question)
        except Infeasible:
            return Failure()
        except Unsolved as error:
            return Failure(error.program)
        self._tidy(question.block)
        return replace(answer, seconds=time.perf_counter() - began)

    def outcomes(self, question: Question) -> list[Outcome] | Failure:
        """The last call about a block, which is then let go."""
        try:
            return self._block(question.block).outcomes(question) or Failure()
        except Unsolved as error:
            return Failure(error.program)
        finally:
            self.blocks.pop(question.block, None)

    def _block(self, index: int) -> Block:
        if index not in self.blocks:
            layout, outline = self.layout, self.model.outline
            periods, scenarios = layout.spans[index].stages()
            weights = outline.probabilities[scenarios]
            self.blocks[index] = Block(
                [self.model.stage(int(p), int(s)) for p, s in zip(periods, scenarios, strict=True)],
                weights if layout.edges is None else np.ones(len(periods)),
                outline.links(periods, scenarios),
                layout.numbers[layout.link[layout.copies(index)]],
                outline.table,
            )
        return self.blocks[index]

    def _tidy(self, index: int) -> None:
        block, size = self.blocks[index], self.layout.sizes[index]
        if index not in self.ready and len(block.stages) == 1 and size <= self.room:
            self.ready.add(index)
            self.room -= size
        if index not in self.ready:
            block.compiled = None
