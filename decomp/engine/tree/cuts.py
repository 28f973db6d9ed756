"""What is known of the value that follows each fork, and the policy that it makes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.engine.tree.structure import Tree

TOGETHER = -1  # in place of a child: the cut is on the value of the whole fork
# A cut for each child needs fewer passes, but makes every solve slower. It pays only up to:
FEW_ARRIVALS = 16
FEW_CHILDREN = 1_000


def is_aggregated(tree: Tree, fork: int) -> bool:
    """Whether the fork's children share one cut, and not have one each."""
    return tree.arrivals[fork] > FEW_ARRIVALS or len(tree.children[fork]) > FEW_CHILDREN


@dataclass(frozen=True)
class Cuts:
    """Rows `value of a child <= plane[0] + plane[1:] @ links`, at one fork.

    A feasibility cut has 0 in place of the value. Cuts are only ever added at the end.
    """

    child: Ints  # the node, or TOGETHER
    feasibility: Bools
    planes: Floats

    @classmethod
    def none(cls, width: int) -> Cuts:
        return cls(np.empty(0, np.int64), np.empty(0, bool), np.empty((0, 1 + width)))

    def __len__(self) -> int:
        return len(self.child)

    def __getitem__(self, rows: Any) -> Cuts:
        return Cuts(self.child[rows], self.feasibility[rows], self.planes[rows])

    def __add__(self, other: Cuts) -> Cuts:
        return Cuts(
            np.append(self.child, other.child),
            np.append(self.feasibility, other.feasibility),
            np.vstack([self.planes, other.planes]),
        )

    def deeper(self, new: Cuts, points: Floats, margin: float) -> Cuts:
        """Those `new` cuts that each take more than `margin` off the others at their own point."""
        known, keep = self + new, np.zeros(len(self) + len(new), dtype=bool)
        keep[: len(self)] = True
        kinds = np.where(known.feasibility, TOGETHER - 1, known.child)
        order = np.argsort(kinds, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
            for row in rows[rows >= len(self)]:
                point = np.append(1, points[row - len(self)])
                lowest = np.min(known.planes[rows[keep[rows]]] @ point, initial=np.inf)
                height = known.planes[row] @ point
                rounding = 1e-13 * abs(known.planes[row]) @ abs(point)
                if known.feasibility[row]:
                    keep[row] = height + rounding < min(2 * lowest, 0)
                else:
                    keep[row] = height + rounding + margin < lowest
        return new[keep[len(self) :]]


@dataclass(frozen=True)
class CutPolicy:
    """Each node does what is best for itself and, by these cuts, for what follows it."""

    cuts: dict[int, Cuts]  # by fork
    shared: Floats
    precision: float  # of every solve. Another might break a tie in another way
    plan: Floats | None = None  # by history: the links to hand on, where cuts cannot find them

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"cuts": to_table(self.cuts)}

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> CutPolicy:
        return replace(cls(**fields), cuts=from_table(fields["cuts"]))


def to_table(cuts: dict[int, Cuts]) -> Floats:
    """A row for each cut: its fork, its child, whether it is a feasibility cut, and its plane."""
    rows = [
        np.column_stack([np.full(len(each), fork), each.child, each.feasibility, each.planes])
        for fork, each in sorted(cuts.items())
    ]
    return np.vstack(rows) if rows else np.empty((0, 4))


def from_table(table: Floats) -> dict[int, Cuts]:
    forks, firsts = np.unique(table[:, 0], return_index=True)
    return {
        int(fork): Cuts(rows[:, 1].astype(np.int64), rows[:, 2] > 0, rows[:, 3:].copy())
        for fork, rows in zip(forks, np.split(table, firsts[1:]), strict=False)
    }
