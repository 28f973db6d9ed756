"""Put questions to the nodes on any worker. A question brings its cuts, so workers keep nothing."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.blocks.messages import Failure
from decomp.engine.blocks.worker import READY_VARIABLES
from decomp.engine.dispatch import Dispatcher, unsolved
from decomp.engine.history import Tally
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.engine.status import NO_LINKS
from decomp.engine.tree.cuts import Cuts
from decomp.engine.tree.node import Node
from decomp.engine.tree.structure import ROOT, TreeModel
from decomp.engine.tree.subproblem import Answer, Subproblem, Terms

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
class Task:
    questions: list[Question]  # all about one node
    cuts: Cuts | None
    terms: Terms
    crashed: bool = False  # this node has crashed a worker

    @property
    def subproblem(self) -> int:
        return self.questions[0].node


@dataclass(frozen=True)
class Reply:
    answers: list[Answer]
    solves: int
    seconds: float


class InfeasibleNode(Infeasible):
    """A node has no solution, whatever links it is given."""

    def __init__(self, node: int, message: str) -> None:
        super().__init__(message)
        self.node = node


class NodeSolver:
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
                    answers.append(problem.solve(target, terms))
        except Infeasible:
            return Failure()
        except Unsolved as error:
            return Failure(error.program)
        return Reply(answers, problem.solves - before, time.perf_counter() - began)

    def _subproblem(self, task: Task) -> Subproblem:
        index, count = task.subproblem, len(task.cuts or ())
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

    def __init__(self, model: TreeModel, dispatcher: Dispatcher) -> None:
        self.model, self.dispatcher, self.tally = model, dispatcher, Tally()
        self.known: dict[tuple[object, ...], Answer] = {}
        dispatcher.pool.load(partial(NodeSolver, model))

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
        for key, answer in zip(chain.from_iterable(new.values()), answers, strict=True):
            self.known[*key, terms.mode] = answer
            if terms.mode == "lagrangian":  # it has found the same solution
                self.known[*key, "whole"] = answer
        return [self.known[*key, terms.mode] for key in keys]

    def name(self, node: int) -> str:
        return "the choice of the shared variables" if node == ROOT else self.model.names[node]

    def _run(self, tasks: list[Task]) -> list[Reply]:
        self.dispatcher.pool.grow(len(tasks))
        replies = self.dispatcher.ask("answer", tasks, _place, self.name)
        for task, reply in zip(tasks, replies, strict=True):
            if isinstance(reply, Failure):
                node = task.subproblem
                if reply.program is not None:
                    raise unsolved(reply.program, self.name(node))
                cause = f"No schedule meets the constraints of {self.name(node)}."
                raise InfeasibleNode(
                    node, NO_LINKS if task.cuts and task.cuts.feasibility.any() else cause
                )
        self.tally.count(replies)
        return replies


def _place(tasks: list[Task]) -> list[int]:
    """A node's first task always goes to the same worker, and its others to the next ones."""
    nodes = np.array([task.subproblem for task in tasks])
    firsts = np.maximum.accumulate(np.arange(len(nodes)) * (np.diff(nodes, prepend=-2) != 0))
    return list(nodes + np.arange(len(nodes)) - firsts)
