"""Every answer from a block is a plane above its value. Together they bound the optimum."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.messages import Answer
from decomp.engine.solvers.correction import with_corrections
from decomp.engine.solvers.libraries import Clarabel, Highs, Output, Piqp, new_highs, run_highs
from decomp.engine.solvers.program import EPSILON, REMOTE, ROUNDING, Program
from decomp.engine.solvers.solver import Infeasible, Solver, Unsolved

IDLE_PASSES = 15  # a cut that has not been binding for this long is dropped,
ROOM = 3_000  # but only once there are more than this: a dropped cut may have to be found again
MANY_BLOCKS = 500  # a pass then adds so many cuts that the last basis is of little use
STEEP = 1e4  # in the master's money: a row with a steeper slope is scaled down


class Cuts:
    """Rows `value <= intercept + slopes @ links`, with one value for each block.

    A feasibility cut has 0 in place of the value.

    The master LP maximises the expected value over the links. It is kept twice, with and without a
    box around the links, so that each copy starts from a basis that suits it.
    """

    STATE = ("block", "feasibility", "intercept", "slopes", "idle", "prices")

    def __init__(self, layout: Layout) -> None:
        self.layout, self.count = layout, len(layout.numbers)
        widths = np.diff(layout.first_copy)
        self.used = np.arange(widths.max()) < widths[:, None]
        self.links = np.zeros(self.used.shape, dtype=np.int64)  # by block, padded
        self.links[self.used] = layout.link

        self.block = np.empty(0, dtype=np.int64)
        self.feasibility = np.empty(0, dtype=bool)
        self.intercept = np.empty(0)
        self.slopes = np.empty((0, widths.max()))
        self.idle = np.empty(0, dtype=np.int64)
        self.prices = np.zeros(len(layout.link))  # by copy: the slopes that prove the last bound
        self.masters: dict[str, Any] = {}
        self.money = 0.0  # the master's unit: about a hundredth of a typical cut
        self.precision = np.inf  # how far, in money, the master may be from its own optimum

    def add(self, answers: dict[int, Answer], whole: bool = False) -> None:
        """Cuts whose slopes cancel give their bound only together, and are kept `whole`."""
        rows: list[tuple[int, bool, float, Floats]]
        rows = [(b, False, a.intercept, a.slopes) for b, a in answers.items()]
        rows += [(b, True, k, g) for b, a in answers.items() for k, g in a.feasibility_cuts]
        block, feasibility = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
        intercept = np.array([row[2] for row in rows])
        slopes = np.zeros((len(rows), self.used.shape[1]))
        slopes[self.used[block]] = np.concatenate([row[3] for row in rows])

        # A cut that lies no lower than the old ones, where it was made, adds only work.
        at = np.zeros(self.used.shape)
        for asked, answer in answers.items():
            at[asked, self.used[asked]] = answer.links
        height = intercept + np.sum(slopes * at[block], axis=1)
        new = whole | feasibility | (height + 1e-11 * abs(height) < self._lowest(at)[block])

        self.idle += 1
        if len(self.idle) > ROOM:
            self._drop(~self.feasibility & (self.idle > IDLE_PASSES))
        self.block = np.append(self.block, block[new])
        self.feasibility = np.append(self.feasibility, feasibility[new])
        self.intercept = np.append(self.intercept, intercept[new])
        self.slopes = np.vstack([self.slopes, slopes[new]])
        self.idle = np.append(self.idle, np.zeros(new.sum(), dtype=np.int64))

    def estimate(self, point: Floats) -> float:
        """The most that `point` can earn, by the cuts."""
        return float(self.layout.weights @ self._lowest(self._by_block(point)))

    def bound(self) -> float:
        """The most that any point can earn. Raises `Infeasible` if no point is left."""
        found = self._maximise("whole", np.zeros(self.count), np.ones(self.count))
        if found is None:
            return np.inf
        _, bound, self.prices = found
        return bound

    def best_near(self, centre: Floats, radius: Floats | float) -> Floats:
        """The best point, by the cuts, in a box around `centre`."""
        centre = self.project(centre)
        box = np.maximum(centre - radius, 0), np.minimum(centre + radius, 1)
        with suppress(Infeasible):
            if found := self._maximise("box", *box):
                return found[0]
        return centre

    def proximal(
        self, centre: Floats, rho: Floats, smoothing: float
    ) -> tuple[Floats, Floats] | None:
        """See `Search.proximal`. It proves nothing, so it need not be precise."""
        if not self._covers_all():
            return None
        layout, box = self.layout, (np.zeros(self.count), np.ones(self.count))
        master, units = self._program(*box)
        unit, width = layout.weights.mean() * self.money, len(master.c)
        weights = rho * layout.total(np.ones(len(layout.link))) / unit
        # A row for each link's move, and one for the difference of each two successive moves.
        earlier, later = self._successive()
        each = sparse.eye_array(self.count, width, format="csr")
        moves = sparse.vstack([each, each[later] - each[earlier]])
        weights = np.append(weights, smoothing * np.sqrt(weights[earlier] * weights[later]))
        Q = sparse.csc_array(moves.T @ sparse.diags_array(weights) @ moves)
        program = replace(master, c=master.c + Q @ (centre @ each), Q=Q)
        if (found := self._roughly(program, units)) is None:
            return None
        return self.project(found[0]), self._mix(found[1], *box)[1]

    def _roughly(self, master: Program, units: Floats) -> tuple[Floats, Floats] | None:
        """The links, and each cut's share in the mixture, by an interior-point method."""
        scale = np.maximum(10 * abs(master.row_upper) / REMOTE, 1)  # a remote limit is left out
        rows = sparse.diags_array(1 / scale) @ master.A
        program = replace(master, A=rows, row_upper=master.row_upper / scale)
        output = (Piqp if Piqp.can_order(program) else Clarabel)(program).solve(program)
        if output is None or not np.isfinite(np.concatenate(output)).all():
            return None
        shares = np.maximum(output[1], 0) * self.layout.weights.mean() * self.money / units / scale
        return np.clip(output[0][: self.count], 0, 1), shares

    def _successive(self) -> tuple[Ints, Ints]:
        """Pairs of links that are one state at a block's start and at its end."""
        layout = self.layout
        states = np.flatnonzero(~layout.shared)
        states = states[np.argsort(layout.kind[states], kind="stable")]  # then by scenario and time
        earlier, later = states[:-1], states[1:]
        joined = layout.kind[earlier] == layout.kind[later]
        joined &= layout.owner[earlier] == layout.owner[later]
        return earlier[joined], later[joined]

    def _covers_all(self) -> bool:
        return len(np.unique(self.block[~self.feasibility])) == len(self.used)

    def project(self, point: Floats) -> Floats:
        """The point within the bounds and feasibility cuts that is nearest to `point`."""
        point, n = np.clip(point, 0, 1), self.count
        clearance, allowed = self._clearance(point)
        if (clearance >= -allowed).all():
            return point
        slopes = self._matrix(self.slopes)[self.feasibility]
        steps = Program(
            -np.ones(2 * n), sparse.csc_array((2 * n, 2 * n)),
            sparse.hstack([-slopes, slopes], format="csr"),
            np.full(len(clearance), -np.inf), clearance,
            np.zeros(2 * n), np.append(1 - point, point), tolerance=allowed,
        )  # fmt: skip
        try:
            up, down = np.reshape(Solver().solve(steps).x, (2, n))
        except (Infeasible, Unsolved):
            return point
        return np.clip(point + up - down, 0, 1)

    def _clearance(self, point: Floats) -> tuple[Floats, Floats]:
        """How far inside each feasibility cut `point` lies, and how far outside it may."""
        terms = self.slopes[self.feasibility] * self._by_block(point)[self.block[self.feasibility]]
        allowed = np.minimum(1e-9 * abs(terms).sum(axis=1) + 1e-17, 1e-9)
        return self.intercept[self.feasibility] + terms.sum(axis=1), allowed

    def _by_block(self, point: Floats) -> Floats:
        return np.append(point, 0)[self.links]

    def _lowest(self, at: Floats) -> Floats:
        """The height of each block's lowest cut, at that block's row of `at`."""
        heights = self.intercept + np.sum(self.slopes * at[self.block], axis=1)
        lowest = np.full(len(self.used), np.inf)
        np.minimum.at(lowest, self.block[~self.feasibility], heights[~self.feasibility])
        return lowest

    def _drop(self, stale: Any) -> None:
        # Each block keeps its latest cut, so that the master stays bounded.
        latest = np.zeros(len(self.used), dtype=np.int64)
        latest[self.block[~self.feasibility]] = np.flatnonzero(~self.feasibility)
        stale[latest[self.block] == np.arange(len(stale))] = False
        if stale.any():
            for highs in self.masters.values():
                rows = np.flatnonzero(stale[: highs.getNumRow()])
                highs.deleteRows(len(rows), rows)
            for name in self.STATE[:-1]:
                setattr(self, name, getattr(self, name)[~stale])

    def _maximise(
        self, name: str, lower: Floats, upper: Floats
    ) -> tuple[Floats, float, Floats] | None:
        """The best links in a box, the most that any can earn, and the prices that prove it."""
        if not self._covers_all():
            return None
        program, units = self._program(lower, upper)
        if name == "whole" and (found := self._interior(program, units)):
            return found
        if (output := self._warm(name, program)) is None:
            try:  # cuts that are almost parallel can defeat the simplex method
                cold = Solver().solve(program)
            except Unsolved:
                return None
            output = cold.x, cold.y
        proofs = []
        for x, y in with_corrections(program, output, Highs):
            point = np.clip(x[: self.count], lower, upper)
            shares = np.maximum(y, 0) * self.layout.weights.mean() * self.money / units
            proofs.append((*self._mix(shares, lower, upper), shares))
            bound, prices, shares = min(proofs, key=lambda proof: proof[0])
            clearance, allowed = self._clearance(point)
            precision = max(self.precision, 100 * ROUNDING * abs(bound))
            if bound - self.estimate(point) <= precision and (clearance >= -allowed).all():
                break
        self.idle[shares > 0] = 0
        return point, bound, prices

    def _interior(self, program: Program, units: Floats) -> tuple[Floats, float, Floats] | None:
        """The same by an interior-point method, if the master is large and the answer precise."""
        if len(self.used) < MANY_BLOCKS or (found := self._roughly(program, units)) is None:
            return None
        point, shares = found
        bound, prices = self._mix(shares, np.zeros(self.count), np.ones(self.count))
        clearance, allowed = self._clearance(point)
        precision = min(self.precision, 1e-6 * abs(bound))
        if bound - self.estimate(point) > precision or (clearance < -allowed).any():
            return None
        self.idle[shares > 1e-6 * self.layout.weights[self.block]] = 0
        return point, bound, prices

    def _mix(self, shares: Floats, lower: Floats, upper: Floats) -> tuple[float, Floats]:
        """Any mixture of each block's cuts is a bound, whatever the master's tolerances."""
        weights = self.layout.weights
        shares = np.where(self.feasibility, shares, shares + 1e-300)
        totals = sum_by(self.block, shares * ~self.feasibility, len(weights))
        shares = np.where(
            self.feasibility, shares, shares / totals[self.block] * weights[self.block]
        )
        slopes = np.zeros(self.used.shape)
        np.add.at(slopes, self.block, shares[:, None] * self.slopes)
        prices = slopes[self.used] / weights[self.layout.block]
        left = self.layout.total(prices)
        corner = np.where(left > 0, upper, lower)
        rounding = EPSILON * (shares @ abs(self.intercept) + abs(left) @ corner)
        return float(shares @ self.intercept + left @ corner + rounding), prices

    def _matrix(self, slopes: Floats) -> Any:
        """A row for each cut, and a column for each link."""
        rows, places = np.nonzero(slopes)
        at = rows, self.links[self.block[rows], places]
        return sparse.csr_array((slopes[rows, places], at), (len(slopes), self.count))

    def _program(self, lower: Floats, upper: Floats) -> tuple[Program, Floats]:
        """The master, over the links and then each block's value, and the unit of each row."""
        weights, cut = self.layout.weights, np.flatnonzero(~self.feasibility)
        steepest = abs(self.slopes).max(axis=1, initial=0)
        mildest = np.full(len(weights), np.inf)
        np.minimum.at(mildest, self.block[cut], (abs(self.intercept) + steepest)[cut])
        money = max(float(mildest.mean()), 1e-3) / 100
        if not 1e-2 < self.money / money < 1e2:
            self.money, self.masters = money, {}
        units = np.where(self.feasibility, 1, np.maximum(self.money, steepest / STEEP))
        values = sparse.csr_array(
            (self.money / units[cut], (cut, self.block[cut])), (len(units), len(weights))
        )
        free, width = np.full(len(weights), np.inf), self.count + len(weights)
        return Program(
            np.append(np.zeros(self.count), weights / weights.mean()),
            sparse.csc_array((width, width)),
            sparse.hstack([self._matrix(-self.slopes / units[:, None]), values], format="csr"),
            np.full(len(units), -np.inf),
            self.intercept / units,
            np.append(lower, -free),
            np.append(upper, free),
        ), units

    def _warm(self, name: str, program: Program) -> Output:
        """Solve from the basis that this copy of the master had before its newest rows."""
        columns = np.arange(len(program.c))
        if name not in self.masters:
            highs = self.masters[name] = new_highs()
            highs.setOptionValue("small_matrix_value", 1e-9)  # rounding, which upsets the scaling
            highs.addVars(len(columns), program.lower, program.upper)
            highs.changeColsCost(len(columns), columns, program.c)
        highs = self.masters[name]
        new = slice(highs.getNumRow(), None)
        rows = program.A[new]
        highs.addRows(
            rows.shape[0], program.row_lower[new], program.row_upper[new],
            rows.nnz, rows.indptr, rows.indices, rows.data,
        )  # fmt: skip
        highs.changeColsBounds(len(columns), columns, program.lower, program.upper)
        return run_highs(highs)
