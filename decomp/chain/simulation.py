"""Run a result's policy along paths, which with noise may hold outcomes that it has never met."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from decomp.actors import Pool, run
from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError, count
from decomp.chain import bounds
from decomp.chain.chain import Chain, is_list
from decomp.chain.dataset import Labels
from decomp.chain.links import check_alike, cross, empty_range
from decomp.chain.scaling import scaled, with_links
from decomp.chain.stages import Reader, Stages, check_linear
from decomp.chain.tree_model import ChainTree, check_sample
from decomp.engine.dispatch import Dispatcher, unsolved
from decomp.engine.options import check_count
from decomp.engine.result import Result
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.engine.tree.node import Node
from decomp.engine.tree.nodes import Nodes, Question
from decomp.engine.tree.passes import walk
from decomp.engine.tree.structure import Histories
from decomp.engine.tree.subproblem import Answer, Subproblem, Terms


def simulate(chain: Chain, result: Result, paths: Any, seed: int) -> xr.Dataset:
    if not isinstance(chain, Chain) or not isinstance(result, Result):
        raise InputError("simulate takes a Chain, then the Result of solving it. Give both.")
    if not (chain.noise or chain.tree):
        raise InputError(
            "The chain knows its whole scenario from the start, so it has no policy to simulate. "
            "Give it noise or a tree in place of scenarios."
        )
    if "policy_cuts" not in result.dataset:
        cause = "direct makes none" if result.method == "direct" else f"it is {result.status}"
        raise InputError(
            f"The result holds no policy: {cause}. Solve this chain with auto or benders."
        )
    check_count("seed", seed, least=0)
    if isinstance(paths, Integral):
        check_count("paths", paths)
        check_sample("paths", int(paths), chain)
    else:
        paths = _listed(paths, chain)
    return run(lambda pool: Simulation(chain, result, pool).run(paths, seed), "serial")


def _listed(paths: Any, chain: Chain) -> list[tuple[Any, ...]]:
    if hasattr(paths, "to_numpy"):  # a table has a path in each row
        paths = paths.to_numpy()
    listed = list(paths) if is_list(paths) else []
    if not listed:
        raise InputError(
            "paths holds no path. Give a list of them, or how many to draw.", key="paths"
        )
    check_sample("paths", len(listed), chain)
    for k, path in enumerate(listed):
        if not is_list(path) or len(path := tuple(path)) != chain.periods:
            raise InputError.at(
                "paths",
                f"{path!r} is not a path of {count(chain.periods, 'outcome')}. "
                "Give a list of tuples, each with an outcome for every period.",
            )
        listed[k] = path
    return listed


class Simulation:
    """Outcomes that the chain does not list become further nodes."""

    def __init__(self, chain: Chain, result: Result, pool: Pool) -> None:
        self.stages = stages = Stages(Reader(chain), pool, lambda: False)
        self.model = model = ChainTree(stages, samples=1)
        if model.fingerprint != result.dataset.attrs["fingerprint"]:
            raise InputError(
                "The result is that of another chain, or of this one with other numbers. "
                "Give the chain that was solved, or solve this one."
            )
        self.policy, self.known = model.policy_in(result.dataset), len(model.stages)
        self.nodes = Nodes(model, Dispatcher(pool))
        self.statements = list(stages.statements)
        self.outcomes = list(stages.places.outcomes)

    def run(self, paths: Any, seed: int) -> xr.Dataset:
        if isinstance(paths, Integral):
            nodes = self.model.tree.draw(int(paths), np.random.default_rng(seed))
        else:
            nodes = self._nodes(paths)
        labels = Labels(self.stages, self.statements, len(nodes))
        histories = Histories(nodes)
        answers = walk(histories, self.policy.shared, self._ask, self._plan(histories))
        outcomes = [answers[history].outcome for history in histories.index.ravel()]

        dataset = labels.frame(self.model.fingerprint)
        labels.add_outcomes(dataset, nodes, self.outcomes)
        labels.add_variables(dataset, nodes, [each.schedule if each else None for each in outcomes])
        earned = [each.value if each else np.nan for each in outcomes]
        labels.add_objectives(dataset, np.reshape(earned, nodes.shape))
        return dataset.drop_vars(["boundary", "season", "state_link", "shared_link"])

    def _nodes(self, paths: list[tuple[Any, ...]]) -> Ints:
        tree, chain = self.model.tree, self.stages.chain
        numbers = {
            key: node for node, key in enumerate(zip(tree.before, self.outcomes, strict=True))
        }
        nodes = np.empty((len(paths), chain.periods), dtype=np.int64)
        for k, path in enumerate(paths):
            fork = 0
            for period, outcome in enumerate(path):
                key: Any = fork, outcome if _hashes(outcome) else (id, id(outcome))
                if key not in numbers and chain.tree:
                    raise InputError.at(
                        "paths",
                        f"{path!r} leaves the tree in period {period}. Give paths of the "
                        "tree, or state the chain with noise, whose policy takes any outcome.",
                    )
                if key not in numbers:
                    numbers[key] = len(self.statements)
                    self._read(period, outcome)
                nodes[k, period] = numbers[key]
                fork = tree.after[numbers[key]] if chain.tree else period + 1
        return nodes

    def _read(self, period: int, outcome: Any) -> None:
        statement, usual = self.stages.reader.read((period, outcome)), self._usual(period)
        check_alike([self.statements[usual], statement])
        check_linear([self.statements[usual], statement])
        if statement.variables == self.statements[usual].variables:
            statement = replace(statement, variables=self.statements[usual].variables)
        self.statements.append(statement)
        self.outcomes.append(outcome)

    def _usual(self, period: int) -> int:
        """With noise: the first node of a period."""
        return int(self.model.tree.children[period][0])

    def _plan(self, histories: Histories) -> Floats | None:
        """The policy's plan for these histories, with NaN for any that the chain does not have."""
        if self.policy.plan is None:
            return None
        own = Histories(self.model.tree.paths())
        numbers = {key: k for k, key in enumerate(zip(own.parent, own.node, strict=True))}
        found = np.full(len(histories) + 1, -1)
        for k, (parent, node) in enumerate(zip(histories.parent, histories.node, strict=True)):
            found[k] = numbers.get((found[parent], node), len(own))
        return np.vstack([self.policy.plan, np.full(self.model.width, np.nan)])[found[:-1]]

    def _ask(self, period: int, questions: list[Question]) -> list[Answer]:
        usual = [self._is_usual(period, question) for question in questions]
        asked = [question for question, fits in zip(questions, usual, strict=True) if fits]
        terms = Terms("whole", self.policy.precision, schedule=True)
        answers = iter(self.nodes.ask(asked, self.policy.cuts, terms))
        return [
            next(answers) if fits else self._alone(period, question)
            for question, fits in zip(questions, usual, strict=True)
        ]

    def _is_usual(self, period: int, question: Question) -> bool:
        """Whether it is one of the chain's own nodes, with states within their ranges."""
        if question.node >= self.known:
            return False
        assert question.links is not None
        first = slice(self.model.states if period else 0)
        states, (lower, upper) = question.links[first], self.stages.links.ranges[:, question.node]
        return not cross(np.maximum(states, lower[first]), np.minimum(states, upper[first])).any()

    def _alone(self, period: int, question: Question) -> Answer:
        """Solve a stage scaled for just these links: the chain's ranges fit only its outcomes."""
        statement, model, links = self.statements[question.node], self.model, self.stages.links
        program, states, usual = statement.program, model.states, self._usual(period)
        assert question.links is not None
        ranges = links.limits[:, usual].copy()
        ranges[:, 2 * states :] = question.links[states:][model.shared_in(period)]
        ranges[:, :states] = question.links[:states] if period else ranges[:, :states]
        own = bounds.of(program)[:, statement.links]
        whole = links.whole[links.numbers[usual]] | bounds.integers(program)[statement.links]
        ranges = np.array([np.maximum(own[0], ranges[0]), np.minimum(own[1], ranges[1])])
        ranges = np.where(whole, bounds.inward(ranges), ranges)
        if cross(*ranges).any() or empty_range([statement]):
            return Answer()

        # Draw in limits that are missing or remote, but only as far as this stage's rows do.
        ranges[1] = np.maximum(*ranges)
        tight = bounds.implied(with_links(program, statement.links, ranges), statement.links)
        implied = bounds.of(tight)[:, statement.links]
        ends = np.vstack(
            [np.where(implied != ranges, implied, np.nan), links.bounds[:, links.numbers[usual]]]
        )
        ranges = np.clip([np.nanmin(ends, axis=0), np.nanmax(ends, axis=0)], *ranges)
        node = Node(model, scaled(statement, ranges, whole), period)
        try:
            problem = Subproblem(node, self.policy.cuts.get(period + 1))
            terms = Terms("whole", self.policy.precision, schedule=True)
            return problem.solve(node.scaled(question.links), terms)
        except Infeasible:
            return Answer()
        except Unsolved as error:
            raise unsolved(error.program, statement.where) from None


def _hashes(outcome: Hashable) -> bool:
    try:
        hash(outcome)
    except TypeError:
        return False
    return True
