"""The extensive form: the stage of every history in one program."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.blocks.join import Joined
from decomp.engine.protocol import Outcome, Stage
from decomp.engine.solvers.algebra import Linear
from decomp.engine.solvers.libraries import branch_and_bound
from decomp.engine.solvers.piecewise import eigenvectors
from decomp.engine.solvers.program import Program, Solution
from decomp.engine.solvers.solver import Infeasible, Solver, Unsolved
from decomp.engine.tree.measure import Extension, product
from decomp.engine.tree.node import outcome_of
from decomp.engine.tree.structure import Histories, Tree, TreeModel

ROUNDS = 40  # of tangents
FIRST_TANGENTS = (-100, -1, 1, 100)  # times the size of what is squared


@dataclass(frozen=True)
class Plan:
    """Arrays are by history. With no `outcomes`, branch and bound has stopped before a solution."""

    bound: float
    profit: float = -np.inf
    outcomes: list[Outcome] | None = None
    links: Floats | None = None  # those that each hands on
    weights: Floats | None = None  # what each one's objective counts for, at the margin


def link_numbers(
    tree: Tree, histories: Histories, states: int, shared_in: Callable[[int], Ints]
) -> Ints:
    """By history, a number for each link of its stage. Those that must be equal have the same."""
    own, count = np.arange(len(histories)), len(histories)
    start = np.where(histories.parent < 0, count + own, histories.parent)
    shared = np.array([shared_in(period) for period in range(tree.periods)])
    starts, ends = (each[:, None] * states + np.arange(states) for each in (start, own))
    return np.hstack([starts, ends, 2 * count * states + shared[tree.period[histories.node]]])


class Extensive:
    def __init__(self, model: TreeModel, histories: Histories) -> None:
        self.model, self.histories, self.solves = model, histories, 0
        self.stages: list[Stage] = [model.stages[node] for node in histories.node]
        self.numbers = link_numbers(model.tree, histories, model.states, model.shared_in)
        table = np.full((3, self.numbers.max(initial=-1) + 1), [[-np.inf], [0], [np.inf]])
        np.maximum.at(table[0], self.numbers, [s.program.lower[s.links] for s in self.stages])
        np.minimum.at(table[2], self.numbers, [s.program.upper[s.links] for s in self.stages])
        self.probabilities = histories.probabilities(model.tree)
        none = np.empty(0, dtype=np.int64)
        self.joined = Joined(self.stages, self.probabilities, self.numbers.ravel(), none, table)

    def solve(self, aim: float, nodes: int, halt: Callable[[], bool]) -> Plan:
        """To the gap `aim`, unless branch and bound needs more `nodes` than this."""
        self.aim, self.nodes, self.halt = aim, nodes, halt
        if self.model.risk:
            return self._with_risk()
        money = self.joined.money
        found, bound = self._solve(self.joined.program, money)
        return self._plan(found, bound * money, self.probabilities)

    def _with_risk(self) -> Plan:
        """Each history has a value, of at most its objective plus the measure of the next ones'."""
        histories, risk, money = self.histories, self.model.risk, self.joined.money
        assert risk
        build, count = Extension(self.joined.program), len(histories)
        values, squares = build.variables(count, -np.inf, np.inf), Squares(self, build)
        earned, constants = self._objectives()
        earned, forks = product(earned / money) - squares.total, histories.parent + 1
        chances = self.model.tree.chance[histories.node]
        measure = build.measure(values, forks, chances, risk, (-np.inf, np.inf))
        # The first row is the root's, whose value is the objective.
        objective, below = build.variables(1, -np.inf, np.inf), np.arange(1, count + 1)
        rows = objective.sum_by(below[:1] - 1) + (values - earned).sum_by(below) - measure
        limits = np.append(0, constants / money)
        self.value_rows = build.require(count + 1, rows, upper=limits)[1:]
        build.earn(objective)

        plan = self._with_tangents(build, squares, None)
        if risk.weight == 1 and plan.outcomes:
            # Only the worst paths have counted. Let the others do their best too.
            build.require(1, objective, lower=(plan.profit - self._slack(plan.profit) / 50) / money)
            terms = [(at, x, k * self.probabilities[at]) for at, x, k in earned.terms]
            build.profit = Linear(terms)  # the mean
            try:
                again = self._with_tangents(build, squares, plan.bound)
            except (Infeasible, Unsolved):
                return plan
            if again.profit >= plan.profit - self._slack(plan.profit) / 10:
                return replace(again, weights=plan.weights)
        return plan

    def _with_tangents(self, build: Extension, squares: "Squares", bound: float | None) -> Plan:
        """Solve, with more tangents to any squares each time. A `bound` that is given stands."""
        money, plan = self.joined.money, Plan(np.inf)
        for _ in range(ROUNDS):
            found, most = self._solve(build.program(), money)
            if found is None:
                return Plan(most * money)
            weights = np.maximum(found.y[self.value_rows], 0) if bound is None else None
            plan = self._plan(found, most * money if bound is None else bound, weights)
            if self.halt() or not squares.refine(found.x, self._slack(plan.profit) / money / 20):
                break
        return plan

    def _objectives(self) -> tuple[sparse.csr_array, Floats]:
        """By history, the slopes of its objective at the program's origin, and its value there."""
        joined = self.joined
        origins = joined.primal(np.zeros(len(joined.scale)))
        pairs = [(stage.program, x) for stage, x in zip(self.stages, origins, strict=True)]
        slopes = np.concatenate([program.c - program.Q @ x for program, x in pairs])
        history = np.repeat(np.arange(len(pairs)), np.diff(joined.first_column))
        by_stage = sparse.csr_array((slopes, (history, np.arange(len(slopes)))))
        return by_stage @ self.columns(), np.array([program.value(x) for program, x in pairs])

    def columns(self) -> sparse.csr_array:
        """How each variable of each stage moves with those of the program."""
        joined = self.joined
        free = np.flatnonzero(joined.free[joined.column])
        place = (np.cumsum(joined.free) - 1)[joined.column[free]]
        shape = len(joined.column), len(joined.scale)
        return sparse.csr_array((joined.scale[place], (free, place)), shape)

    def _slack(self, value: float) -> float:
        return self.aim * max(abs(value), 1)

    def _solve(self, program: Program, money: float) -> tuple[Solution | None, float]:
        self.solves += 1
        found = Solver().solve(program)
        precision = self._slack(found.value * money) / money / 4
        if program.spacing is None or not program.spacing.any():
            found = found if found.error <= precision else Solver().solve(program, precision)
            return found, found.bound
        within = self.aim / money / 4
        x, bound = branch_and_bound(program, within, self.aim / 4, self.nodes, self.halt)
        if bound == -np.inf:
            raise Infeasible
        if x is None:
            return None, found.bound
        whole = program.pinned(np.where(program.spacing > 0, x, np.nan))
        try:
            return Solver().solve(whole, within), min(bound, found.bound)
        except Infeasible:  # it was whole only within the solver's tolerance
            return None, min(bound, found.bound)

    def _plan(self, found: Solution | None, bound: float, weights: Floats | None) -> Plan:
        if found is None:
            return Plan(bound)
        model, joined, (height, width) = self.model, self.joined, self.joined.program.A.shape
        weights = self.probabilities if weights is None else weights
        shares = self.probabilities / np.where(weights > 1e-12, weights, np.inf)
        solution = joined.primal(found.x[:width]), joined.dual(found.y[:height]), shares
        outcomes = [
            outcome_of(stage, x, y * share)
            for stage, x, y, share in zip(self.stages, *solution, strict=True)
        ]
        values = np.zeros(2 * len(outcomes) * model.states + model.shared[0].size)
        values[self.numbers] = [outcome.links for outcome in outcomes]
        shared = np.tile(values[len(values) - model.shared[0].size :], (len(outcomes), 1))
        links = np.hstack([values[self.numbers[:, model.states : 2 * model.states]], shared])
        earned = np.array([outcome.value for outcome in outcomes])
        profit = self.histories.value(model.tree, earned, model.risk)
        return Plan(bound, profit, outcomes, links, weights)


class Squares:
    """The squares in the objectives, each a variable that lies above tangents to its parabola.

    Risk puts objectives into rows, which must be linear. This relaxes them, so bounds hold.
    """

    def __init__(self, form: Extensive, build: Extension) -> None:
        self.build, joined = build, form.joined
        self.axes, self.history = sparse.csr_array((0, len(joined.scale))), np.empty(0, np.int64)
        if not all(stage.program.linear for stage in form.stages):
            Q = sparse.block_diag([stage.program.Q for stage in form.stages], format="csr")
            curvature, axes = eigenvectors(sparse.csr_array(Q / joined.money))
            firsts = axes.indices[axes.indptr[:-1]]
            self.history = np.searchsorted(joined.first_column, firsts, side="right") - 1
            self.axes = sparse.diags_array(np.sqrt(curvature)) @ axes @ form.columns()
        self.each = build.variables(len(self.history), 0, np.inf)
        self.total = self.each.sum_by(self.history)  # by history
        self.periods, size = len(form.histories.periods), abs(self.axes).sum(axis=1)
        for factor in FIRST_TANGENTS:
            self._touch(np.arange(len(size)), factor * size)

    def refine(self, x: Floats, allowed: float) -> bool:
        """Add tangents at `x`, unless no path's squares fall short by more than is `allowed`."""
        at = self.axes @ x[: self.axes.shape[1]]
        short = at**2 / 2 - x[self.each.columns]
        if sum_by(self.history, short).max(initial=0) <= allowed / self.periods:
            return False
        which = np.flatnonzero(short > allowed / self.periods / np.bincount(self.history).max())
        self._touch(which, at[which])
        return True

    def _touch(self, which: Ints, at: Floats) -> None:
        rows = self.each[which] - at * product(self.axes[which])
        self.build.require(len(which), rows, lower=-(at**2) / 2)
