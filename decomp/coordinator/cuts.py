"""Every answer from a block is a plane above its value. Together they bound the optimum."""

from typing import Any

import highspy
import numpy as np

from decomp.arrays import Floats, sum_by
from decomp.blocks.layout import Layout
from decomp.blocks.protocol import Answer
from decomp.solvers.engines import Infeasible, new_highs

IDLE_PASSES = 15  # a cut that has not been binding for this long is dropped,
ROOM = 3_000  # but only once there are more than this: a dropped cut may have to be found again
OPTIMAL, INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible

# Cuts that are almost parallel can defeat the simplex method. These are then tried from cold.
_LOOSER = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "off"},
    _LOOSER,
    _LOOSER | {"solver": "ipm"},
)


class Cuts:
    """Rows `value <= intercept + slopes @ links`, one value a block. A *wall* has 0 for the value.

    The master LP maximises the expected value over the links. It is kept twice, with and without a
    box around the links, so that each copy starts from a basis that suits it.
    """

    STATE = ("block", "wall", "intercept", "slopes", "idle", "prices")

    def __init__(self, layout: Layout) -> None:
        self.layout, self.count = layout, len(layout.numbers)
        widths = np.diff(layout.first_copy)
        self.used = np.arange(widths.max()) < widths[:, None]
        self.links = np.zeros(self.used.shape, dtype=np.int64)  # by block, padded
        self.links[self.used] = layout.link

        self.block = np.empty(0, dtype=np.int64)
        self.wall = np.empty(0, dtype=bool)
        self.intercept = np.empty(0)
        self.slopes = np.empty((0, widths.max()))
        self.idle = np.empty(0, dtype=np.int64)
        self.prices = np.zeros(len(layout.link))  # by copy: the slopes that prove the last bound
        self.masters: dict[str, Any] = {}
        self.money = 0.0  # the master's unit: about a hundredth of a typical cut

    def add(self, answers: dict[int, Answer]) -> None:
        rows: list[tuple[int, bool, float, Floats]]
        rows = [(b, False, a.intercept, a.slopes) for b, a in answers.items()]
        rows += [(b, True, k, g) for b, a in answers.items() for k, g in a.walls]
        block, wall = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
        intercept = np.array([row[2] for row in rows])
        slopes = np.zeros((len(rows), self.used.shape[1]))
        slopes[self.used[block]] = np.concatenate([row[3] for row in rows])

        # A cut that lies no lower than the old ones, where it was made, adds only work.
        at = np.zeros(self.used.shape)
        for asked, answer in answers.items():
            at[asked, self.used[asked]] = answer.links
        height = intercept + np.sum(slopes * at[block], axis=1)
        new = wall | (height < self._lowest(at)[block] - 1e-11 * abs(height))

        self.idle += 1
        if len(self.idle) > ROOM:
            self._drop(~self.wall & (self.idle > IDLE_PASSES))
        self.block = np.append(self.block, block[new])
        self.wall = np.append(self.wall, wall[new])
        self.intercept = np.append(self.intercept, intercept[new])
        self.slopes = np.vstack([self.slopes, slopes[new]])
        self.idle = np.append(self.idle, np.zeros(new.sum(), dtype=np.int64))

    def estimate(self, point: Floats) -> float:
        """The most that `point` can earn, by the cuts."""
        return float(self.layout.weights @ self._lowest(self._by_block(point)))

    def bound(self) -> float:
        """The most that any point can earn. Raises `Infeasible` if the walls leave none."""
        if len(np.unique(self.block[~self.wall])) < len(self.used):
            return np.inf
        _, shares = self._maximise("whole", np.zeros(self.count), np.ones(self.count))
        if shares is None:
            return np.inf

        # Any mixture of each block's cuts is a bound, so the master's tolerances cannot spoil it.
        weights = self.layout.weights
        shares = np.where(self.wall, shares, shares + 1e-300)
        totals = sum_by(self.block, shares * ~self.wall, len(weights))
        shares = np.where(self.wall, shares, shares / totals[self.block] * weights[self.block])
        slopes = np.zeros(self.used.shape)
        np.add.at(slopes, self.block, shares[:, None] * self.slopes)
        self.prices = slopes[self.used] / weights[self.layout.block]
        return float(shares @ self.intercept + np.maximum(self.layout.total(self.prices), 0).sum())

    def best_near(self, centre: Floats, radius: Floats | float) -> Floats:
        """The best point, by the cuts, in a box around `centre`."""
        centre = self.project(centre)
        point, _ = self._maximise(
            "box", np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
        )
        return centre if point is None else point

    def project(self, point: Floats) -> Floats:
        """The point within the bounds and the walls that is nearest to `point`."""
        point = np.clip(point, 0, 1)
        walls = np.flatnonzero(self.wall)
        at = self._by_block(point)[self.block[walls]]
        clearance = self.intercept[walls] + np.sum(self.slopes[walls] * at, axis=1)
        if (clearance >= -1e-9).all():
            return point
        highs, n, links = new_highs(), self.count, self.links[self.block[walls]]
        highs.addVars(2 * n, np.zeros(2 * n), np.concatenate([1 - point, point]))
        highs.changeColsCost(2 * n, np.arange(2 * n), -np.ones(2 * n))
        slopes = self.slopes[walls]
        _add_rows(highs, np.hstack([links, n + links]), np.hstack([-slopes, slopes]), clearance)
        highs.run()
        if highs.getModelStatus() != OPTIMAL:
            return point
        up, down = np.reshape(highs.getSolution().col_value, (2, n))
        return np.clip(point + up - down, 0, 1)

    def _by_block(self, point: Floats) -> Floats:
        return np.append(point, 0)[self.links]

    def _lowest(self, at: Floats) -> Floats:
        """The height of each block's lowest cut, at that block's row of `at`."""
        heights = self.intercept + np.sum(self.slopes * at[self.block], axis=1)
        lowest = np.full(len(self.used), np.inf)
        np.minimum.at(lowest, self.block[~self.wall], heights[~self.wall])
        return lowest

    def _drop(self, stale: Any) -> None:
        # Each block keeps its latest cut, so that the master stays bounded.
        latest = np.zeros(len(self.used), dtype=np.int64)
        latest[self.block[~self.wall]] = np.flatnonzero(~self.wall)
        stale[latest[self.block] == np.arange(len(stale))] = False
        if stale.any():
            for highs in self.masters.values():
                rows = np.flatnonzero(stale[: highs.getNumRow()])
                highs.deleteRows(len(rows), rows)
            for name in self.STATE[:-1]:
                setattr(self, name, getattr(self, name)[~stale])

    def _maximise(self, name: str, lower: Floats, upper: Floats) -> tuple[Any, Any]:
        """The master's best links and the weight of each row, or None and None."""
        highs, n = self._master(name), self.count
        highs.changeColsBounds(n, np.arange(n), lower, upper)
        highs.run()
        for change in RETRIES:
            if highs.getModelStatus() == OPTIMAL:
                break
            usual = {option: highs.getOptionValue(option)[1] for option in change}
            highs.clearSolver()
            _set(highs, change)
            highs.run()
            _set(highs, usual)
        if highs.getModelStatus() != OPTIMAL:
            if name == "whole" and highs.getModelStatus() == INFEASIBLE:
                raise Infeasible
            return None, None
        solution = highs.getSolution()
        shares = np.maximum(solution.row_dual, 0) * self.layout.weights.mean()
        self.idle[shares > 0] = 0
        point = np.clip(solution.col_value[:n], lower, upper)
        return point, np.where(self.wall, shares * self.money, shares)

    def _master(self, name: str) -> Any:
        n, weights = self.count, self.layout.weights
        sizes = abs(self.intercept) + abs(self.slopes).sum(axis=1)
        money = max(float(sizes[~self.wall].mean()), 1e-3) / 100
        if not 1e-2 < self.money / money < 1e2:
            self.money, self.masters = money, {}
        if name not in self.masters:
            highs = self.masters[name] = new_highs()
            free = np.full(n + len(weights), np.inf)
            highs.addVars(len(free), -free, free)
            highs.changeColsCost(
                len(weights), n + np.arange(len(weights)), weights / weights.mean()
            )
        highs = self.masters[name]
        new = slice(highs.getNumRow(), None)
        block, wall = self.block[new], self.wall[new]
        unit = np.where(wall, 1, self.money)
        columns = np.column_stack([self.links[block], n + block])
        values = np.column_stack([-self.slopes[new] / unit[:, None], ~wall])
        _add_rows(highs, columns, values, self.intercept[new] / unit)
        highs.setOptionValue("simplex_iteration_limit", 10_000 + 50 * (len(self.block) + n))
        return highs


def _set(highs: Any, options: dict[str, Any]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def _add_rows(highs: Any, columns: Any, values: Floats, upper: Floats) -> None:
    present = abs(values) > 1e-9  # less is a solver's rounding, and upsets the scaling
    starts = np.cumsum([0, *present.sum(axis=1)])[:-1]
    highs.addRows(
        len(upper), np.full(len(upper), -np.inf), upper,
        present.sum(), starts, columns[present], values[present],
    )  # fmt: skip
