"""What programs of one sparsity pattern share: the order of elimination, and the factor's pattern.

The unknowns are a program's variables and then its rows. The KKT matrix is quasi-definite, so any
order of pivots has a factorisation: see Vanderbei, "Symmetric Quasidefinite Matrices".
"""

import heapq
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from decomp.base.arrays import Bools, Ints
from decomp.engine.solvers.kernel.lanes import compiled

Indices = Any  # an array of uint32, which spares a check on each access


class Structure(NamedTuple):
    """In the order of elimination. Each `*p` says where a row's or a column's entries begin."""

    is_row: Bools
    Kp: Indices  # the KKT matrix's lower triangle, by rows
    Ki: Indices
    Lp: Indices  # the factor, by columns. The links have none
    Li: Indices
    Rp: Indices  # the factor again, by rows
    Ri: Indices
    Rq: Indices  # where each of those entries is in its column


@dataclass(frozen=True, eq=False)
class Pattern:
    structure: Structure
    order: Ints  # of the unknowns. The links come last
    entries: Ints  # the order of the matrix's entries in `structure`
    squares: Bools  # which of those belong to the objective

    @classmethod
    def of(cls, variables: int, size: int, links: int, i: Ints, j: Ints) -> "Pattern":
        """From one triangle's entries. The first `links` variables are never eliminated."""
        return _analysed(variables, size, links, np.array([i, j], np.int32).tobytes())


@lru_cache(maxsize=64)
def _analysed(variables: int, size: int, links: int, entries: bytes) -> Pattern:
    i, j = np.frombuffer(entries, np.int32).reshape(2, -1).astype(np.int64)
    edges = np.sort(np.concatenate([i * size + j, j * size + i])[np.tile(i != j, 2)])
    node, neighbour = np.divmod(edges[np.diff(edges, prepend=-1) > 0], size)
    pivots, start, count, pool = _minimum_degree(_firsts(node, size), neighbour, links)
    order = np.append(pivots, np.arange(links))
    rank, is_row = np.argsort(order), order >= variables

    row, column = np.maximum(rank[i], rank[j]), np.minimum(rank[i], rank[j])
    by_row = np.argsort(row, kind="stable")
    Lp = np.append(0, np.cumsum(count[pivots]))
    below = rank[pool[np.arange(Lp[-1]) + np.repeat(start[pivots] - Lp[:-1], count[pivots])]]
    Rp = np.append(0, np.cumsum(np.bincount(below, minlength=size)))
    Ri, _ = _transposed(Lp, below, Rp)
    Li, Rq = _transposed(Rp, Ri, Lp)
    indices = _firsts(row[by_row], size), column[by_row], Lp, Li, Rp, Ri, Rq
    structure = Structure(is_row, *(each.astype(np.uint32) for each in indices))
    return Pattern(structure, order, by_row, (np.maximum(i, j) < variables)[by_row])


def _firsts(rising: Ints, size: int) -> Ints:
    return np.searchsorted(rising, np.arange(size + 1))


@compiled
def _transposed(first: Ints, indices: Ints, new_first: Ints) -> tuple[Ints, Ints]:
    """A sparse pattern's indices the other way round, and where each entry has gone."""
    filled, new, places = new_first.copy(), np.empty_like(indices), np.empty_like(indices)
    for k in range(len(first) - 1):
        for p in range(first[k], first[k + 1]):
            places[p] = filled[indices[p]]
            new[places[p]] = k
            filled[indices[p]] += 1
    return new, places


@compiled
def _minimum_degree(first: Ints, neighbours: Ints, links: int) -> tuple[Ints, Ints, Ints, Any]:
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
