"""The blocks as the coordinator sees them: which worker holds each, and how to ask it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from decomp.base.arrays import Ints
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.messages import Call, Failure, Question
from decomp.engine.blocks.worker import BlockSolver
from decomp.engine.dispatch import Dispatcher, unsolved
from decomp.engine.protocol import Model
from decomp.engine.solvers.solver import Infeasible


class Blocks:
    def __init__(self, model: Model, layout: Layout, dispatcher: Dispatcher) -> None:
        self.model, self.layout, self.dispatcher = model, layout, dispatcher
        self.owner = np.full(len(layout.spans), -1)
        dispatcher.pool.load(partial(BlockSolver, model, layout))
        self.shared_among = dispatcher.pool.size  # the workers that the blocks are spread over

    def ask(self, method: str, tasks: Sequence[Question | Call]) -> dict[int, Any]:
        """What the worker's `method` returns for each task, by block and in the tasks' order."""
        # A block that has moved must be solved again, so only a search moves blocks to new workers.
        useful = len(self.owner) if method != "outcomes" else 0
        workers, place = self.dispatcher.pool.size, partial(self._place, useful > 0)
        batch = 0 if method == "call" else self.layout.batch
        replies = self.dispatcher.ask(method, tasks, place, self.name, useful, batch)
        if len(tasks) == len(self.owner):
            self.shared_among = workers
        found = {task.block: reply for task, reply in zip(tasks, replies, strict=True)}
        for block, reply in found.items():
            if isinstance(reply, Failure) and reply.program is None:
                raise Infeasible(f"No schedule meets the constraints of {self.name(block)}.")
            if isinstance(reply, Failure) and reply.program is not None:
                raise unsolved(reply.program, self.name(block), f"block-{block}")
        return found

    def name(self, block: int) -> str:
        span = self.layout.spans[block]
        first, last = (self.model.name(span.periods[k], span.scenarios[k]) for k in (0, -1))
        return first if first == last else f"the block from {first} to {last}"

    def _place(self, may_move: bool, tasks: list[Any]) -> Any:
        blocks, workers = [task.block for task in tasks], self.dispatcher.pool.size
        self.layout.share_out(self.owner, blocks, workers)
        if may_move and workers > self.shared_among:
            self.layout.even_out(self.owner, blocks, workers)
        owners: Ints = self.owner[blocks]
        return owners
