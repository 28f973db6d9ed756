"""The coordinator's linear system: the sum of the blocks' Schur complements, over the links.

It is positive definite, and is factorised in whichever of two orders takes fewer operations. A
right-hand side ends with one more entry, of 0, which stands for the states that are no links.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.links import Links
from decomp.engine.methods.ipm.border import Border

Solve = Callable[[Floats], Floats]
SHIFTS = (0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6)  # of the diagonal, where rounding has spoilt a matrix


def root(links: Links, borders: Sequence[Border]) -> "ByPeriods | ByScenarios":
    scenarios, periods = ByScenarios(links, borders), ByPeriods(links, borders)
    return periods if periods.operations <= scenarios.operations else scenarios


class ByPeriods:
    """Block after block, eliminate the links that no later one has. Cubic in the scenarios."""

    def __init__(self, links: Links, borders: Sequence[Border]) -> None:
        last = np.zeros(len(links), dtype=np.int64)
        np.maximum.at(last, links.link, links.block)
        self.order = np.append(np.argsort(last, kind="stable"), len(links))
        self.rank, self.borders = np.argsort(self.order), borders
        self.scenarios = links.owner.max() + 1
        self.fronts: list[tuple[Ints, Ints]] = []  # the ranks that are eliminated, and those kept
        kept = np.empty(0, dtype=np.int64)
        for block, border in enumerate(borders):
            front = np.union1d(kept, self.rank[border.links[border.rows]])
            gone, kept = np.split(front, [np.sum(last == block)])
            self.fronts.append((gone, kept))
        self.operations = sum((len(a) + len(b)) ** 3 - len(b) ** 3 for a, b in self.fronts) / 3

    def factorise(self, complements: Sequence[Floats]) -> Solve:
        factors, carried = [], np.empty((0, 0))
        for (gone, kept), (entries, before, flat), own in zip(
            self.fronts, self._places, complements, strict=True
        ):
            n, m = len(gone), len(kept)
            flat[:] = 0
            flat[entries] = own.ravel()
            np.add.at(flat, before, carried.ravel("F"))
            A, B, carried = (
                flat[first : first + rows * columns].reshape(columns, rows).T
                for first, rows, columns in ((0, n, n), (n * n, m, n), (n * (n + m), m, m))
            )
            A[:] = _cholesky(A)
            if B.size:
                _divide(B, A)
                blas.dsyrk(-1.0, B, 1.0, carried, lower=1, overwrite_c=1)
            if n:
                factors.append((A, B, gone, kept))

        def solve(right: Floats) -> Floats:
            r = right[self.order]
            for A, B, gone, kept in factors:
                r[gone] = blas.dtrsv(A, r[gone], lower=1)
                r[kept] -= B @ r[gone]
            for A, B, gone, kept in reversed(factors):
                r[gone] = blas.dtrsv(A, r[gone] - r[kept] @ B, lower=1, trans=1)
            return r[self.rank]

        return solve

    @cached_property
    def _places(self) -> list[tuple[Ints, Ints, Floats]]:
        """By block: where its own entries go, where those go that the last front kept, and the
        front itself. That has three matrices by columns, and a last entry for what is unused."""
        found, before = [], np.empty(0, dtype=np.int64)
        for (gone, kept), border in zip(self.fronts, self.borders, strict=True):
            front, n, m = np.append(gone, kept), len(gone), len(kept)
            rows = np.searchsorted(front, self.rank[border.links])
            columns = np.zeros(border.shape, np.int64)
            columns[:, : border.shared] = rows[: border.shared]
            own = border.by_scenario(rows, self.scenarios)
            columns[border.shared :, border.shared :] = own.repeat(2 * border.states, axis=0)
            lower = np.arange(border.shape[1]) <= border.columns(np.arange(len(rows)))[:, None]
            at = np.searchsorted(front, before)
            carried = _in_front(at, at[:, None], at >= at[:, None], n, m)
            entries = _in_front(rows[:, None], columns, lower, n, m)
            found.append((entries, carried, np.empty(n * (n + m) + m * m + 1)))
            before = kept
        return found


def _in_front(i: Ints, j: Ints, used: Any, n: int, m: int) -> Ints:
    """Where entries go in a front that eliminates `n` links and keeps `m`."""
    i, j = np.maximum(i, j), np.minimum(i, j)
    at = np.where(i < n, j * n + i, n * n + j * m + i - n)
    return np.where(used & (i < n + m), at, n * (n + m) + m * m).ravel()


class ByScenarios:
    """Eliminate each scenario's states by nested dissection, which leaves one dense system on the
    shared links. Linear in the scenarios."""

    def __init__(self, links: Links, borders: Sequence[Border]) -> None:
        self.borders, self.scenarios = borders, links.owner.max() + 1
        # Each copy of a shared link is an unknown of its own, until they are added up at the end.
        self.common = np.concatenate([each.links[: each.shared] for each in borders])
        self.edges = np.cumsum([0, *(each.shared for each in borders)])
        self.numbers, self.firsts, which = np.unique(self.common, True, True)
        self.first = self.firsts[which]
        size, states = len(self.common), self.scenarios * borders[0].states
        self.operations = 2 * states * size**2 + size**3 / 3

    def factorise(self, complements: Sequence[Floats]) -> Solve:
        steps: list[tuple[Any, ...]] = []
        M = self._merged(complements, 0, len(complements), steps)[0]
        later = np.flatnonzero(self.first != np.arange(len(M)))
        for side in (M, M.T):
            np.add.at(side, self.first[later], side[later])
            side[later] = 0
        M[later, later] = 1
        C = _cholesky(M.T)

        def solve(right: Floats) -> Floats:
            r, left = right.copy(), np.zeros(len(C))
            for middle, ends, span, inverse, E, W in steps:
                r[middle] = z = np.einsum("sij,sj->si", inverse, r[middle])
                r[ends] -= np.einsum("sij,si->sj", E, z)
                left[span] -= z.ravel() @ W
            left = sum_by(self.first, left, len(C))
            left[self.firsts] += r[self.numbers]
            shared = cho_solve((C, True), left, check_finite=False)[self.first]
            r[self.common] = shared
            for middle, ends, span, inverse, E, W in reversed(steps):
                z = r[middle] - (W @ shared[span]).reshape(middle.shape)
                r[middle] = np.einsum(
                    "sij,si->sj", inverse, z - np.einsum("sij,sj->si", E, r[ends])
                )
            return r

        return solve

    def _merged(
        self, complements: Sequence[Floats], first: int, stop: int, steps: list[tuple[Any, ...]]
    ) -> tuple[Floats, Floats, Floats, Ints]:
        """These blocks' complement, with only their outer states left: on the shared links, between
        each scenario's states and those, and among its states. Then those states' numbers."""
        border, n = self.borders[first], self.borders[first].states
        if stop == first + 1:
            own, c = complements[first], border.shared
            rows = border.by_scenario(own, self.scenarios)
            ends = border.by_scenario(border.links, self.scenarios)
            return _symmetric(own[:c, :c]), rows[..., :c], _symmetric(rows[..., c:]), ends
        half = (first + stop) // 2
        M1, B1, T1, ends1 = self._merged(complements, first, half, steps)
        M2, B2, T2, ends2 = self._merged(complements, half, stop, steps)
        pivot, k = T1[:, n:, n:] + T2[:, :n, :n], len(M1)
        diagonal = np.einsum("sii->si", pivot)
        diagonal[diagonal == 0] = 1  # a state that is no link
        inverse = np.linalg.inv(_cholesky(pivot))
        W = inverse @ np.concatenate([B1[:, n:], B2[:, :n]], axis=2)
        E = inverse @ np.concatenate([T1[:, n:, :n], T2[:, :n, n:]], axis=2)
        B, T, flat = -E.mT @ W, -E.mT @ E, W.reshape(self.scenarios * n, k + len(M2))
        B[:, :n, :k] += B1[:, :n]
        B[:, n:, k:] += B2[:, n:]
        T[:, :n, :n] += T1[:, :n, :n]
        T[:, n:, n:] += T2[:, n:, n:]
        M = flat.T @ flat
        M *= -1
        M[:k, :k] += M1
        M[k:, k:] += M2
        ends = np.hstack([ends1[:, :n], ends2[:, n:]])
        steps.append((ends1[:, n:], ends, slice(*self.edges[[first, stop]]), inverse, E, flat))
        return M, B, T, ends


def _divide(B: Floats, C: Floats) -> None:
    """`B @ inv(C.T)` in place. By halves, since BLAS multiplies four times as fast as it solves."""
    if (k := len(C) // 2) < 24:
        blas.dtrsm(1.0, C, B, side=1, lower=1, trans_a=1, overwrite_b=1)
        return
    _divide(B[:, :k], C[:k, :k])
    blas.dgemm(-1.0, B[:, :k], C[k:, :k], 1.0, B[:, k:], trans_b=1, overwrite_c=1)
    _divide(B[:, k:], C[k:, k:])


def _symmetric(lower: Floats) -> Floats:
    return lower + np.tril(lower, -1).mT


def _cholesky(M: Floats) -> Floats:
    """Of a matrix or a stack of them, from the lower triangle. The upper one is left undefined."""
    for shift in SHIFTS:
        shifted = M + shift * abs(M) * np.eye(M.shape[-1]) if shift else M
        with suppress(np.linalg.LinAlgError):
            if M.ndim > 2:
                return np.asarray(np.linalg.cholesky(shifted), float)
            C, failed = lapack.dpotrf(shifted, lower=True, clean=False)
            if not failed:
                return np.asarray(C)
    raise np.linalg.LinAlgError
