"""Write a program as vectors of linear expressions, with no loop over their elements."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.base.stacked import Stacked, spread
from decomp.engine.solvers.program import Program, Sparse

Numbers = Any  # a number, or an array with one for each element
Term = tuple[Ints | None, Ints, Numbers]  # elements (None: each in turn), columns, coefficients

ARRAYS = np.ndarray, Stacked

# A square of more terms than this gets a variable of its own, which keeps `Q` sparse.
DENSE_TERMS = 4


class Linear:
    """A vector of linear expressions. With no terms it is zero, and of any length."""

    __slots__ = ("terms",)
    __array_ufunc__ = None  # so that `array * linear` comes here

    def __init__(self, terms: list[Term] | None = None) -> None:
        self.terms = terms or []

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Linear) -> Linear:
        return Linear(self.terms + other.terms)

    def __sub__(self, other: Linear) -> Linear:
        return self + -other

    def __neg__(self) -> Linear:
        return -1.0 * self

    def __rmul__(self, factor: Numbers) -> Linear:
        if isinstance(factor, ARRAYS):
            return Linear(
                [(at, x, k * (factor if at is None else factor[at])) for at, x, k in self.terms]
            )
        return Linear([(at, x, k * factor) for at, x, k in self.terms] if factor else [])

    def __getitem__(self, index: Ints | slice) -> Linear:
        """Some elements of an expression that `sum_by` has no part in."""
        return Linear(
            [(None, x[index], k[index] if isinstance(k, ARRAYS) else k) for _, x, k in self.terms]
        )

    def sum_by(self, labels: Ints) -> Linear:
        """Element `j` of the result sums the elements labelled `j`."""
        return Linear([(labels if at is None else labels[at], x, k) for at, x, k in self.terms])

    def at(self, x: Floats, count: int = 1) -> Floats:
        """Its value for the variables `x`. With no terms, that is `count` zeros."""
        values = np.zeros(count)
        for at, columns, k in self.terms:
            values = values + (k * x[columns] if at is None else sum_by(at, k * x[columns]))
        return values

    def total(self, width: int) -> Floats:
        """The coefficient of each of a program's variables in the sum of the elements."""
        [total] = _totals(self, width, 1)
        return total

    @property
    def columns(self) -> Ints:
        """Where a vector of plain variables sits in the program."""
        return self.terms[0][1] if self.terms else np.empty(0, dtype=np.int64)


class Builder:
    def __init__(self) -> None:
        self.width = self.height = 0
        self.bounds: list[tuple[int, Numbers, Numbers]] = []
        self.limits: list[tuple[int, Numbers, Numbers]] = []
        self.profit = Linear()
        self.integers = Linear()  # the sum of the variables that take whole values
        self.entries: list[tuple[Ints, Ints, Numbers]] = []
        self.margins: list[tuple[Ints, Ints, Numbers]] = []
        self.squares: list[tuple[Ints, Ints, Numbers]] = []

    def variables(self, count: int, lower: Numbers, upper: Numbers) -> Linear:
        self.bounds.append((count, lower, upper))
        self.width += count
        return Linear([(None, np.arange(self.width - count, self.width), 1.0)])

    def require(
        self,
        count: int,
        rows: Linear,
        lower: Numbers = -np.inf,
        upper: Numbers = np.inf,
        margin: Linear | None = None,
    ) -> range:
        """Add rows, and say which they are. In truth they may exceed `upper` by up to `margin`."""
        each = np.arange(self.height, self.height + count)
        for entries, terms in ((self.entries, rows), (self.margins, margin or Linear())):
            entries += [(each if at is None else each[at], x, k) for at, x, k in terms.terms]
        self.limits.append((count, lower, upper))
        self.height += count
        return range(self.height - count, self.height)

    def earn(self, amounts: Linear) -> None:
        """Add the sum of `amounts` to the objective."""
        self.profit += amounts

    def pay_square(self, weight: float, amounts: Linear, largest: Numbers) -> None:
        """Take `weight * amount**2` from the objective for each amount, none above `largest`."""
        if not weight or not amounts:
            return
        count = len(amounts.columns)
        if len(amounts.terms) > DENSE_TERMS and count > 1:
            total = self.variables(count, -2.0 * largest, 2.0 * largest)
            self.require(count, amounts - total, 0.0, 0.0)
            amounts = total
        for (_, x, j), (_, z, k) in product(amounts.terms, repeat=2):
            self.squares.append((x, z, 2 * weight * j * k))

    def program(self) -> Program:
        return self.programs(1)[0]

    def programs(self, count: int) -> list[Program]:
        """One for each scenario, if the numbers are stacked."""
        height, width, none = self.height, self.width, [None] * count
        columns = (
            _totals(self.profit, width, count),
            _matrices(self.squares, width, width, count),
            _matrices(self.entries, height, width, count),
            *_ranges(self.limits, height, count),
            *_ranges(self.bounds, width, count),
            [0.0] * count,  # the constant
            none,  # the tolerance
            _matrices(self.margins, height, width, count) if self.margins else none,
            _totals(self.integers, width, count) if self.integers else none,
        )
        return [Program(*own) for own in zip(*columns, strict=True)]


def _by_scenario(parts: Iterable[tuple[int, Numbers]], size: int, count: int) -> Floats:
    """Numbers of these lengths end to end, in a row for each scenario."""
    values, at = np.empty((size, count)), 0
    plain = values if count > 1 else values[:, 0]
    for length, numbers in parts:
        plain[at : (at := at + length)] = spread(numbers) if count > 1 else numbers
    return np.ascontiguousarray(values.T)


def _stack(entries: list[tuple[Ints, Ints, Numbers]], count: int) -> tuple[Any, Any, Floats]:
    none = np.empty(0, dtype=np.int32)
    rows = np.concatenate([none, *(entry[0] for entry in entries)], dtype=np.int32)
    columns = np.concatenate([none, *(entry[1] for entry in entries)], dtype=np.int32)
    return rows, columns, _by_scenario(((len(x), k) for _, x, k in entries), len(rows), count)


def _totals(terms: Linear, width: int, count: int) -> list[Floats]:
    _, columns, values = _stack([(x, x, k) for _, x, k in terms.terms], count)
    return [sum_by(columns, own, width) for own in values]


def _matrices(
    entries: list[tuple[Ints, Ints, Numbers]], height: int, width: int, count: int
) -> list[Sparse]:
    """Those with their zeros in the same places share their indices, which are checked once."""
    rows, columns, values = _stack(entries, count)
    matrices: list[Sparse] = []
    first: dict[bytes, Sparse] = {}
    for own, keep in zip(values, values != 0, strict=True):
        if (key := keep.tobytes()) not in first:
            at = rows[keep], columns[keep]
            matrices.append(
                first.setdefault(key, sparse.coo_array((own[keep], at), (height, width)))
            )
        else:
            matrices.append(copy(first[key]))
            matrices[-1].data = own[keep]
    return matrices


def _ranges(parts: list[tuple[int, Numbers, Numbers]], size: int, count: int) -> list[Floats]:
    return [_by_scenario(((part[0], part[k]) for part in parts), size, count) for k in (1, 2)]
