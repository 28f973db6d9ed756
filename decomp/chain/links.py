"""Check that the stages' links fit together, and give each link one range."""

from typing import Any

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError, count
from decomp.chain import bounds
from decomp.chain.scaling import with_links
from decomp.chain.statement import ROLES, Statement
from decomp.engine.solvers.program import FEASIBLE
from decomp.engine.solvers.solver import Infeasible
from decomp.engine.tree.structure import Tree


class LinkRanges:
    """The links of a whole chain, and the range of each.

    `numbers[stage, k]` is the link that a stage lists in place k. `obstacle` says why no solution
    exists, if the bounds show that.
    """

    def __init__(
        self, tree: Tree, seasons: Ints, statements: list[Statement], fixed: list[Any]
    ) -> None:
        """There is a statement for each node. `fixed` holds the initial and the final values."""
        check_alike(statements)
        self.statements, first = statements, statements[0]
        states, _, shared = map(len, first.link_names)
        self.numbers = _numbers(tree, seasons, states, shared)
        self.count = self.numbers.max(initial=-1) + 1
        self.ends = [
            _ends(key, values, first)
            for key, values in zip(("initial", "final"), fixed, strict=True)
        ]
        # With noise, any one of several stages may end at a link.
        self.closing = slice(states, 2 * states)
        self.own = np.stack([bounds.of(each.program)[:, each.links] for each in statements], 1)
        whole = np.array([bounds.integers(each.program)[each.links] for each in statements])
        self.whole = self._common(np.array([whole, whole + np.inf]))[0] > 0

        given = np.full(self.count, np.nan)  # initial and final values
        given[self.numbers[tree.period == 0, :states]] = self.ends[0]
        given[self.numbers[tree.period == tree.periods - 1, self.closing]] = self.ends[1]
        stated = self._common(self.own)
        self.obstacle = empty_range(statements) or self._conflict(stated, given)
        self.bounds = np.where(np.isnan(given), [stated[0], np.maximum(*stated)], given)
        self.bounds = np.where(self.whole, bounds.inward(self.bounds), self.bounds)
        self.stated = self._by_stage(self.bounds)  # before constraints tighten them
        self.obstacle = self.obstacle or self._unmet(whole)
        self.bounds_conflict = bool(self.obstacle)
        # What the rest of the chain asks of a stage's links, whatever that stage's own bounds.
        asked = self.own.copy()
        asked[..., self.closing] = np.array([-np.inf, np.inf])[:, None, None]
        asked[:, tree.period == 0, :states] = np.array([-np.inf, np.inf])[:, None, None]
        self.limits = np.where(np.isnan(given), self._common(asked), given)[:, self.numbers]
        if not self.obstacle and (abs(self.bounds) > bounds.LARGE).any():
            kinds = np.zeros(self.count, dtype=np.int64)
            kinds[self.numbers] = np.append(np.tile(shared + np.arange(states), 2), range(shared))
            tight = self._tight()
            roomy = bounds.with_room(self.bounds, tight, kinds)
            self.bounds = np.where(np.isinf(roomy), tight, roomy)
            self.bounds = np.where(self.whole, bounds.inward(self.bounds), self.bounds)
        if self.obstacle:
            self.bounds = np.nan_to_num(self.bounds, posinf=0, neginf=0)
        self._check_bounded(self.bounds)
        self.ranges = self._by_stage(self.bounds)

    def name(self, stage: int, place: int) -> str:
        statement = self.statements[stage]
        return f"{sum(statement.link_names, ())[place]} in {statement.where}"

    def _common(self, ranges: Floats) -> Floats:
        """For each link, what the `ranges` (lower | upper, stage, place) have in common.

        Stages that end at one link are alternatives, so there it is enough that one has it.
        """
        ranges, found = ranges.copy(), np.full((2, self.count), [[-np.inf], [np.inf]])
        closing = self.numbers[:, self.closing]
        ranges[..., self.closing] = self._hull(ranges[..., self.closing], closing)[:, closing]
        np.maximum.at(found[0], self.numbers, ranges[0])
        np.minimum.at(found[1], self.numbers, ranges[1])
        return found

    def _hull(self, ranges: Floats, numbers: Ints) -> Floats:
        found = np.full((2, self.count), [[np.inf], [-np.inf]])
        np.minimum.at(found[0], numbers, ranges[0])
        np.maximum.at(found[1], numbers, ranges[1])
        return found

    def _by_stage(self, ranges: Floats, stages: int | slice = slice(None)) -> Floats:
        """The links' ranges, as far as each stage's own bounds allow."""
        (lower, upper), own = ranges[:, self.numbers[stages]], self.own[:, stages]
        return np.where(own <= lower, lower, np.where(own >= upper, upper, own))

    def _unmet(self, whole: Bools) -> str | None:
        """A message, if some stage's own bounds lie wholly outside the range of a link."""
        lower, upper = self.bounds[:, self.numbers]
        ranges = np.array([np.maximum(lower, self.own[0]), np.minimum(upper, self.own[1])])
        unmet = cross(*np.where(whole, bounds.inward(ranges), ranges))
        for stage, place in np.argwhere(unmet)[:1]:
            return (
                f"{self.name(stage, place)} can take no{' whole' * int(whole[stage, place])} value "
                "that its links, initial and final allow. Make the bounds overlap."
            )
        return None

    def _check_bounded(self, ranges: Floats) -> None:
        for stage, place, side in np.argwhere(np.isinf(ranges.T[self.numbers]))[:1]:
            raise InputError(
                f"The link {self.name(stage, place)} is unbounded: it has no "
                f"{('lower', 'upper')[side]} bound, and no stage's constraints imply one. "
                "Give it the tightest bounds that you know."
            )

    def _conflict(self, stated: Floats, given: Floats) -> str | None:
        lower, upper = np.fmax(stated[0], given), np.fmin(stated[1], given)
        for link in np.flatnonzero(cross(lower, upper))[:1]:
            users = np.argwhere(self.numbers == link)
            lowers, uppers = self.own[:, users[:, 0], users[:, 1]]
            high, low = users[np.argmax(lowers)], users[np.argmin(uppers)]
            if np.isnan(given[link]):
                return (
                    f"{self.name(*high)} is at least {lower[link]:g}, but is linked to "
                    f"{self.name(*low)}, which is at most {upper[link]:g}. Make the bounds overlap."
                )
            key = "initial" if high[1] < len(self.statements[0].link_names[0]) else "final"
            return (
                f"{key} sets {self.name(*high)} to {given[link]:g}, outside its bounds of "
                f"{lowers[0]:g} to {uppers[0]:g}. Change {key} or the bounds."
            )
        return None

    def _tight(self) -> Floats:
        """Pass what each stage implies about its links on to its neighbours, until all settle.

        A link's tolerance is a share of its range, so a bound such as 1e9 must not stand.
        """
        ranges, (allowed, useful) = self.bounds, np.empty((2, *self.own.shape))
        waiting: Ints = np.arange(len(self.statements))
        thorough = False  # whether rows are taken together, which costs a solve for each bound
        while len(waiting):
            for stage in waiting:
                statement = self.statements[stage]
                links, held = statement.links, self._by_stage(ranges, stage)
                program = bounds.implied(with_links(statement.program, links, held), links)
                allowed[:, stage], useful[:, stage] = np.array(bounds.reach(program))[..., links]
                useful[0, stage] = np.minimum(useful[0, stage], self.own[1, stage])
                useful[1, stage] = np.maximum(useful[1, stage], self.own[0, stage])
                if thorough:
                    try:
                        allowed[:, stage] = bounds.solved(program, links, allowed[:, stage])
                    except Infeasible:
                        self.obstacle = f"No schedule meets the constraints of {statement.where}."
                        return ranges
            before = ranges
            wanted = self._hull(useful, self.numbers)
            ranges = bounds.narrowed(self._common(allowed), wanted, self.whole)
            ranges = np.clip(ranges, *before)
            waiting = np.flatnonzero(bounds.shrank(before, ranges)[self.numbers].any(axis=1))
            if not len(waiting) and not thorough:
                thorough = True
                waiting = np.flatnonzero(np.isinf(ranges[:, self.numbers]).any(axis=(0, 2)))
        return ranges


def _numbers(tree: Tree, seasons: Ints, states: int, shared: int) -> Ints:
    """By node, the number of each of its links. The shared come first."""
    own = tree.after.max() + 1 + np.arange(len(tree.period))
    start = np.where(tree.period == 0, own, tree.before)
    end = np.where(tree.period == tree.periods - 1, own + len(own), tree.after)
    boundaries = np.unique([start, end], return_inverse=True)[1].reshape(2, -1, 1)
    first = (seasons.max() + 1) * shared
    of_season = seasons[tree.period, None] * shared + np.arange(shared)
    return np.hstack([*(first + boundaries * states + np.arange(states)), of_season])


def cross(lower: Floats, upper: Floats) -> Bools:
    """Whether bounds leave no value, by more than rounding."""
    return lower - upper > FEASIBLE * np.maximum(bounds.magnitude(lower, upper), 0.1) / 2


def check_alike(statements: list[Statement]) -> None:
    first = statements[0]
    for other in statements:
        if other.sense != first.sense:
            verbs = {1: "maximised", -1: "minimised"}
            raise InputError(
                f"{other.where}: objective {other.objective} is {verbs[other.sense]}, but that of "
                f"{first.where} is {verbs[first.sense]}. Give every stage the same sense."
            )
        for role, ours, theirs in zip(ROLES, other.link_names, first.link_names, strict=True):
            if len(ours) != len(theirs) or (ours != theirs and sorted(ours) == sorted(theirs)):
                raise InputError(
                    f"{other.where}: the links do not match. Its {role} lists "
                    f"{', '.join(ours) or 'nothing'}, but that of {first.where} lists "
                    f"{', '.join(theirs) or 'nothing'}. List as many in every stage, in one order."
                )


def _ends(key: str, values: list[float | None] | None, first: Statement) -> Floats:
    names = first.link_names[key == "final"]
    if values is not None and len(values) != len(names):
        raise InputError(
            f"{key} has {count(len(values), 'value')}, but {first.where} has "
            f"{count(len(names), 'state')}{': ' * bool(names)}{', '.join(names)}. "
            "Give one for each, with None if it is free.",
            key=key,
        )
    return np.array([None] * len(names) if values is None else values, dtype=float)


def empty_range(statements: list[Statement]) -> str | None:
    for statement in statements:
        lower, upper = statement.program.lower, statement.program.upper
        for column in np.flatnonzero(cross(lower, upper))[:1]:
            return (
                f"{statement.column_name(column)} in {statement.where} has a lower bound of "
                f"{lower[column]:g}, above its upper bound of {upper[column]:g}. Change one."
            )
    return None
