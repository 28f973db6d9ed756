"""Put questions to the blocks, wherever they are held, and deal with those that fail."""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from decomp.actors import Halted, Lost, Pool
from decomp.base.errors import DecompError
from decomp.engine.blocks.horizons import Horizon
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.messages import Answer, Failure, Question
from decomp.engine.blocks.worker import Worker
from decomp.engine.protocol import Model
from decomp.engine.solvers.libraries import write_mps
from decomp.engine.solvers.program import Program
from decomp.engine.solvers.solver import Infeasible


class Subproblems:
    def __init__(self, model: Model, layout: Layout, pool: Pool, say: Callable[[str], None]):
        self.model, self.layout, self.pool, self.say = model, layout, pool, say
        self.owner = np.full(len(layout.spans), -1)
        self.crashed: set[int] = set()
        self.waited = 0.0  # seconds
        pool.load(partial(Worker, model, layout))
        self.shared_among = pool.size  # how many workers the blocks are spread evenly over

    def ask(
        self, method: str, questions: list[Question], halt: Callable[[], bool]
    ) -> dict[int, Any]:
        """What the worker's `method` returns for each question, by block and in their order."""
        found: dict[int, Any] = {}
        searching = method == "answer"  # a block that moves later would have to be solved again
        workers = self.pool.size
        while left := [question for question in questions if question.block not in found]:
            blocks = [question.block for question in left]
            self.layout.share_out(self.owner, blocks, self.pool.size)
            if searching and self.pool.size > self.shared_among:
                self.layout.even_out(self.owner, blocks, self.pool.size)
            found |= self._send(method, left, halt, len(self.owner) if searching else 0)
        if len(questions) == len(self.owner):
            self.shared_among = workers
        if again := [q for q in questions if self._is_lost(q.block, found[q.block])]:
            found |= self.ask(method, again, halt)
        for block, reply in found.items():
            if isinstance(reply, Failure):
                self._fail(block, reply)
        return {question.block: found[question.block] for question in questions}

    def advise(self, tasks: list[Horizon], halt: Callable[[], bool]) -> list[Answer | None]:
        """None stands for a task that has no solution, or that its worker did not survive."""
        began = time.monotonic()
        try:
            replies = deal(self.pool, "horizon", tasks, halt)
        finally:
            self.waited += time.monotonic() - began
        return [None if isinstance(reply, Lost) else reply for reply in replies]

    def name(self, block: int) -> str:
        span = self.layout.spans[block]
        first, last = (self.model.name(span.periods[k], span.scenarios[k]) for k in (0, -1))
        return first if first == last else f"the block from {first} to {last}"

    def _send(
        self, method: str, questions: list[Question], halt: Callable[[], bool], useful: int
    ) -> dict[int, Any]:
        """The replies by block, or those so far if the pool grows towards `useful` workers."""
        tasks: dict[int, list[Question]] = {}
        for question in questions:
            posed = replace(question, crashed=True) if question.block in self.crashed else question
            tasks.setdefault(int(self.owner[question.block]), []).append(posed)
        pool, size, began = self.pool, self.pool.size, time.monotonic()
        try:
            replies = pool.map(method, tasks, lambda: halt() or pool.grow(useful) > size)
        except Halted as halted:
            if pool.size == size:
                raise
            replies = halted.results
        finally:
            self.waited += time.monotonic() - began
        return {
            question.block: reply
            for worker, answered in replies.items()
            for question, reply in zip(tasks[worker], answered, strict=False)
        }

    def _is_lost(self, block: int, reply: object) -> bool:
        if not isinstance(reply, Lost):
            return False
        if block in self.crashed:
            remedy = "Give the workers more memory, or more time with --patience."
            if self.layout.edges is None:
                remedy = "It is too large for one piece: use --method auto."
            raise DecompError(
                f"Two solvers were lost on {self.name(block)}: {reply.reason}. {remedy}"
            )
        self.crashed.add(block)
        self.say(f"The solver was lost on {self.name(block)}: {reply.reason}. Trying another.")
        return True

    def _fail(self, block: int, failure: Failure) -> None:
        if failure.program is None:
            raise Infeasible(f"No schedule meets the constraints of {self.name(block)}.")
        raise unsolved(failure.program, self.name(block), f"block-{block}")


def deal(pool: Pool, method: str, tasks: Sequence[Any], halt: Callable[[], bool]) -> list[Any]:
    """Give the workers the tasks in turn, and return the replies in the tasks' order."""
    size = pool.size
    replies = pool.map(method, {k: tasks[k::size] for k in range(min(size, len(tasks)))}, halt)
    return [replies[k % size][k // size] for k in range(len(tasks))]


def unsolved(program: Program, name: str, stem: str = "program") -> DecompError:
    """Write a program that no solver could solve to a file, and say where."""
    path = Path(tempfile.mkdtemp(prefix="decomp-")) / f"{stem}.mps"
    write_mps(program, path)
    return DecompError(
        f"No solver could solve {name}. Its program is in {path}. "
        "Look for inputs of extreme size there, or try another method."
    )
