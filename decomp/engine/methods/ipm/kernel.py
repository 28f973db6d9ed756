"""Compiled loops: a sparse LDL' that stops short of the links, and the barrier's vectors.

The matrices are quasi-definite, so any order of pivots has a factorisation: see Vanderbei,
"Symmetric Quasidefinite Matrices". Indices are unsigned, which spares a check on each access.
"""

import heapq
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from decomp.base.arrays import Bools, Floats, Ints

Indices = Any  # an array of uint32
REGULARISATION = 1e-9  # on both diagonals
TINY = 1e-30


def compiled(function: Callable[..., Any]) -> Any:
    """Numba keeps the code beside this file or, if that is read-only, in the user's own cache."""
    options: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    }
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # it can write to neither
        return numba.njit(function, **options)


@compiled
def minimum_degree(first: Ints, neighbours: Ints, links: int) -> tuple[Ints, Ints, Ints, Any]:
    """Eliminate every node of a graph but the first `links`, always one of the fewest neighbours.

    Returns the order, and where in the last array each node's neighbours then were.
    """
    size = len(first) - 1
    start, count = first[:-1].copy(), first[1:] - first[:-1]
    pool = np.empty(4 * len(neighbours) + 4 * size, np.int32)
    used = len(neighbours)
    for p in range(used):
        pool[p] = neighbours[p]
    heap = [count[k] * size + k for k in range(links, size)]
    heapq.heapify(heap)
    order, done = np.empty(size - links, np.int64), 0
    seen, stamp = np.zeros(size, np.int64), 0
    while heap:
        degree, k = divmod(heapq.heappop(heap), size)
        if degree != count[k] or seen[k] < 0:
            continue
        order[done], seen[k], done = k, -1, done + 1
        for p in range(start[k], start[k] + degree):
            i = pool[p]
            if i < links:
                continue
            if used + degree + count[i] > len(pool):
                pool = np.concatenate((pool, np.empty(len(pool), np.int32)))
            # The neighbours of k become a clique.
            seen[i] = stamp = stamp + 1
            begin = used
            for node in (i, np.int32(k)):
                for q in range(start[node], start[node] + count[node]):
                    j = pool[q]
                    if seen[j] >= 0 and seen[j] != stamp:
                        seen[j], pool[used], used = stamp, j, used + 1
            start[i], count[i] = begin, used - begin
            heapq.heappush(heap, count[i] * size + i)
    return order, start, count, pool


@compiled
def factorise(
    K: tuple[Indices, Indices, Floats],
    diagonal: Floats,
    rows: tuple[Indices, Indices],
    L: tuple[Indices, Indices, Floats],
    inverse: Floats,
    schur: Floats,
) -> None:
    """Factorise `K` plus a diagonal, row after row. `K` is its lower triangle, by rows.

    Only the first `len(inverse)` pivots are eliminated. `rows` has the pattern of `L` by rows, and
    in the rest of the rows also that of their Schur complement, which goes to `schur`.
    """
    (Kp, Ki, Kx), (Rp, Ri), (Lp, Li, Lx), inner = K, rows, L, len(inverse)
    work, filled, out = np.zeros(len(diagonal)), Lp.copy(), 0
    for k in range(len(diagonal)):
        for p in range(Kp[k], Kp[k + 1]):
            work[Ki[p]] = Kx[p]
        work[k] += diagonal[k]
        for p in range(Rp[k], Rp[k + 1]):
            i = Ri[p]
            value, work[i] = work[i], 0.0
            if i >= inner:
                schur[out], out = value, out + 1
                continue
            Lx[filled[i]] = value * inverse[i]
            filled[i] += 1
            for q in range(Lp[i], filled[i]):
                work[Li[q]] -= Lx[q] * value
        if k < inner:
            # Rounding may have left a pivot too small, or with the wrong sign.
            sign = 1.0 if diagonal[k] > 0 else -1.0
            inverse[k], work[k] = sign / max(sign * work[k], REGULARISATION), 0.0


@compiled
def forward(L: tuple[Indices, Indices, Floats], r: Floats) -> None:
    Lp, Li, Lx = L
    for k in range(len(Lp) - 1):
        value = r[k]
        for q in range(Lp[k], Lp[k + 1]):
            r[Li[q]] -= Lx[q] * value


@compiled
def backward(L: tuple[Indices, Indices, Floats], inverse: Floats, r: Floats, x: Floats) -> None:
    """The links' part of `x` is given."""
    Lp, Li, Lx = L
    for k in range(len(inverse) - 1, -1, -1):
        total = r[k] * inverse[k]
        for q in range(Lp[k], Lp[k + 1]):
            total -= Lx[q] * x[Li[q]]
        x[k] = total


# In what follows, an unknown is a variable or a row. `v` is the variable or the row's slack, and
# `u` the variable or the row's price. A bound exists where its multiplier `zl` or `zu` is not 0.
Iterate = tuple[Floats, Floats, Floats, Floats, Floats, Floats]  # v, u, lower, upper, zl, zu


@compiled
def linearise(
    K: tuple[Indices, Indices, Floats],
    cost: Floats,
    is_row: Bools,
    iterate: Iterate,
    inner: int,
    residual: Floats,
    diagonal: Floats,
) -> tuple[float, float, float, float, float]:
    """Fill in the residuals and the barrier's diagonal. Returns the objective, the complementarity,
    the sum of the dual residuals, the largest violation of a row, and what all are worth."""
    (Kp, Ki, Kx), (v, u, lower, upper, zl, zu) = K, iterate
    objective = products = dual = missed = gain = 0.0
    for k in range(len(v)):
        total = 0.0
        for p in range(Kp[k], Kp[k + 1]):
            i = Ki[p]
            total += Kx[p] * u[i]
            if i != k:
                residual[i] += Kx[p] * u[k]
            if not (is_row[k] or is_row[i]):
                objective += Kx[p] * u[i] * u[k] * (0.5 if i == k else 1.0)
        residual[k] = total
    for k in range(len(v)):
        a, b = max(v[k] - lower[k], TINY), max(upper[k] - v[k], TINY)
        barrier = zl[k] / a + zu[k] / b + REGULARISATION
        products += zl[k] * a + zu[k] * b
        if is_row[k]:
            beyond = max(lower[k] - residual[k], residual[k] - upper[k], 0.0)
            missed, gain = max(missed, beyond), gain + abs(u[k]) * beyond
            residual[k] -= v[k]
            diagonal[k] = -REGULARISATION - (1 / barrier if lower[k] < upper[k] else 0.0)
        else:
            objective += cost[k] * v[k]
            residual[k] += cost[k]
            diagonal[k] = barrier
            dual += abs(residual[k] - zl[k] + zu[k]) if k < inner else 0.0
    return objective, products, dual, missed, gain


@compiled
def right_side(
    is_row: Bools,
    iterate: Iterate,
    residual: Floats,
    diagonal: Floats,
    mu: float,
    step: tuple[Floats, Floats, Floats, Floats],
    r: Floats,
) -> None:
    """Of the predictor if `mu` is 0, and otherwise of the corrector to the predictor's `step`.
    The step's last two arrays are left holding what `zl` and `zu` aim at."""
    (v, u, lower, upper, zl, zu), (dv, _, dzl, dzu) = iterate, step
    for k in range(len(v)):
        below = above = 0.0
        if mu > 0 and zl[k] > 0:
            below = (mu - dv[k] * dzl[k]) / max(v[k] - lower[k], TINY)
        if mu > 0 and zu[k] > 0:
            above = (mu + dv[k] * dzu[k]) / max(upper[k] - v[k], TINY)
        dzl[k], dzu[k], pull = below, above, below - above
        if is_row[k]:
            pull = -(u[k] + pull) * (diagonal[k] + REGULARISATION)
        r[k] = pull - residual[k]


@compiled
def complete(
    is_row: Bools, iterate: Iterate, diagonal: Floats, step: tuple[Floats, Floats, Floats, Floats]
) -> tuple[float, float, float, float, float]:
    """From `du` to the whole step. Returns the inverses of the longest primal and dual steps, and
    the complementarity's coefficients in the primal step, the dual step and their product."""
    (v, u, lower, upper, zl, zu), (dv, du, dzl, dzu) = iterate, step
    primal = dual = by_primal = by_dual = by_both = 0.0
    for k in range(len(v)):
        d = du[k]
        if is_row[k]:
            d = -(d + u[k] + dzl[k] - dzu[k]) * (diagonal[k] + REGULARISATION)
        dv[k] = d
        a, b = max(v[k] - lower[k], TINY), max(upper[k] - v[k], TINY)
        dzl[k] -= zl[k] * (1 + d / a)
        dzu[k] -= zu[k] * (1 - d / b)
        if zl[k] > 0:
            primal, dual = max(primal, -d / a), max(dual, -dzl[k] / zl[k])
        if zu[k] > 0:
            primal, dual = max(primal, d / b), max(dual, -dzu[k] / zu[k])
        by_primal += d * (zl[k] - zu[k])
        by_dual += a * dzl[k] + b * dzu[k]
        by_both += d * (dzl[k] - dzu[k])
    return primal, dual, by_primal, by_dual, by_both


@compiled
def advance(
    is_row: Bools,
    iterate: Iterate,
    step: tuple[Floats, Floats, Floats, Floats],
    primal: float,
    dual: float,
) -> None:
    (v, u, _, _, zl, zu), (dv, du, dzl, dzu) = iterate, step
    for k in range(len(v)):
        v[k] += primal * dv[k]
        u[k] = u[k] + dual * du[k] if is_row[k] else v[k]
        zl[k] += dual * dzl[k]
        zu[k] += dual * dzu[k]
