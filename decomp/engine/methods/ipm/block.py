"""One block's part in the interior-point method. It lives on the block's worker.

The block is taken apart into *leaves*, one for each scenario, and each has its own copy of the
shared links. What those earn by themselves makes one more leaf.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints
from decomp.engine.methods.ipm.border import Border, Linearised
from decomp.engine.solvers.kernel import loops
from decomp.engine.solvers.kernel.batch import Batch, unknowns
from decomp.engine.solvers.kernel.pattern import Pattern
from decomp.engine.solvers.kernel.sums import BOUNDS, OBJECTIVE, PRIMAL, VIOLATION


@dataclass(frozen=True)
class Leaves:
    """Those of one pattern."""

    batch: Batch
    unknowns: Ints  # (leaf, unknown), by their numbers in the block
    links: Ints  # (chunk, link, lane)
    columns: Ints


class Barrier:
    """Every method but `describe` returns None if the iterate is lost, as it is with its worker."""

    def __init__(self, program: Any, copies: int) -> None:
        self.program, self.constant = program, program.constant
        self.height, self.width = program.A.shape
        sizes = abs(program.c[program.c != 0])
        self.cost = np.sqrt(np.mean(sizes**2)) if len(sizes) else abs(program.Q.data).max(initial=0)
        self.iteration: int | None = None
        self.weight = 1.0
        self.groups: list[Leaves] = []

    def describe(self, border: Border) -> float:
        """Returns the typical coefficient of the objective."""
        if not self.groups:
            self.groups, self.program = list(_leaves(self.program, border)), None
            self.shape = border.shape
        return float(self.cost)

    def begin(self, weight: float) -> float | None:
        """Start at the centre, with the objective times `weight`. Returns the number of bounds."""
        if not self.groups:
            return None
        for each in self.groups:
            pattern, arrays = each.batch.pattern, each.batch.arrays
            arrays.K["lanes"][:, pattern.squares] *= weight / self.weight
            arrays.cost["lanes"] *= weight / self.weight
            loops.start(pattern.structure, arrays)
        self.iteration, self.weight = 0, weight
        return float(self._sums()[:, BOUNDS].sum())

    def advance(self, order: tuple[int, tuple[float, float, float]]) -> Linearised | None:
        """Take the last step this far, factorise, and reduce the predictor to the links."""
        iteration, lengths = order
        if iteration != self.iteration:
            return None
        self.iteration = iteration + 1
        schur, right = np.zeros(self.shape), np.zeros(self.shape[0])
        for each in self.groups:
            loops.factorise(*each.batch.compiled, lengths, each.links, each.columns, schur, right)
        by_leaf = self._sums()
        sums = by_leaf.sum(axis=0)
        sums[OBJECTIVE] = self.weight * self.constant - sums[OBJECTIVE]
        sums[VIOLATION] = by_leaf[:, VIOLATION].max()
        return Linearised(sums, schur, right)

    def reduce(self, mu: float) -> Floats | None:
        """The links' part of the corrector's right-hand side."""
        if not self.iteration:
            return None
        right = np.zeros(self.shape[0])
        for each in self.groups:
            loops.reduce(*each.batch.compiled, mu, each.links, right)
        return right

    def expand(self, step: Floats) -> Floats | None:
        """Find the leaves' steps from that of the links. Returns their sums, from `PRIMAL` on."""
        if not self.iteration:
            return None
        for each in self.groups:
            loops.expand(*each.batch.compiled, each.links, step)
        return self._sums()[:, PRIMAL:]

    def solution(self) -> tuple[Floats, Floats] | None:
        """The variables, and the rows' prices."""
        if not self.iteration:
            return None
        found = np.empty(self.width + self.height)
        for each in self.groups:
            found[each.unknowns] = each.batch.solution()
        return found[: self.width], found[self.width :] / self.weight

    def _sums(self) -> Floats:
        return np.concatenate([each.batch.by_program(each.batch.sums) for each in self.groups])


def _leaves(program: Any, border: Border) -> Iterator[Leaves]:
    """A leaf's unknowns are the shared links, its own links, its other variables and its rows."""
    A, Q, width = program.A.tocoo(), sparse.tril(program.Q, format="coo"), len(program.c)
    rows, common = border.rows, border.shared
    shared, leaf = np.flatnonzero(rows < common), program.parts + 1
    leaf[shared] = 0
    members = np.argsort(leaf, kind="stable")
    counts = np.bincount(leaf)
    first = np.cumsum(counts) - counts
    local = np.empty(len(leaf), np.int32)
    local[members] = np.arange(len(leaf)) - np.repeat(first, counts) + common * (leaf[members] > 0)

    i, j = np.append(A.row + width, Q.row), np.append(A.col, Q.col)
    owner = np.maximum(leaf[i], leaf[j])
    order = np.argsort(owner, kind="stable")
    ends = np.cumsum(np.bincount(owner, minlength=len(counts)))[:-1]
    values = np.split(np.append(A.data, Q.data)[order], ends)
    alike: dict[tuple[Pattern, bytes], dict[int, Ints]] = defaultdict(dict)
    for k, entries in enumerate(np.split(local[np.array([i, j])[:, order]], ends, axis=1)):
        own = np.append(shared[: common if k else 0], members[first[k] : first[k] + counts[k]])
        if len(own):
            links = border.columns(rows[own[own < len(rows)]])
            pattern = Pattern.of(int((own < width).sum()), len(own), len(links), *entries)
            alike[pattern, links.tobytes()][k] = own

    numbers = unknowns(program)
    for (pattern, _), leaves in alike.items():
        batch, at = Batch(pattern, len(leaves)), np.array(list(leaves.values()))
        by_leaf = numbers[:, at].swapaxes(0, 1)
        by_leaf[:, 0, :common] *= np.array([*leaves])[:, None] == 0
        batch.fill([values[k] for k in leaves], by_leaf)
        links = rows[at[:, at[0] < len(rows)]]
        in_lanes = np.ascontiguousarray(batch.in_lanes(links))
        yield Leaves(batch, at, in_lanes, border.columns(links[0]))
