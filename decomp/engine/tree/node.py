"""A node's stage, scaled once, and its program once the cuts of its fork are added."""

from dataclasses import replace
from types import SimpleNamespace
from typing import cast

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints
from decomp.engine.blocks.join import Joined
from decomp.engine.protocol import Outcome, Stage
from decomp.engine.solvers.program import Program
from decomp.engine.tree.cuts import TOGETHER, Cuts
from decomp.engine.tree.measure import Extension, product
from decomp.engine.tree.structure import ROOT, TreeModel

STEEP = 1e4  # a cut with a steeper slope is scaled down


class Node:
    """Its program begins with the links that it is `given`, then those that it chooses.

    Each runs from 0 to 1 between its bounds. A link whose bounds are equal has no column.
    """

    def __init__(self, model: TreeModel, stage: Stage | None, period: int) -> None:
        """The root has no stage, and ROOT for its period."""
        self.model, states, width = model, model.states, model.width
        lower, upper, spacing = model.shared.reshape(3, -1)
        self.is_root = period == ROOT
        self.stage = stage = stage or _root(states, lower, upper)

        # Here links are numbered: the states at the start, the shared, the states at the end.
        shared = np.arange(len(lower)) if period == ROOT else model.shared_in(period)
        own = np.concatenate([np.arange(states), width + np.arange(states), states + shared])
        table = np.zeros((3, width + states))
        table[:, states:width] = lower, spacing, upper
        program = stage.program
        steps = np.zeros(len(program.c)) if program.spacing is None else program.spacing
        table[:, own] = np.array([program.lower, steps, program.upper])[:, stage.links]
        table[1, states:width] = spacing

        seasons = np.isin(np.arange(model.shared.shape[1]), model.seasons[max(period, 0) :])
        needed, ones = seasons.repeat(model.shared.shape[2]), np.ones(states, dtype=bool)
        given = np.concatenate([ones & (period > 0), needed & (period > ROOT), ~ones])
        chosen = np.concatenate([~ones, needed & (period == ROOT), ones])
        given, chosen = (np.flatnonzero(each & (table[0] < table[2])) for each in (given, chosen))
        exposed, self.given = np.append(given, chosen), len(given)

        self.joined = joined = Joined([stage], np.ones(1), own, exposed, table)
        self.lower, self.range = table[0, exposed], (table[2] - table[0])[exposed]
        self.whole = table[1, exposed] > 0
        self.binary = bool((self.whole & (self.range == 1))[: self.given].all())
        self.place: Ints = exposed % width if width else exposed  # among the links of a fork
        self.handed = np.flatnonzero(exposed >= states)  # the columns that the next fork gets
        self.origin = np.append(table[0, width:], table[0, states:width])  # and if they are all 0

        steps = np.zeros(len(joined.program.c))
        if joined.program.spacing is not None:
            steps += joined.program.spacing
        steps[: len(exposed)] = self.whole / self.range
        self.own = replace(joined.program, spacing=steps if steps.any() else None)

    def scaled(self, links: Floats, goal: Floats | None = None) -> Floats:
        """The first columns' values, from the `links` given and any `goal` for those handed on."""
        values = links[self.place[: self.given]]
        if goal is not None:
            values = np.append(values, goal[self.place[self.given :]])
        return np.clip((values - self.lower[: len(values)]) / self.range[: len(values)], 0, 1)

    def links(self, x: Floats, whole: bool) -> Floats:
        """What the solution `x` hands on."""
        links, at = self.origin.copy(), self.handed
        values = self.lower[at] + self.range[at] * x[at]
        links[self.place[at]] = np.where(whole & self.whole[at], np.rint(values), values)
        return links

    def plane(self, intercept: float, slopes: Floats, unit: float) -> Floats:
        """A plane over the given columns, as one over the links of the fork before."""
        plane, given = np.zeros(1 + self.model.width), slice(self.given)
        plane[1 + self.place[given]] = steep = unit * slopes / self.range[given]
        plane[0] = unit * intercept - steep @ self.lower[given]
        return plane

    def value(self, x: Floats) -> float:
        """What the stage itself earns."""
        own, x = self.own, x[: len(self.own.c)]
        return self.joined.money * (own.value(x) if own.Q.nnz else own.constant + float(own.c @ x))

    def outcome(self, x: Floats, y: Floats, money: float) -> Outcome:
        stage, joined = self.stage, self.joined
        [point] = joined.primal(x[: len(self.own.c)])
        [prices] = joined.dual(y[: len(self.own.row_lower)] * money / joined.money)
        return outcome_of(stage, point, prices)

    def with_cuts(self, cuts: Cuts | None) -> tuple[Program, float]:
        """The program, which ends with a row for each cut, and what a unit of it is worth."""
        own, model = self.own, self.model
        if not cuts:
            return own, self.joined.money
        money, at = model.money, self.handed
        intercepts = cuts.planes[:, 0] + cuts.planes[:, 1:] @ self.origin
        slopes = cuts.planes[:, 1 + self.place[at]] * self.range[at]

        # Each value is counted from the most that any can be, so that constants lose no digits.
        valued = np.flatnonzero(~cuts.feasibility)
        children, child = np.unique(cuts.child[valued], return_inverse=True)
        highest = np.full(len(children), np.inf)
        np.minimum.at(highest, child, (intercepts + np.maximum(slopes, 0).sum(axis=1))[valued])
        top = highest.max()
        intercepts[valued] -= top
        low = (intercepts + np.minimum(slopes, 0).sum(axis=1))[valued].min() / money - 1

        build, forks = Extension(own), np.zeros(len(children), dtype=np.int64)
        future = values = build.variables(len(children), low, 1)
        if len(children) > 1:
            assert TOGETHER not in children
            future = build.measure(values, forks, model.tree.chance[children], model.risk, (low, 1))
        build.earn(future)
        steepest = abs(slopes).max(axis=1, initial=0)
        unit = np.where(cuts.feasibility, steepest, np.maximum(money, steepest / STEEP))
        unit[unit == 0] = 1
        rows = (money / unit[valued] * values[child]).sum_by(valued)
        rows -= product(slopes / unit[:, None], at)
        build.require(len(cuts), rows, upper=intercepts / unit)

        program, share = build.program(), self.joined.money / money
        program.c[: len(own.c)] += share * own.c
        if not own.linear:
            program = replace(program, Q=share * own.Q)
            program.Q.resize(build.width, build.width)
        return replace(program, constant=share * own.constant + top / money), money


def outcome_of(stage: Stage, x: Floats, y: Floats) -> Outcome:
    program = stage.program
    if program.spacing is not None:
        x = np.where(program.spacing > 0, np.rint(x), x) + 0.0
    value, turnover = program.value(x), float(abs(program.c) @ abs(x))
    return Outcome(stage.schedule(x), value, stage.slopes(x, y), turnover, x[stage.links])


def _root(states: int, lower: Floats, upper: Floats) -> Stage:
    """A stage that has nothing but links."""
    width, none = 2 * states + len(lower), np.empty(0)
    bounds = np.pad([lower, upper], [(0, 0), (2 * states, 0)])
    matrices = sparse.coo_array((width, width)), sparse.coo_array((0, width))
    program = Program(np.zeros(width), *matrices, none, none, bounds[0], bounds[1], 0.0, none)
    return cast(
        Stage, SimpleNamespace(program=program, links=np.arange(width), scale=np.ones(width))
    )
