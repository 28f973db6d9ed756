"""Among rows that cannot all hold, find some that still cannot, though without any one they can."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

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
        part, own = _around(program, suspects, rows), np.arange(len(suspects))
        return suspects[_halve(Feasibility(part, own), own, halt)]
    return _halve(test, rows, halt)


def _around(program: Program, rows: Ints, optional: Ints) -> Program:
    """A small program of `rows`, and then those that they touch and that are not `optional`."""
    numbers = np.append(rows, np.setdiff1d(np.arange(len(program.row_lower)), optional))
    A = sparse.csr_array(program.A)[numbers]
    _, parts = sparse.csgraph.connected_components(sparse.block_array([[None, A], [A.T, None]]))
    touched, columns = np.split(np.isin(parts, parts[: len(rows)]), [len(numbers)])
    numbers, width = numbers[touched], int(columns.sum())
    return Program(
        np.zeros(width),
        sparse.csc_array((width, width)),
        A[touched][:, columns],
        program.row_lower[numbers],
        program.row_upper[numbers],
        program.lower[columns],
        program.upper[columns],
        spacing=None if program.spacing is None else program.spacing[columns],
    )


def _halve(test: Feasibility, rows: Ints, halt: Callable[[], bool]) -> Ints:
    def needed(kept: Ints, candidates: Ints, grown: bool) -> Ints:
        if grown and not halt() and test.fails(kept):
            return candidates[:0]
        if len(candidates) <= 1:
            return candidates
        first, second = np.array_split(candidates, 2)
        second = needed(np.append(kept, first), second, True)
        return np.append(needed(np.append(kept, second), first, len(second) > 0), second)

    return needed(rows[:0], rows, True)
