"""Find how far a variable can go, when its own bounds are missing or stand for "no limit"."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints, sum_by
from decomp.engine.solvers.program import Program
from decomp.engine.solvers.solver import Solver, Unsolved

LARGE = 1e3  # a bound beyond this may be a stand-in for infinity
ROUNDS = 500


def of(program: Program) -> Floats:
    """The bounds of all variables, as (lower | upper, variable)."""
    return np.array([program.lower, program.upper])


def magnitude(lower: Floats, upper: Floats) -> Floats:
    return np.maximum(abs(lower), abs(upper))


@np.errstate(invalid="ignore")  # a missing limit less an unbounded sum is NaN, and is skipped
def reach(program: Program) -> tuple[Floats, Floats]:
    """Two ranges for each variable: the feasible one, and the useful one.

    No value outside the first meets the rows. From outside the second, the variable can move back
    without breaking a row or lowering the objective.
    """
    A, Q, width = program.A, program.Q, len(program.c)
    least, most = _others(A.row, A.col, A.data, program)
    floor = (program.row_lower[A.row] - np.array([most, least])) / A.data
    ceiling = (program.row_upper[A.row] - np.array([least, most])) / A.data
    (above, all_above), (below, all_below) = np.where(
        A.data > 0, [floor, ceiling], [ceiling, floor]
    )

    # The objective stops rising with a variable where its slope, c - Qx, reaches zero.
    curved, off = Q.diagonal(), Q.row != Q.col
    ends = Q.data[off] * of(program)[:, Q.col[off]]
    steepest = program.c - sum_by(Q.row[off], ends.min(axis=0), width)
    flattest = program.c - sum_by(Q.row[off], ends.max(axis=0), width)
    top = np.divide(steepest, curved, np.where(steepest > 0, np.inf, -np.inf), where=curved > 0)
    foot = np.divide(flattest, curved, np.where(flattest < 0, -np.inf, np.inf), where=curved > 0)

    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, A.col, above)
    np.minimum.at(upper, A.col, below)
    np.fmax.at(top, A.col, all_above)
    np.fmin.at(foot, A.col, all_below)
    return np.array([lower, upper]), np.array([foot, top])


def inward(ranges: Floats) -> Floats:
    """The least and the greatest whole number in each range."""
    return np.array([np.ceil(ranges[0] - 1e-9), np.floor(ranges[1] + 1e-9)]) + 0.0


def integers(program: Program) -> Bools:
    return np.zeros(len(program.c), bool) if program.spacing is None else program.spacing > 0


def narrowed(allowed: Floats, useful: Floats, whole: Bools) -> Floats:
    """The part of the range `allowed` that keeps an optimum, with `whole` ends for integers."""
    allowed = np.where(whole, inward(allowed), allowed)
    useful = np.where(whole, [np.floor(useful[0]), np.ceil(useful[1])], useful)
    lower, upper = allowed[0], np.maximum(*allowed)  # they cross only if nothing is feasible
    top = np.clip(useful[1], lower, upper)
    upper = np.where(np.isfinite(top), top, upper)
    foot = np.clip(useful[0], lower, upper)
    return np.array([np.where(np.isfinite(foot), foot, lower), upper])


def implied(program: Program, links: Ints) -> Program:
    """Tighten the bounds as far as keeps an optimum for every value of the links."""
    for _ in range(ROUNDS):
        allowed, useful = reach(program)
        useful[:, links] = [[-np.inf], [np.inf]]  # other stages may have a use for them
        before, after = of(program), narrowed(allowed, useful, integers(program))
        program = replace(program, lower=after[0], upper=after[1])
        if not shrank(before, after).any():
            break
    return program


def solved(program: Program, columns: Ints, known: Floats) -> Floats:
    """The `known` bounds of some variables, with any that is missing found by a linear program."""
    found, solver, rows = known.copy(), Solver(), program.bare()
    for side, place in np.argwhere(np.isinf(known)):
        sign, c = 2 * side - 1, np.zeros(len(rows.c))
        c[columns[place]] = sign
        with suppress(Unsolved):
            found[side, place] = sign * solver.solve(replace(rows, c=c)).bound
    return found


def shrank(before: Floats, after: Floats) -> Bools:
    """Whether a large bound has moved enough to be worth following up."""
    lower, upper = (abs(before) > LARGE) & (abs(after) < abs(before) / 2)
    return lower | upper


def with_room(stated: Floats, tight: Floats, families: Ints) -> Floats:
    """The `stated` bounds, with those far beyond the `tight` ones drawn in.

    They stay clear of the tight ones, so that they never bind and take no dual from a row.
    """
    size = np.nan_to_num(magnitude(*tight), posinf=0)
    size[negligible(size, families)] = np.inf
    smallest = np.full(len(size), np.inf)
    np.minimum.at(smallest, families, size)
    room = np.where(np.isinf(size), smallest[families], size)
    roomy = np.clip(tight + np.array([-room, room]), *stated)
    return np.where(abs(stated) > np.maximum(LARGE, 10 * abs(roomy)), roomy, stated)


def negligible(sizes: Floats, families: Ints) -> Bools:
    """Which sizes are zero up to rounding, and so cannot serve as a variable's scale."""
    largest = np.zeros(len(sizes))
    np.maximum.at(largest, families, sizes)
    return sizes <= np.maximum(1e-9 * largest[families], 1e-12)


def _others(rows: Ints, columns: Ints, a: Floats, program: Program) -> list[Floats]:
    """For each entry of the matrix, the least and the most that the rest of its row can add."""
    ends = np.sort(a * of(program)[:, columns], axis=0)
    found = []
    for terms, sign in zip(ends, (-1, 1), strict=True):
        endless = np.isinf(terms)
        finite: Floats = np.where(endless, 0, terms)
        rounding = 1e-14 * sum_by(rows, np.abs(finite))
        rest = (sum_by(rows, finite) + sign * rounding)[rows] - finite
        found.append(np.where(sum_by(rows, endless)[rows] > endless, sign * np.inf, rest))
    return found
