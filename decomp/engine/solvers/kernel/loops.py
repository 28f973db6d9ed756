"""The loops of Mehrotra's predictor-corrector method, on programs that lie side by side in lanes.

An unknown is a variable or a row. `v` is the variable or the row's slack, and `u` the variable or
the row's price. A bound exists where its multiplier, `zl` or `zu`, is not 0. The objective is
minimised. The LDL' factorisation stops short of the links, and leaves their Schur complement.
"""

from typing import Any, NamedTuple

from decomp.base.arrays import Floats, Ints
from decomp.engine.solvers.kernel.lanes import (
    Lanes,
    chunk,
    compiled_by_width,
    inlined,
    inner,
    lane,
    total,
    where,
)
from decomp.engine.solvers.kernel.pattern import Structure
from decomp.engine.solvers.kernel.sums import (
    BOUNDS,
    BY_BOTH,
    BY_DUAL,
    BY_PRIMAL,
    DUAL,
    DUAL_RESIDUAL,
    GAIN,
    OBJECTIVE,
    PRIMAL,
    PRODUCTS,
    REAL,
    VIOLATION,
)

REGULARISATION = 1e-9  # on both diagonals
LOST_PIVOT = 1e-5  # in place of one that has cancelled: large enough to outweigh that rounding
TINY = 1e-30
NONE = 1e30  # stands for a missing bound
# The second-order term is of the predictor's whole step, which can lie far beyond the bounds. So it
# is kept within this multiple of its complementarity product.
CORRECTION = 3.0
# For a program that is solved alone: how far a step goes towards the boundary, and the most steps.
REACH, ITERATIONS = 0.99, 60


class Arrays(NamedTuple):
    K: Any
    L: Any
    sums: Any  # of each program: see `sums.py`
    cost: Any  # this and the rest have an entry for each unknown
    lower: Any
    upper: Any
    v: Any
    u: Any
    zl: Any
    zu: Any
    residual: Any
    diagonal: Any
    inverse: Any  # of the pivots
    right: Any
    dv: Any
    du: Any
    dzl: Any
    dzu: Any


@compiled_by_width
def start(p: Structure, arrays: Arrays) -> None:
    """Midway between the bounds, with every multiplier at 1."""
    for index in range(len(arrays.v)):
        s, bounds = chunk(arrays, index), 0.0
        for k in range(len(p.is_row)):
            lower, upper = s.lower[k], s.upper[k]
            ranged = where(upper > lower, 1.0, 0.0)
            below, above = where(lower > -NONE, ranged, 0.0), where(upper > NONE / 2, 0.0, ranged)
            inside = min(max(lower + below, 0.0), upper - above)
            s.v[k] = where(below * above > 0.0, (lower + upper) / 2.0, inside)
            s.u[k] = 0.0 if p.is_row[k] else s.v[k]
            s.zl[k], s.zu[k], bounds = below, above, bounds + below + above
        s.sums[BOUNDS] = bounds


@compiled_by_width
def solve(p: Structure, arrays: Arrays, tolerance: float) -> int:
    """Solve programs that have no links. Returns the iterations that all chunks took."""
    iterations = 0
    for index in range(len(arrays.v)):
        iterations += _solve(p, chunk(arrays, index), tolerance)
    return iterations


@inner
def _solve(p: Structure, s: Arrays, tolerance: float) -> int:
    """Each lane takes steps of its own, and stands still once it has converged."""
    for iteration in range(ITERATIONS):
        _linearise(p, s)
        sums = s.sums
        gap = (sums[PRODUCTS] + sums[DUAL_RESIDUAL]) / max(abs(sums[OBJECTIVE]), 1.0)
        going = where(max(gap, sums[VIOLATION]) > tolerance, 1.0, 0.0)
        if total(going) == 0:
            return iteration
        _factorise(p, s)
        mu = 0.0 * going
        for corrector in (False, True):
            _reduce(p, s, mu, corrector)
            _complete(p, s)
            share = REACH if corrector else 1.0
            primal, dual = share / max(sums[PRIMAL], share), share / max(sums[DUAL], share)
            change = primal * sums[BY_PRIMAL] + dual * (sums[BY_DUAL] + primal * sums[BY_BOTH])
            left = 1.0 + change / sums[PRODUCTS]
            mu = min(left * left * left, 0.3) * sums[PRODUCTS] / sums[BOUNDS]
        _advance(p, s, where(going > 0.0, primal, 0.0), dual, 1 - REACH)
    return ITERATIONS


# In the next three, `links` has the row of each link in the block's arrays,
# by (chunk, link, lane).


@compiled_by_width
def factorise(
    p: Structure,
    arrays: Arrays,
    lengths: tuple[float, float, float],
    links: Ints,
    columns: Ints,
    schur: Floats,
    right: Floats,
) -> None:
    """Take the last step: see `_advance`. Add the Schur complements to `schur`, in which the links
    have these `columns`, and the predictor's right-hand sides to `right`."""
    pivots = len(p.Lp) - 1
    for index in range(len(links)):
        s = chunk(arrays, index)
        real, ones = s.sums[REAL], 1.0 + 0.0 * s.sums[REAL]
        _advance(p, s, lengths[0] * ones, lengths[1] * ones, lengths[2])
        _linearise(p, s)
        _factorise(p, s)
        for i in range(len(columns)):
            _eliminate(p, s, pivots + i)
            rows = links[index, i]
            common = rows[0] == rows[-1]  # whether all programs have the same link here
            for j in range(i + 1):
                entry, s.dv[pivots + j] = real * s.dv[pivots + j], 0.0
                if common:
                    schur[rows[0], columns[j]] += total(entry)
                else:
                    for k in range(len(rows)):
                        schur[rows[k], columns[j]] += lane(entry, k)
        _reduce(p, s, ones, False)
        _add_links(s, pivots, links[index], right)


@compiled_by_width
def reduce(p: Structure, arrays: Arrays, mu: float, links: Ints, right: Floats) -> None:
    """Add the corrector's right-hand sides."""
    for index in range(len(links)):
        s = chunk(arrays, index)
        _reduce(p, s, mu + 0.0 * s.sums[REAL], True)
        _add_links(s, len(p.Lp) - 1, links[index], right)


@compiled_by_width
def expand(p: Structure, arrays: Arrays, links: Ints, step: Floats) -> None:
    """Find each program's step from that of the links."""
    pivots = len(p.Lp) - 1
    for index in range(len(links)):
        for i in range(links.shape[1]):
            for k in range(links.shape[2]):
                arrays.du[index, pivots + i].lanes[k] = step[links[index, i, k]]
        _complete(p, chunk(arrays, index))


@inner
def _add_links(s: Arrays, pivots: int, links: Ints, right: Floats) -> None:
    for i in range(len(links)):
        for k in range(links.shape[1]):
            right[links[i, k]] += lane(s.sums[REAL] * s.right[pivots + i], k)


@inner
def _linearise(p: Structure, s: Arrays) -> None:
    """Fill in the residuals and the barrier's diagonal. Sum up the iterate."""
    is_row, Kp, Ki, pivots = p.is_row, p.Kp, p.Ki, len(p.Lp) - 1
    objective = products = dual = missed = gain = 0.0
    for k in range(len(is_row)):
        own, u = 0.0, s.u[k]
        for q in range(Kp[k], Kp[k + 1]):
            i = Ki[q]
            term = s.K[q] * s.u[i]
            own += term
            if i != k:
                s.residual[i] += s.K[q] * u
            if not (is_row[k] or is_row[i]):
                objective += term * u * (0.5 if i == k else 1.0)
        s.residual[k] = own
    for k in range(len(is_row)):
        v, zl, zu, residual = s.v[k], s.zl[k], s.zu[k], s.residual[k]
        a, b = max(v - s.lower[k], TINY), max(s.upper[k] - v, TINY)
        barrier = (zl * b + zu * a) / (a * b) + REGULARISATION
        products += zl * a + zu * b
        if is_row[k]:
            beyond = max(max(s.lower[k] - residual, residual - s.upper[k]), 0.0)
            missed, gain = max(missed, beyond), gain + abs(s.u[k]) * beyond
            s.residual[k] = residual - v
            s.diagonal[k] = -REGULARISATION - where(s.upper[k] > s.lower[k], 1.0 / barrier, 0.0)
        else:
            objective += s.cost[k] * v
            s.residual[k], s.diagonal[k] = residual + s.cost[k], barrier
            if k < pivots:
                dual += abs(s.residual[k] - zl + zu)
        s.dv[k] = 0.0
    s.sums[OBJECTIVE], s.sums[PRODUCTS], s.sums[DUAL_RESIDUAL] = objective, products, dual
    s.sums[VIOLATION], s.sums[GAIN] = missed, gain


@inner
def _factorise(p: Structure, s: Arrays) -> None:
    """Row after row, up to the links. `dv` is free, and holds the row."""
    for k in range(len(p.Lp) - 1):
        _eliminate(p, s, k)
        sign = -1.0 if p.is_row[k] else 1.0
        # Rounding may have left a pivot too small, or with the wrong sign.
        size, s.dv[k] = sign * s.dv[k], 0.0
        s.inverse[k] = sign / where(size > REGULARISATION / 2, size, LOST_PIVOT)


@inlined
def _eliminate(p: Structure, s: Arrays, k: int) -> None:
    """Row `k` of the factor. What is left of the matrix's row stays in `dv`."""
    row, L, Li = s.dv, s.L, p.Li
    for q in range(p.Kp[k], p.Kp[k + 1]):
        row[p.Ki[q]] += s.K[q]
    row[k] += s.diagonal[k]
    for r in range(p.Rp[k], p.Rp[k + 1]):
        i, last = p.Ri[r], p.Rq[r]
        value, row[i] = row[i], 0.0
        for q in range(p.Lp[i], last):
            row[Li[q]] -= L[q] * value
        L[last] = value * s.inverse[i]
        row[k] -= L[last] * value


@inner
def _reduce(p: Structure, s: Arrays, mu: Lanes, corrector: bool) -> None:
    """The right-hand side, of the predictor or of the corrector to its step, reduced to the links.
    `dzl` and `dzu` are left holding what the multipliers aim at."""
    is_row, Lp, Li, right = p.is_row, p.Lp, p.Li, s.right
    for k in range(len(is_row)):
        below = above = 0.0
        if corrector:
            a, b = max(s.v[k] - s.lower[k], TINY), max(s.upper[k] - s.v[k], TINY)
            zl, zu, both = s.zl[k], s.zu[k], 1.0 / (a * b)
            below = mu + min(-s.dv[k] * s.dzl[k], CORRECTION * max(mu, a * zl))
            above = mu + min(s.dv[k] * s.dzu[k], CORRECTION * max(mu, b * zu))
            below = where(zl > 0.0, below * b * both, 0.0)
            above = where(zu > 0.0, above * a * both, 0.0)
        s.dzl[k], s.dzu[k], pull = below, above, below - above
        if is_row[k]:
            pull = -(s.u[k] + pull) * (s.diagonal[k] + REGULARISATION)
        right[k] = pull - s.residual[k]
    for k in range(len(Lp) - 1):
        value = right[k]
        for q in range(Lp[k], Lp[k + 1]):
            right[Li[q]] -= s.L[q] * value


@inner
def _complete(p: Structure, s: Arrays) -> None:
    """From the links' part of `du` to the whole step. Sum up that step."""
    is_row, Lp, Li, du = p.is_row, p.Lp, p.Li, s.du
    for k in range(len(Lp) - 2, -1, -1):
        value = s.right[k] * s.inverse[k]
        for q in range(Lp[k], Lp[k + 1]):
            value -= s.L[q] * du[Li[q]]
        du[k] = value
    primal = dual = by_primal = by_dual = by_both = 0.0
    for k in range(len(is_row)):
        d, zl, zu = du[k], s.zl[k], s.zu[k]
        if is_row[k]:
            d = -(d + s.u[k] + s.dzl[k] - s.dzu[k]) * (s.diagonal[k] + REGULARISATION)
        a, b = max(s.v[k] - s.lower[k], TINY), max(s.upper[k] - s.v[k], TINY)
        both = d / (a * b)
        down, up = where(zl > 0.0, -both * b, 0.0), where(zu > 0.0, both * a, 0.0)
        dzl, dzu = s.dzl[k] - zl * (1.0 - down), s.dzu[k] - zu * (1.0 - up)
        s.dv[k], s.dzl[k], s.dzu[k] = d, dzl, dzu
        primal = max(primal, max(down, up))
        zl1, zu1 = where(zl > 0.0, zl, 1.0), where(zu > 0.0, zu, 1.0)
        dual = max(dual, max(-dzl * zu1, -dzu * zl1) / (zl1 * zu1))
        by_primal += d * (zl - zu)
        by_dual += a * dzl + b * dzu
        by_both += d * (dzl - dzu)
    s.sums[PRIMAL], s.sums[DUAL] = primal, dual
    s.sums[BY_PRIMAL], s.sums[BY_DUAL], s.sums[BY_BOTH] = by_primal, by_dual, by_both


@inner
def _advance(p: Structure, s: Arrays, primal: Lanes, dual: Lanes, keep: float) -> None:
    """Each distance from a bound keeps this share of itself. A primal length of 0 moves nothing."""
    moves = primal > 0.0
    for k in range(len(p.is_row)):
        v, lower, upper = s.v[k], s.lower[k], s.upper[k]
        new = max(v + primal * s.dv[k], lower + keep * (v - lower))
        s.v[k] = where(moves, min(new, upper - keep * (upper - v)), v)
        s.u[k] = where(moves, s.u[k] + dual * s.du[k], s.u[k]) if p.is_row[k] else s.v[k]
        s.zl[k] = where(moves, max(s.zl[k] + dual * s.dzl[k], keep * s.zl[k]), s.zl[k])
        s.zu[k] = where(moves, max(s.zu[k] + dual * s.dzu[k], keep * s.zu[k]), s.zu[k])
