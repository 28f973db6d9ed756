"""The coordinator's linear system: the sum of the blocks' Schur complements, over the links.

It is positive definite, and is factorised in whichever of two orders takes fewer operations.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas
from scipy.sparse.csgraph import connected_components

from decomp.base.arrays import Floats, Ints
from decomp.engine.links import Links

Pattern = tuple[Ints, Ints]  # the two links of each entry of one block's lower triangle
Solve = Callable[[Floats], Floats]
SHIFTS = (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)  # of the diagonal, where rounding has spoilt a matrix


def root(links: Links, patterns: Sequence[Pattern]) -> "ByPeriods | ByScenarios":
    scenarios, periods = ByScenarios(links, patterns), ByPeriods(links, patterns)
    return periods if periods.operations <= scenarios.operations else scenarios


class ByPeriods:
    """Block after block, eliminate the links that no later one has. Cubic in the scenarios."""

    def __init__(self, links: Links, patterns: Sequence[Pattern]) -> None:
        last = np.zeros(len(links), dtype=np.int64)
        np.maximum.at(last, links.link, links.block)
        self.order = np.argsort(last, kind="stable")
        self.rank, self.patterns = np.argsort(self.order), patterns
        self.fronts: list[tuple[Ints, Ints]] = []  # the ranks that are eliminated, and those kept
        kept = np.empty(0, dtype=np.int64)
        for block in range(len(patterns)):
            front = np.union1d(kept, self.rank[links.link[links.block == block]])
            gone, kept = np.split(front, [np.sum(last == block)])
            self.fronts.append((gone, kept))
        self.operations = sum((len(a) + len(b)) ** 3 - len(b) ** 3 for a, b in self.fronts) / 3
        self.places: list[tuple[Ints, Ints]] = []

    def factorise(self, values: Sequence[Floats]) -> Solve:
        self.places = self.places or list(map(self._place, range(len(values))))
        factors, carried = [], np.empty((0, 0))
        for (gone, kept), (entries, before), own in zip(
            self.fronts, self.places, values, strict=True
        ):
            size, n = len(gone) + len(kept), len(gone)
            M = np.zeros((size, size), order="F")
            M.T[np.ix_(before, before)] = carried.T
            M.T.ravel()[entries] += own
            C = _cholesky(M[:n, :n])
            B, carried = M[n:, :n], M[n:, n:]
            if B.size:
                B = blas.dtrsm(1.0, C, B, side=1, lower=1, trans_a=1)
                carried = blas.dsyrk(-1.0, B, 1.0, carried, lower=1)
            factors.append((C, B, gone, kept))

        def solve(right: Floats) -> Floats:
            r = right[self.order]
            for C, B, gone, kept in factors:
                r[gone] = linalg.solve_triangular(C, r[gone], lower=True, check_finite=False)
                r[kept] -= B @ r[gone]
            for C, B, gone, kept in reversed(factors):
                left = r[gone] - r[kept] @ B
                r[gone] = linalg.solve_triangular(C, left, lower=True, trans=1, check_finite=False)
            return r[self.rank]

        return solve

    def _place(self, block: int) -> tuple[Ints, Ints]:
        """Where in a block's front its own entries go, and the links that the last front kept."""
        front = np.concatenate(self.fronts[block])
        column, row = np.sort(np.searchsorted(front, self.rank[np.array(self.patterns[block])]), 0)
        before = self.fronts[block - 1][1] if block else front[:0]
        return column * len(front) + row, np.searchsorted(front, before)


class ByScenarios:
    """Eliminate each scenario's states, which leaves one dense system on the shared links. Linear
    in the scenarios."""

    def __init__(self, links: Links, patterns: Sequence[Pattern]) -> None:
        self.shared, self.patterns = links.shared, patterns
        self.common, self.states = np.flatnonzero(links.shared), np.flatnonzero(~links.shared)
        pairs = np.hstack(
            [np.array(p)[:, ~(self.shared[p[0]] | self.shared[p[1]])] for p in patterns]
        )
        graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(links),) * 2)
        # States that no block joins, as in two scenarios, are eliminated apart.
        self.parts, part = connected_components(graph.tocsr()[self.states][:, self.states], False)
        self.part, self.place = np.zeros((2, len(links)), dtype=np.int64)
        self.part[self.states], order = part, np.argsort(part, kind="stable")
        self.place[self.states[order]] = np.arange(len(part)) - np.searchsorted(
            part[order], part[order]
        )
        self.place[self.common] = np.arange(len(self.common))
        self.length = int(self.place[self.states].max(initial=-1)) + 1
        self.spans = []  # by block: the places of its states within a part, and of its shared links
        for block in range(len(patterns)):
            own = links.link[links.block == block]
            self.spans.append([np.unique(self.place[own[self.shared[own] == x]]) for x in (0, 1)])
        coupling = sum(len(states) * len(common) for states, common in self.spans)
        by_part = 8 * self.length**3 + 3 * coupling * len(self.common)
        self.operations = self.parts * by_part + len(self.common) ** 3 / 3
        self.places: list[Ints] = []

    def factorise(self, values: Sequence[Floats]) -> Solve:
        self.places = self.places or list(map(self._place, range(len(values))))
        T = np.zeros((self.parts, self.length, self.length))
        M, borders = np.zeros((len(self.common),) * 2), []
        for (states, common), entries, own in zip(self.spans, self.places, values, strict=True):
            shapes = (self.parts, len(states), len(states) + len(common)), (len(common),) * 2
            flat = np.zeros(np.prod(shapes[0]) + len(common) ** 2)
            flat[entries] = own
            rows, corner = map(np.reshape, np.split(flat, [np.prod(shapes[0])]), shapes)
            T[:, states[:, None], states] += rows[..., : len(states)]
            M[np.ix_(common, common)] += corner
            borders.append(np.ascontiguousarray(rows[..., len(states) :]))
        diagonal = np.einsum("pii->pi", T)
        diagonal[diagonal == 0] = 1  # a part with fewer states than the longest
        root = np.linalg.inv(np.array([_cholesky(each) for each in T]).reshape(T.shape))
        inverse = root.transpose(0, 2, 1) @ root
        for d, ((states, common), B) in enumerate(zip(self.spans, borders, strict=True)):
            if B.size:
                through = inverse[:, : max(states) + 1, states] @ B
                for (others, at), other in zip(self.spans[: d + 1], borders, strict=False):
                    flat = through[:, others].reshape(-1, len(common))
                    product = flat.T @ other.reshape(len(flat), len(at))
                    M[np.ix_(common, at)] -= product
                    if other is not B:
                        M[np.ix_(at, common)] -= product.T
        C = _cholesky(M)

        def solve(right: Floats) -> Floats:
            own, left = np.zeros(T.shape[:2]), right[self.common]
            at = self.part[self.states], self.place[self.states]
            own[at] = right[self.states]
            alone = (inverse @ own[..., None])[..., 0]
            for (states, common), B in zip(self.spans, borders, strict=True):
                left[common] -= np.tensordot(alone[:, states], B)
            step = np.empty(len(right))
            step[self.common] = left = linalg.cho_solve((C, True), left, check_finite=False)
            for (states, common), B in zip(self.spans, borders, strict=True):
                own[:, states] -= B @ left[common]
            step[self.states] = (inverse @ own[..., None])[..., 0][at]
            return step

        return solve

    def _place(self, block: int) -> Ints:
        """Where a block's entries go: in its states' rows, by part, or after them in the corner."""
        (states, common), pair = self.spans[block], np.array(self.patterns[block])
        width, shared = len(states) + len(common), self.shared[pair]
        among = [np.searchsorted(each, self.place[pair]) for each in (states, common)]
        low, high = np.sort(np.where(shared, len(states) + among[1], among[0]), axis=0)
        row, column = np.where(shared.any(axis=0), [low, high], [high, low])
        in_rows = (self.part[pair].max(axis=0) * len(states) + row) * width + column
        in_corner = (high - len(states)) * len(common) + low - len(states)
        return np.where(shared.all(axis=0), self.parts * len(states) * width + in_corner, in_rows)


def _cholesky(M: Floats) -> Floats:
    """From its lower triangle."""
    for shift in SHIFTS:
        shifted = M + np.diag(shift * abs(M.diagonal())) if shift else M
        C, failed = linalg.lapack.dpotrf(shifted, lower=True)
        if not failed:
            return np.asarray(C)
    raise np.linalg.LinAlgError
