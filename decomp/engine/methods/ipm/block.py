"""One block's part in the interior-point method. It lives on the block's worker.

The unknowns are the block's variables and a slack for each row. They are kept in the order of
elimination, in which the links come last.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from decomp.base.arrays import Floats, Ints
from decomp.engine.methods.ipm import kernel

REMOTE = 1e3  # a limit beyond this never binds in a scaled program, and would upset the barrier
NONE = 1e30  # stands for a missing bound


@dataclass(frozen=True)
class Shape:
    bounds: int
    cost: float  # the typical coefficient of the objective
    rows: Ints  # the pattern of the Schur complement's lower triangle, by copy
    columns: Ints


@dataclass(frozen=True)
class Linearised:
    objective: float
    products: float  # of the bounds' distances and their multipliers
    dual_residual: float
    violation: float  # the largest, of a row
    gain: float  # what the violations are worth, at the rows' prices
    schur: Floats
    right: Floats  # of the predictor, on the links


class Barrier:
    """Every method but `describe` returns None if the iterate is lost, as it is with its worker."""

    def __init__(self, program: Any, copies: int) -> None:
        (height, self.width), self.constant = program.A.shape, program.constant
        A, Q = sparse.csr_array(program.A), sparse.csr_array(program.Q)
        whole = sparse.block_array([[Q, A.T], [A, None]], format="csr")
        self.order, self.L, self.rows, corner = _analyse(whole, copies)
        self.inner = len(self.order) - copies
        K = sparse.tril(whole[self.order][:, self.order], format="csr")
        self.K = K.indptr.astype(np.uint32), K.indices.astype(np.uint32), K.data
        self.is_row = self.order >= self.width
        self.squares = ~np.repeat(self.is_row, np.diff(K.indptr)) & ~self.is_row[K.indices]
        self.cost = np.append(-program.c, np.zeros(height))[self.order]

        lower = np.append(program.lower, program.row_lower)[self.order]
        upper = np.append(program.upper, program.row_upper)[self.order]
        self.lower = np.where((lower < -REMOTE) & (lower < upper), -NONE, lower)
        self.upper = np.where((upper > REMOTE) & (lower < upper), NONE, upper)
        self.bounded = (lower < upper) & np.array([self.lower > -NONE, self.upper < NONE])
        sizes = abs(program.c[program.c != 0])
        cost = (
            float(np.sqrt(np.mean(sizes**2))) if len(sizes) else float(abs(Q.data).max(initial=0))
        )
        self.shape = Shape(int(self.bounded.sum()), cost, *corner)
        self.iteration: int | None = None
        self.weight, self.described = 1.0, False

    def describe(self, _: None) -> Shape:
        self.described = True
        return self.shape

    def begin(self, weight: float) -> bool | None:
        """Start midway between the bounds. The objective is multiplied by `weight`."""
        if not self.described:
            return None
        self.K[2][self.squares] *= weight / self.weight
        self.cost *= weight / self.weight
        (below, above), lower, upper = self.bounded, self.lower, self.upper
        inside = np.clip(0, lower + below, upper - above)
        v = np.where(below & above, (lower + upper) / 2, inside)
        self.iterate = v, v * ~self.is_row, lower, upper, 1.0 * below, 1.0 * above
        self.residual, self.diagonal, self.right, *step = np.zeros((7, len(v)))
        self.step, self.inverse = tuple(step), np.empty(self.inner)
        self.iteration, self.weight = 0, weight
        return True

    def advance(self, order: tuple[int, float, float]) -> Linearised | None:
        """Take the last step this far, factorise, and reduce the predictor to the links."""
        iteration, primal, dual = order
        if iteration != self.iteration:
            return None
        self.iteration = iteration + 1
        kernel.advance(self.is_row, self.iterate, self.step, primal, dual)
        objective, products, residual, violation, gain = kernel.linearise(
            self.K, self.cost, self.is_row, self.iterate, self.inner, self.residual, self.diagonal
        )
        schur = np.empty(len(self.shape.rows))
        kernel.factorise(self.K, self.diagonal, self.rows, self.L, self.inverse, schur)
        right: Any = self.reduce(0.0)
        objective = self.weight * self.constant - objective
        return Linearised(objective, products, residual, violation, gain, schur, right)

    def reduce(self, mu: float) -> Floats | None:
        """The links' part of the right-hand side, of the corrector if `mu` is above 0."""
        if not self.iteration:
            return None
        kernel.right_side(
            self.is_row, self.iterate, self.residual, self.diagonal, mu, self.step, self.right
        )
        kernel.forward(self.L, self.right)
        return self.right[self.inner :].copy()

    def expand(self, links: Floats) -> tuple[float, ...] | None:
        """Find the block's step from that of its links. See `kernel.complete`."""
        if not self.iteration:
            return None
        self.step[1][self.inner :] = links
        kernel.backward(self.L, self.inverse, self.right, self.step[1])
        return tuple(kernel.complete(self.is_row, self.iterate, self.diagonal, self.step))

    def solution(self) -> tuple[Floats, Floats] | None:
        """The variables, and the rows' prices."""
        if not self.iteration:
            return None
        unknowns = np.empty(len(self.order))
        unknowns[self.order] = self.iterate[1]
        return unknowns[: self.width], unknowns[self.width :] / self.weight


def _analyse(K: Any, links: int) -> tuple[Ints, Any, Any, tuple[Ints, Ints]]:
    """The order, and the patterns of the factor by columns, by rows, and of the complement."""
    size = K.shape[0]
    graph = sparse.csr_array((np.ones(K.nnz, np.float32), K.indices, K.indptr), K.shape)
    apart = sparse.csr_array(sparse.triu(graph, 1) + sparse.tril(graph, -1))
    pivots, start, count, pool = kernel.minimum_degree(
        apart.indptr.astype(np.int64), apart.indices.astype(np.int64), links
    )
    # Without the links, scenarios fall apart. Each one's pivots go together, to stay in the cache.
    _, part = connected_components(apart[links:, links:], directed=False)
    pivots = pivots[np.argsort(part[pivots - links], kind="stable")]
    order, inner = np.append(pivots, np.arange(links)), len(pivots)
    rank, first = np.argsort(order), np.append(0, np.cumsum(count[pivots]))
    below = rank[pool[np.arange(first[-1]) + np.repeat(start[pivots] - first[:-1], count[pivots])]]
    by_rows = sparse.csc_array(
        (np.ones(len(below), np.float32), below, first), (size, inner)
    ).tocsr()
    by_columns, border = by_rows.tocsc(), by_rows[inner:]

    own = graph[:links, :links] + sparse.eye_array(links)
    corner = sparse.tril(border @ border.T + own, format="csr")
    corner.sort_indices()
    rows = sparse.hstack(
        [by_rows, sparse.vstack([sparse.csr_array((inner, links)), corner])], "csr"
    )
    rows.sort_indices()
    L = (
        by_columns.indptr.astype(np.uint32),
        by_columns.indices.astype(np.uint32),
        np.empty(len(below)),
    )
    return (
        order,
        L,
        (rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32)),
        corner.tocoo().coords,
    )
