"""Add variables and rows to a program, such as those that state the risk measure of a fork."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints
from decomp.engine.protocol import Cvar
from decomp.engine.solvers.algebra import Builder, Linear
from decomp.engine.solvers.program import FEASIBLE, Program, Sparse


class Extension(Builder):
    """It begins with the variables and rows of `base`, and with no objective."""

    def __init__(self, base: Program) -> None:
        super().__init__()
        self.base = base
        self.variables(len(base.c), base.lower, base.upper)
        self.require(len(base.row_lower), product(base.A), base.row_lower, base.row_upper)

    def program(self) -> Program:
        base, built = self.base, super().program()
        tolerance, spacing = np.full(self.height, FEASIBLE), np.zeros(self.width)
        if base.tolerance is not None:
            tolerance[: len(base.tolerance)] = base.tolerance
        if base.spacing is not None:
            spacing[: len(base.spacing)] = base.spacing
        return replace(
            built,
            A=built.A.tocsr(),
            Q=sparse.csc_array(built.Q),
            tolerance=tolerance,
            spacing=spacing if spacing.any() else None,
        )

    def measure(
        self, values: Linear, forks: Ints, chances: Floats, risk: Cvar | None, span: Any
    ) -> Linear:
        """By fork, `(1 - weight) * mean + weight * CVaR` of its children's `values`.

        All values lie in `span`.
        """
        mean = (chances * values).sum_by(forks)
        if risk is None:
            return mean
        threshold = self.variables(count := forks.max() + 1, *span)
        shortfall = self.variables(len(forks), 0, span[1] - span[0])
        self.require(len(forks), values + shortfall - threshold[forks], lower=0)
        beyond = (chances * shortfall).sum_by(forks)
        return risk.objective(mean, threshold.sum_by(np.arange(count)), beyond)


def product(matrix: Sparse | Floats, columns: Ints | None = None) -> Linear:
    """A matrix times the variables in `columns`, which are by default the program's first."""
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix)
        rows, places, values = entries.row, entries.col, entries.data
    else:
        rows, places = np.nonzero(matrix)
        values = matrix[rows, places]
    return Linear([(rows, places if columns is None else columns[places], values)])
