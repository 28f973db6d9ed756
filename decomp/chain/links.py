"""Check that the stages' links fit together, and give each link one range and a first guess."""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError
from decomp.chain import bounds
from decomp.chain.chain import Chain
from decomp.chain.scaling import with_links
from decomp.chain.statement import ROLES, Statement
from decomp.engine.protocol import Outline
from decomp.engine.solvers.program import FEASIBLE, Program
from decomp.engine.solvers.solver import Infeasible


class Links:
    """`statements` go scenario after scenario. `obstacle` says why no solution exists, if plain."""

    def __init__(self, chain: Chain, statements: list[Statement], fixed: list[Any]) -> None:
        """`fixed` holds the initial and the final values."""
        _check_alike(statements)
        self.statements, first = statements, statements[0]
        scenarios, periods = len(chain.scenarios), chain.periods
        states, _, shared = map(len, first.link_names)
        seasons = {label: k for k, label in enumerate(dict.fromkeys(chain.seasons))}
        sizes = np.reshape([len(each.program.c) for each in statements], (scenarios, periods))
        blank = Outline(
            probabilities=np.array(list(chain.scenarios.values())),
            seasons=np.array([seasons[label] for label in chain.seasons]),
            sizes=np.maximum(sizes.max(axis=0), 1),
            states=np.zeros((3, scenarios, periods + 1, states)),
            shared=np.zeros((3, len(seasons), shared)),
            sense=first.sense,
        )
        scenario, period = np.divmod(np.arange(len(statements)), periods)
        self.numbers = blank.links(period, scenario)  # by stage
        self.count = blank.table.shape[1]
        self.own = np.stack([_link_bounds(each.program, each.links) for each in statements], 1)

        # Initial and final values, by link; NaN for all the others.
        ends = [
            _ends(key, values, first)
            for key, values in zip(("initial", "final"), fixed, strict=True)
        ]
        at_ends = np.full(blank.states.shape[1:], np.nan)
        at_ends[:, 0], at_ends[:, -1] = ends
        given = np.append(np.full(blank.shared[0].size, np.nan), at_ends)
        stated = self._common(self.own)
        self.obstacle = _empty_range(statements) or self._conflict(stated, given)
        self.bounds = np.where(np.isnan(given), [stated[0], np.maximum(*stated)], given)
        if not self.obstacle and (abs(self.bounds) > bounds.LARGE).any():
            kinds = np.append(
                np.arange(blank.shared[0].size) % max(shared, 1),
                shared + np.arange(blank.states[0].size) % max(states, 1),
            )
            tight = self._tight()
            roomy = bounds.with_room(self.bounds, tight, kinds)
            self.bounds = np.where(np.isinf(roomy), tight, roomy)
        if self.obstacle:
            self.bounds = np.nan_to_num(self.bounds, posinf=0, neginf=0)
        self._check_bounded(self.bounds)

        line = np.linspace(np.where(np.isnan(ends[0]), ends[1], ends[0]), ends[1], periods + 1)
        line = np.where(np.isnan(ends[1]), ends[0], line)
        guess = np.append(np.full(blank.shared[0].size, np.nan), np.tile(line, (scenarios, 1)))
        table = np.array([self.bounds[0], self._guess(guess), self.bounds[1]])
        of_shared, of_states = np.split(table, [blank.shared[0].size], axis=1)
        self.outline = replace(
            blank,
            states=of_states.reshape(blank.states.shape),
            shared=of_shared.reshape(blank.shared.shape),
        )

    def name(self, stage: int, place: int) -> str:
        statement = self.statements[stage]
        return f"{sum(statement.link_names, ())[place]} in {statement.where}"

    def _common(self, ranges: Floats) -> Floats:
        """For each link, what the `ranges` (lower | upper, stage, place) have in common."""
        lower, upper = np.full(self.count, -np.inf), np.full(self.count, np.inf)
        np.maximum.at(lower, self.numbers, ranges[0])
        np.minimum.at(upper, self.numbers, ranges[1])
        return np.array([lower, upper])

    def _check_bounded(self, ranges: Floats) -> None:
        for stage, place, side in np.argwhere(np.isinf(ranges.T[self.numbers]))[:1]:
            raise InputError(
                f"The link {self.name(stage, place)} is unbounded: it has no "
                f"{('lower', 'upper')[side]} bound, and no stage's constraints imply one. "
                "Give it the tightest bounds that you know."
            )

    def _conflict(self, stated: Floats, given: Floats) -> str | None:
        lower, upper = np.fmax(stated[0], given), np.fmin(stated[1], given)
        for link in np.flatnonzero(_cross(lower, upper))[:1]:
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
                links, held = statement.links, ranges[:, self.numbers[stage]]
                program = bounds.implied(with_links(statement.program, links, held), links)
                allowed[:, stage], useful[:, stage] = np.array(bounds.reach(program))[..., links]
                if thorough:
                    try:
                        allowed[:, stage] = bounds.solved(program, links, allowed[:, stage])
                    except Infeasible:
                        self.obstacle = f"No schedule meets the constraints of {statement.where}."
                        return ranges
            before = ranges
            ranges = bounds.narrowed(self._common(allowed), -self._common(-useful))
            ranges = np.clip(ranges, *before)
            waiting = np.flatnonzero(bounds.shrank(before, ranges)[self.numbers].any(axis=1))
            if not len(waiting) and not thorough:
                thorough = True
                waiting = np.flatnonzero(np.isinf(ranges[:, self.numbers]).any(axis=(0, 2)))
        return ranges

    def _guess(self, known: Floats) -> Floats:
        """What is `known`, else a variable's own value, else the middle of the range."""
        own = np.full(self.count, np.nan)
        np.fmax.at(own, self.numbers, [statement.guesses for statement in self.statements])
        guess = np.where(np.isnan(known), own, known)
        return np.clip(np.where(np.isnan(guess), self.bounds.mean(axis=0), guess), *self.bounds)


def _cross(lower: Floats, upper: Floats) -> Bools:
    """Whether bounds leave no value, by more than rounding."""
    return lower - upper > FEASIBLE * np.maximum(bounds.magnitude(lower, upper), 0.1) / 2


def _link_bounds(program: Program, links: Ints) -> Floats:
    return np.array([program.lower[links], program.upper[links]])


def _check_alike(statements: list[Statement]) -> None:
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
            f"{key} has {len(values)} value(s), but {first.where} has {len(names)} state(s)"
            f"{': ' * bool(names)}{', '.join(names)}. Give one for each, with None if it is free."
        )
    return np.array([None] * len(names) if values is None else values, dtype=float)


def _empty_range(statements: list[Statement]) -> str | None:
    for statement in statements:
        lower, upper = statement.program.lower, statement.program.upper
        for column in np.flatnonzero(_cross(lower, upper))[:1]:
            return (
                f"{statement.column_name(column)} in {statement.where} has a lower bound of "
                f"{lower[column]:g}, above its upper bound of {upper[column]:g}. Change one."
            )
    return None
