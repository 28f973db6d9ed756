"""Programs of one pattern, laid side by side for the compiled loops."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.solvers.kernel import lanes, loops
from decomp.engine.solvers.kernel.pattern import Pattern
from decomp.engine.solvers.kernel.sums import COUNT, REAL
from decomp.engine.solvers.program import REMOTE, Program

WIDTH = 8  # lanes
FEWEST = 3  # programs, below which they are quicker one after another


def unknowns(program: Program) -> Floats:
    """(cost | lower | upper, unknown). A remote limit never binds, and would upset the barrier."""
    lower = np.concatenate([program.lower, program.row_lower])
    upper = np.concatenate([program.upper, program.row_upper])
    ranged = lower < upper
    lower[ranged & (lower < -REMOTE)], upper[ranged & (upper > REMOTE)] = -loops.NONE, loops.NONE
    return np.array([np.append(-program.c, np.zeros(len(program.row_lower))), lower, upper])


class Batch:
    def __init__(self, pattern: Pattern, count: int) -> None:
        self.pattern, self.count, structure = pattern, count, pattern.structure
        self.width = WIDTH if count >= FEWEST else 1
        lengths = [len(structure.Ki), len(structure.Li), COUNT]
        lengths += [len(pattern.order)] * (len(loops.Arrays._fields) - len(lengths))
        self.chunks = -(-count // self.width)
        self.arrays = loops.Arrays(*lanes.zeros(self.chunks, lengths, self.width))
        self.compiled = structure, self.arrays  # as the loops take it
        self.sums = self.arrays.sums["lanes"]
        self.sums[:, REAL].flat[:count] = 1.0

    def fill(self, entries: Sequence[Floats], numbers: Sequence[Floats] | Floats) -> None:
        """From each program's entries of the KKT matrix, and its `unknowns`."""
        arrays = self.arrays
        arrays.K["lanes"] = self.in_lanes(np.take(entries, self.pattern.entries, axis=1))
        ordered = np.take(numbers, self.pattern.order, axis=2)
        for k, array in enumerate((arrays.cost, arrays.lower, arrays.upper)):
            array["lanes"] = self.in_lanes(ordered[:, k])

    def in_lanes(self, rows: Any) -> Any:
        """From (program, entry) to (chunk, entry, lane). The last program fills spare lanes."""
        spare = self.chunks * self.width - len(rows)
        filled = np.concatenate([rows, np.repeat(rows[-1:], spare, axis=0)]) if spare else rows
        return filled.reshape(self.chunks, self.width, rows.shape[1]).transpose(0, 2, 1)

    def by_program(self, array: Any) -> Floats:
        rows: Floats = array.transpose(0, 2, 1).reshape(self.chunks * self.width, -1)
        return rows[: self.count]

    def solution(self) -> Floats:
        """By program: its variables, and then its rows' prices."""
        found = np.empty((self.count, len(self.pattern.order)))
        found[:, self.pattern.order] = self.by_program(self.arrays.u["lanes"])
        return found
