"""Put questions to the nodes on any worker. A question brings its cuts, so workers keep nothing."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from decomp.actors import Lost, Pool
from decomp.base.arrays import Floats
from decomp.base.errors import DecompError
from decomp.engine.blocks.messages import Failure
from decomp.engine.blocks.worker import READY_VARIABLES
from decomp.engine.coordinator.search import Tally
from decomp.engine.coordinator.subproblems import unsolved
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.engine.status import NO_LINKS
from decomp.engine.tree.cuts import Cuts
from decomp.engine.tree.node import Node
from decomp.engine.tree.structure import ROOT, TreeModel
from decomp.engine.tree.subproblem import Answer, Mode, Subproblem

BATCH = 64  # questions in one task, unless they may need branch and bound
READY_NODES = 1_000  # for which a worker keeps the solver set up
REMEMBERED = 100_000  # answers


@dataclass(frozen=True)
class Question:
    node: int
    links: Floats | None  # None lets the node choose them, and asks only for a cut
    goal: Floats | None = None  # the links that it must hand on

    @property
    def key(self) -> tuple[object, ...]:
        return self.node, *(None if v is None else v.tobytes() for v in (self.links, self.goal))


@dataclass(frozen=True)
class Terms:
    """How questions are to be answered."""

    mode: Mode
    precision: float  # in money
    schedule: bool = False  # whether answers must have their outcome


@dataclass(frozen=True)
class Task:
    questions: list[Question]  # all about one node
    cuts: Cuts | None
    terms: Terms
    crashed: bool = False  # this node has crashed a worker


@dataclass(frozen=True)
class Reply:
    answers: list[Answer]
    solves: int
    seconds: float


class Hopeless(Infeasible):
    """A node has no solution, whatever links it is given."""

    def __init__(self, node: int, message: str) -> None:
        super().__init__(message)
        self.node = node


class Worker:
    def __init__(self, model: TreeModel) -> None:
        self.model, self.room = model, READY_VARIABLES
        self.nodes: dict[int, Node] = {}
        self.ready: dict[int, tuple[int, Subproblem]] = {}  # with how many cuts it has

    def answer(self, task: Task) -> Reply | Failure:
        began, terms, answers = time.perf_counter(), task.terms, []
        try:
            problem = self._subproblem(task)
            before = problem.solves
            for question in task.questions:
                if question.links is None:
                    answers.append(problem.anywhere(terms.precision))
                else:
                    target = problem.node.scaled(question.links, question.goal)
                    answers.append(
                        problem.solve(target, terms.mode, terms.precision, terms.schedule)
                    )
        except Infeasible:
            return Failure()
        except Unsolved as error:
            return Failure(error.program)
        return Reply(answers, problem.solves - before, time.perf_counter() - began)

    def _subproblem(self, task: Task) -> Subproblem:
        index, count = task.questions[0].node, len(task.cuts or ())
        if index in self.ready and self.ready[index][0] == count and not task.crashed:
            return self.ready[index][1]
        if index not in self.nodes:
            self.nodes[index] = node_of(self.model, index)
        problem = Subproblem(self.nodes[index], task.cuts, task.crashed)
        size = 0 if index in self.ready else len(problem.program.c)
        if not size or (size <= self.room and len(self.ready) < READY_NODES):
            self.ready[index], self.room = (count, problem), self.room - size
        return problem


def node_of(model: TreeModel, index: int) -> Node:
    if index == ROOT:
        return Node(model, None, ROOT)
    return Node(model, model.stages[index], int(model.tree.period[index]))


class Nodes:
    """The coordinator's side. It never asks the same question twice, while memory lasts."""

    def __init__(
        self, model: TreeModel, pool: Pool, say: Callable[[str], None], halt: Callable[[], bool]
    ) -> None:
        self.model, self.pool, self.say, self.halt = model, pool, say, halt
        self.known: dict[tuple[object, ...], Answer] = {}
        self.crashed: set[int] = set()
        self.tally, self.waited = Tally(), 0.0
        pool.load(partial(Worker, model))

    def ask(
        self, questions: Sequence[Question], cuts: dict[int, Cuts], terms: Terms
    ) -> list[Answer]:
        if len(self.known) > REMEMBERED:
            self.known.clear()
        fork_after = self.model.tree.fork_after
        keys = [(*q.key, len(cuts.get(fork_after(q.node), ())), terms.precision) for q in questions]
        new: dict[int, dict[tuple[object, ...], Question]] = defaultdict(dict)
        for key, question in zip(keys, questions, strict=True):
            known = self.known.get((*key, terms.mode))
            if known is None or (terms.schedule and known.outcome is None):
                new[question.node][key] = question

        size = BATCH if terms.mode == "relaxed" or not self.model.integer else 1
        tasks = [
            Task(asked[first : first + size], cuts.get(fork_after(node)), terms)
            for node, asked in ((node, list(each.values())) for node, each in new.items())
            for first in range(0, len(asked), size)
        ]
        answers = (answer for reply in self._run(tasks) for answer in reply.answers)
        for key, answer in zip(
            (key for each in new.values() for key in each), answers, strict=True
        ):
            self.known[*key, terms.mode] = answer
            if terms.mode == "lagrangian":  # it has found the same solution
                self.known[*key, "whole"] = answer
        return [self.known[*key, terms.mode] for key in keys]

    def name(self, node: int) -> str:
        return "the choice of the shared variables" if node == ROOT else self.model.names[node]

    def _run(self, tasks: list[Task]) -> list[Reply]:
        if not tasks:
            return []
        nodes, size = (
            np.array([task.questions[0].node for task in tasks]),
            self.pool.grow(len(tasks)),
        )
        firsts = np.maximum.accumulate(np.arange(len(nodes)) * (np.diff(nodes, prepend=-2) != 0))
        owners = (nodes + np.arange(len(nodes)) - firsts) % size  # a node keeps its first worker
        shares: dict[int, list[Task]] = defaultdict(list)
        for owner, node, task in zip(owners.tolist(), nodes, tasks, strict=True):
            shares[owner].append(replace(task, crashed=True) if node in self.crashed else task)
        began = time.monotonic()
        try:
            returned = self.pool.map("answer", shares, self.halt)
        finally:
            self.waited += time.monotonic() - began
        by_owner = {owner: iter(replies) for owner, replies in returned.items()}
        replies, crashed = [next(by_owner[owner]) for owner in owners], set(self.crashed)
        done = [reply for reply in replies if isinstance(reply, Reply)]
        self.tally.solves += sum(reply.solves for reply in done)
        self.tally.work += sum(reply.seconds for reply in done)
        self.tally.longest += max((reply.seconds for reply in done), default=0.0)
        return [
            reply if isinstance(reply, Reply) else self._recover(task, reply, crashed)
            for task, reply in zip(tasks, replies, strict=True)
        ]

    def _recover(self, task: Task, reply: Lost | Failure, crashed: set[int]) -> Reply:
        node = task.questions[0].node
        if isinstance(reply, Failure):
            if reply.program is not None:
                raise unsolved(reply.program, self.name(node))
            if task.cuts and task.cuts.feasibility.any():
                raise Hopeless(node, NO_LINKS)
            raise Hopeless(node, f"No schedule meets the constraints of {self.name(node)}.")
        if node in crashed:
            raise DecompError(
                f"Two solvers were lost on {self.name(node)}: {reply.reason}. "
                "Give the workers more memory, or more time with patience."
            )
        self.crashed.add(node)
        self.say(f"The solver was lost on {self.name(node)}: {reply.reason}. Trying another.")
        return self._run([task])[0]
