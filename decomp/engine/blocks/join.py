"""Join stages into one scaled program, and take its solutions apart again."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.protocol import ABSOLUTE, Stage, build_all
from decomp.engine.solvers.program import FEASIBLE, Program, Sparse


class Joined:
    """The weighted sum of some stages, in which links of the same number are one variable.

    `program` has no fixed variable and no row that the bounds imply. Its variables, rows and
    objective are scaled to about 1, so solvers see the same numbers in any units. It begins with
    the `exposed` links, each running from 0 to 1; a unit of its objective is worth `money`.
    """

    def __init__(
        self, stages: Sequence[Stage], weights: Floats, links: Ints, exposed: Ints, table: Floats
    ) -> None:
        """`links` has the number in `table` of each link, stage after stage."""
        build_all(stages)
        parts = [stage.program for stage in stages]
        self.weights = weights
        self.first_column = np.cumsum([0, *(len(part.c) for part in parts)])
        self.first_row = np.cumsum([0, *(len(part.row_lower) for part in parts)])
        lower, upper, scale = self._number_columns(stages, links, exposed, table)

        # x = origin + scale * (the program's variable), which is absent where x is fixed.
        self.free = lower < upper
        self.origin = np.where(self.free, 0.0, lower)
        self.origin[: len(exposed)] = lower[: len(exposed)]
        scale[: len(exposed)] = (upper - lower)[: len(exposed)]
        self.scale = scale[self.free]
        lower, upper = (((b - self.origin)[self.free] / self.scale) for b in (lower, upper))

        c, Q, constant = self._objective(parts)
        self.money = _typical(abs(c[c != 0])) or float(abs(Q.data).max(initial=0)) or 1.0
        A, low, high, tolerance = self._rows(parts, lower, upper)
        stage = np.zeros(len(self.free), np.int32)
        stage[self.column] = np.repeat(np.arange(len(parts)), np.diff(self.first_column))
        of_rows = np.repeat(np.arange(len(parts)), np.diff(self.first_row))
        self.program = Program(
            c / self.money, Q / self.money, A, low, high, lower, upper,
            constant / self.money, tolerance, spacing=self._spacing(parts),
            parts=np.append(stage[self.free], of_rows[self.kept]).astype(np.int32),
        )  # fmt: skip
        self.relaxation = self._relaxed(parts)
        # How near its target a link must come. A share of a vast range would be too much.
        ranges = self.scale[: len(exposed)]
        self.reach = np.full(len(ranges), FEASIBLE) if tolerance is None else ABSOLUTE / ranges

    def primal(self, x: Floats) -> list[Floats]:
        """Each stage's own variables."""
        whole = self.origin.copy()
        whole[self.free] += self.scale * x
        return _split(whole[self.column], self.first_column)

    def dual(self, y: Floats) -> list[Floats]:
        """The prices of each stage's own rows."""
        whole = np.zeros(self.first_row[-1])
        whole[self.kept] = y * self.money / self.row_scale
        rows = _split(whole, self.first_row)
        return [part / weight for part, weight in zip(rows, self.weights, strict=True)]

    def _number_columns(
        self, stages: Sequence[Stage], links: Ints, exposed: Ints, table: Floats
    ) -> tuple[Floats, Floats, Floats]:
        numbers = np.concatenate([exposed, np.setdiff1d(links, exposed)])
        order = np.argsort(numbers)
        columns = [stage.links for stage in stages]
        linked = np.concatenate(columns)
        linked += np.repeat(self.first_column[:-1], list(map(len, columns)))
        own = np.ones(self.first_column[-1], dtype=bool)
        own[linked] = False
        self.column = len(numbers) - 1 + np.cumsum(own)
        self.column[linked] = order[np.searchsorted(numbers, links, sorter=order)]

        def gather(of_links: Floats, of_stages: list[Floats]) -> Floats:
            return np.concatenate([of_links, np.concatenate(of_stages)[own]])

        lower, _, upper = table[:, numbers]
        return (
            gather(lower, [stage.program.lower for stage in stages]),
            gather(upper, [stage.program.upper for stage in stages]),
            gather(np.maximum(abs(lower), abs(upper)), [stage.scale for stage in stages]),
        )

    def _spacing(self, parts: list[Program]) -> Floats | None:
        if all(part.spacing is None for part in parts):
            return None
        spacing = np.zeros(len(self.origin))
        own = [np.zeros(len(part.c)) if part.spacing is None else part.spacing for part in parts]
        np.maximum.at(spacing, self.column, np.concatenate(own))
        return spacing[self.free] / self.scale

    def _entries(self, matrices: list[Sparse], first_row: Ints) -> tuple[Ints, Ints, Floats]:
        counts = [matrix.nnz for matrix in matrices]
        rows = np.concatenate([m.row for m in matrices]) + np.repeat(first_row[:-1], counts)
        columns = np.concatenate([m.col for m in matrices])
        columns = self.column[columns + np.repeat(self.first_column[:-1], counts)]
        return rows, columns, np.concatenate([m.data for m in matrices])

    def _objective(self, parts: list[Program]) -> tuple[Floats, Sparse, float]:
        width, origin, free = len(self.origin), self.origin, self.free
        weighted = np.concatenate([p.c for p in parts])
        weighted *= np.repeat(self.weights, np.diff(self.first_column))
        c = sum_by(self.column, weighted, width)
        i, j, q = self._entries([part.Q for part in parts], self.first_column)
        i, q = self.column[i], q * np.repeat(self.weights, [part.Q.nnz for part in parts])
        pull = sum_by(i, q * origin[j], width)
        constant = self.weights @ [part.constant for part in parts] + origin @ (c - pull / 2)
        keep, place = free[i] & free[j], np.cumsum(free) - 1
        i, j = place[i[keep]], place[j[keep]]
        size = len(self.scale)
        Q = sparse.csc_array((q[keep] * self.scale[i] * self.scale[j], (i, j)), (size, size))
        return (c - pull)[free] * self.scale, Q, float(constant)

    def _relaxed(self, parts: list[Program]) -> Program:
        """The program with all that the stages' margins allow."""
        if all(part.margins is None for part in parts):
            return self.program
        margins = [sparse.coo_array(p.A.shape) if p.margins is None else p.margins for p in parts]
        i, j, a = self._entries(margins, self.first_row)
        shift = sum_by(i, a * self.origin[j], len(self.kept))[self.kept] / self.row_scale
        keep = self.kept[i] & self.free[j]
        i, j = (np.cumsum(self.kept) - 1)[i[keep]], (np.cumsum(self.free) - 1)[j[keep]]
        program, scaled = self.program, a[keep] * self.scale[j] / self.row_scale[i]
        A = program.A - sparse.csr_array((scaled, (i, j)), program.A.shape)
        return replace(program, A=A, row_upper=program.row_upper + shift)

    def _rows(
        self, parts: list[Program], lower: Floats, upper: Floats
    ) -> tuple[Sparse, Floats, Floats, Floats | None]:
        height = int(self.first_row[-1])
        i, j, a = self._entries([part.A for part in parts], self.first_row)
        used = sum_by(i, a * self.origin[j], height)
        low = np.concatenate([part.row_lower for part in parts]) - used
        high = np.concatenate([part.row_upper for part in parts]) - used
        size = sum_by(i, abs(a * self.origin[j]), height)
        keep = self.free[j] & (a != 0)
        i, j = i[keep], (np.cumsum(self.free) - 1)[j[keep]]
        a = a[keep] * self.scale[j]

        least = sum_by(i, a * np.where(a > 0, lower[j], upper[j]), height)
        most = sum_by(i, a * np.where(a > 0, upper[j], lower[j]), height)
        stated = [part.tolerance for part in parts if part.tolerance is not None]
        rounding = np.concatenate(stated) + FEASIBLE * size / 2 if stated else 1e-12 * size
        self.kept = (least < low - rounding) | (most > high + rounding)
        largest = np.zeros(height)
        np.maximum.at(largest, i, abs(a))
        largest = np.where(largest > 0, largest, np.where(size > 0, size, 1.0))
        self.row_scale = largest[self.kept]

        keep = self.kept[i]
        A = sparse.csr_array(
            ((a / largest[i])[keep], ((np.cumsum(self.kept) - 1)[i[keep]], j[keep])),
            (len(self.row_scale), len(self.scale)),
        )
        low, high, rounding = (row[self.kept] / self.row_scale for row in (low, high, rounding))
        return A, low, high, rounding if stated else None


def _split(values: Floats, firsts: Ints) -> list[Floats]:
    return [values[a:b] for a, b in pairwise(firsts.tolist())]


def _typical(sizes: Floats) -> float:
    """The root mean square, without any penalties that dwarf the rest."""
    if not len(sizes):
        return 0.0
    return float(
        np.sqrt(np.mean(sizes[sizes <= 1e4 * np.quantile(sizes, 0.5, method="lower")] ** 2))
    )
