"""Quantile regression at several levels at once, with a quadratic penalty on the coefficients.

As a QP, two years of hours have 350,000 variables, and one study solves 48 of them. So this is
Mehrotra's interior-point method, reduced by hand to the thousand coefficients.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.base.errors import DecompError

GAP = 1e-5  # relative, on the objective
ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Design:
    """At level k, row t predicts `values[t] @ coefficients[places[k, columns[t]]]`.

    Levels share a coefficient by having the same place for it.
    """

    columns: Ints
    values: Floats
    places: Ints

    @property
    def size(self) -> int:
        return int(self.places.max()) + 1

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        rows, each = self.columns.shape
        parts = self.values.ravel(), self.columns.ravel(), each * np.arange(rows + 1)
        return sparse.csr_array(parts, shape=(rows, self.places.shape[1]))

    def predict(self, coefficients: Floats) -> Floats:
        """By row and level."""
        return self._matrix @ coefficients[self.places.T]

    def transposed(self, residuals: Floats) -> Floats:
        sums = self._matrix.T @ residuals
        return sum_by(self.places.T.ravel(), sums.ravel(), self.size)

    @cached_property
    def _products(self) -> tuple[sparse.csc_array, Ints]:
        """Each row's products of two of its values, and where their sums go in `gram`."""
        (rows, each), width = self.columns.shape, self.places.shape[1]
        i, j = np.triu_indices(each)
        pairs, which = np.unique(
            self.columns[:, i] * width + self.columns[:, j], return_inverse=True
        )
        products = self.values[:, i] * self.values[:, j] * np.where(i == j, 0.5, 1)
        parts = products.ravel(), which.ravel(), len(i) * np.arange(rows + 1)
        targets = self.places[:, pairs // width] * self.size + self.places[:, pairs % width]
        return sparse.csc_array(parts, shape=(len(pairs), rows)), targets.T.ravel()

    def gram(self, weights: Floats) -> Floats:
        """X'WX."""
        products, targets = self._products
        half = sum_by(targets, (products @ weights).ravel(), self.size**2)
        return half.reshape(self.size, -1) + half.reshape(self.size, -1).T


def regress(design: Design, y: Floats, levels: Floats, penalty: Floats) -> Floats:
    """The `x` that minimises the pinball losses of `y - design.predict(x)`, plus `x' penalty x`.

    A residual is `over - under`. Its price lies between `level - 1` and `level`, with `room_up`
    and `room_down` to spare, and at the optimum `over * room_up = under * room_down = 0`.
    """
    curvature, y = 2 * penalty, y[:, None]
    ones = np.ones((len(y), len(levels)))
    factor = _factor(design.gram(ones) + curvature)
    x = linalg.cho_solve(factor, design.transposed(y * ones))
    spread = np.quantile(y - design.predict(x), levels)
    x += linalg.cho_solve(factor, design.transposed(spread * ones))
    residual = y - design.predict(x)
    slack = np.abs(residual).mean() + 1e-9
    over, under = np.maximum(residual, 0) + slack, np.maximum(-residual, 0) + slack
    room_up, room_down = levels * ones, (1 - levels) * ones

    for _ in range(ITERATIONS):
        gap = np.vdot(over, room_up) + np.vdot(under, room_down)
        slope = design.transposed(levels - room_up) - curvature @ x
        loss = over.sum(0) @ levels + under.sum(0) @ (1 - levels)
        if gap + abs(slope) @ abs(x) <= GAP * loss + 1e-10 * ones.size:
            return x
        ratio_up, ratio_down = over / room_up, under / room_down
        weights = 1 / (ratio_up + ratio_down)
        factor = _factor(design.gram(weights) + curvature)
        aim_up: Floats | float = 0.0  # for each product, over its room
        aim_down: Floats | float = 0.0
        for correcting in (False, True):
            target = residual - aim_up + aim_down
            dx = linalg.cho_solve(factor, design.transposed(weights * target) + slope, False, False)
            moved = design.predict(dx)
            price = weights * (target - moved)
            d_over, d_under = (
                aim_up - over + ratio_up * price,
                aim_down - under - ratio_down * price,
            )
            shrinking = d_over / over, d_under / under, -price / room_up, price / room_down
            step = 0.995 / max(0.995, -min(each.min() for each in shrinking))
            if not correcting:
                second_up, second_down = d_over * price, d_under * price
                left = (1 - step) * gap + step**2 * (second_down.sum() - second_up.sum())
                centre = (left / gap) ** 3 * gap / (2 * ones.size)
                aim_up = (centre + step * second_up) / room_up
                aim_down = (centre - step * second_down) / room_down
        x += step * dx
        residual -= step * moved
        over += step * d_over
        under += step * d_under
        room_up -= step * price
        room_down += step * price
    raise DecompError('The quantile regression did not converge. Set model = "history".')


def _factor(matrix: Floats) -> tuple[Floats, bool]:
    """Indicators add up to the intercept, so the matrix is singular but for a small ridge."""
    matrix.flat[:: len(matrix) + 1] += 1e-12 * matrix.diagonal().max()
    return linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
