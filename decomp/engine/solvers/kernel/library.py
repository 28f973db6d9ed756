"""The kernel as a solver of programs that have no links, behind the same call as the libraries."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats
from decomp.engine.solvers.kernel import loops
from decomp.engine.solvers.kernel.batch import WIDTH, Batch, unknowns
from decomp.engine.solvers.kernel.pattern import Pattern
from decomp.engine.solvers.program import Program

TOLERANCE = 2e-9  # of a row, and of the gap as a share of the objective


class Kernel:
    def __init__(self, program: Program) -> None:
        (height, width), A, Q = program.A.shape, program.A.tocsr(), program.Q.tocsc()
        rows = width + np.repeat(np.arange(height), np.diff(A.indptr))
        columns = np.repeat(np.arange(width), np.diff(Q.indptr))
        self.rows, self.lower = A.data, np.flatnonzero(Q.indices >= columns)
        i, j = np.append(rows, Q.indices[self.lower]), np.append(A.indices, columns[self.lower])
        self.pattern = Pattern.of(width, width + height, 0, i, j)
        self.ready: tuple[Program, Floats] | None = None  # solved ahead, with others

    def solve(self, program: Program) -> tuple[Floats, Floats]:
        if self.ready is None or not _is_same(self.ready[0], program):
            self.solve_together([(self, program)])
        assert self.ready
        found, self.ready = self.ready[1], None
        return found[: len(program.c)], found[len(program.c) :]

    @staticmethod
    def solve_together(tasks: Sequence[tuple["Kernel", Program]]) -> None:
        """Solve programs side by side. Each kernel keeps its solution until it is asked for it."""
        alike = defaultdict(list)
        for task in tasks:
            alike[task[0].pattern].append(task)
        for pattern, group in alike.items():
            for first in range(0, len(group), WIDTH):
                some = group[first : first + WIDTH]
                batch = Batch(pattern, len(some))
                batch.fill(
                    [np.append(own.rows, p.Q.tocsc().data[own.lower]) for own, p in some],
                    [unknowns(program) for _, program in some],
                )
                loops.start(*batch.compiled)
                loops.solve(*batch.compiled, TOLERANCE)
                for (kernel, program), found in zip(some, batch.solution(), strict=True):
                    kernel.ready = program, found


def load() -> None:
    """Solve a tiny program alone and in lanes, which compiles or loads the loops of both widths."""
    zero, one, A = np.zeros(1), np.ones(1), sparse.csr_array([[1.0]])
    program = Program(one, A, A, zero, one, zero, one)
    for count in (1, WIDTH):
        Kernel.solve_together([(Kernel(program), program)] * count)


def _is_same(a: Program, b: Program) -> bool:
    pairs = (a.c, b.c), (a.row_lower, b.row_lower), (a.row_upper, b.row_upper), (a.Q.data, b.Q.data)
    return all(x is y or np.array_equal(x, y) for x, y in pairs)
