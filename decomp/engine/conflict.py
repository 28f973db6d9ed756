"""Among rows that cannot all hold, find some that still cannot, though without any one they can."""

from collections.abc import Callable

import numpy as np

from decomp.base.arrays import Ints
from decomp.engine.solvers.libraries import Feasibility
from decomp.engine.solvers.program import Program


def irreducible(program: Program, rows: Ints, halt: Callable[[], bool]) -> Ints | None:
    """Such a set among `rows`, or None if all can hold. The program's other rows always do.

    A Farkas certificate narrows the rows down, and halving does the rest, after Junker,
    "QuickXplain". Once `halt()` is true, rows that have not been cleared stay in the set.
    """
    test = Feasibility(program, rows)
    if not test.fails(rows):
        return None
    if len(suspects := np.intersect1d(test.certificate(), rows)) and test.fails(suspects):
        rows = suspects

    def needed(kept: Ints, candidates: Ints, grown: bool) -> Ints:
        if grown and not halt() and test.fails(kept):
            return candidates[:0]
        if len(candidates) <= 1:
            return candidates
        first, second = np.array_split(candidates, 2)
        second = needed(np.append(kept, first), second, True)
        return np.append(needed(np.append(kept, second), first, len(second) > 0), second)

    return needed(rows[:0], rows, True)
