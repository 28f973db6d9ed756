"""CVaR of the scenarios' totals, as an ordinary model with one more state.

`Cvar.objective` needs a threshold, and how far each scenario's total lies below it. The threshold
is committed in the first period. What remains of it to be earned is carried forward, so that each
stage can count its own part of the shortfall.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.engine.blocks.layout import Span
from decomp.engine.history import absorb_rounding
from decomp.engine.options import Options
from decomp.engine.protocol import ABSOLUTE, UNCOUNTED, Cvar, Model, Report, Stage
from decomp.engine.restated import Restated, decided
from decomp.engine.solvers.program import Program
from decomp.engine.status import judge

ADDED = 4  # variables: the remainder at the start and at the end, the threshold and the shortfall


def solve_with_risk(
    model: Model, options: Options, solve: Callable[[Model, Options], Report]
) -> Report:
    outline, risk = model.outline, model.outline.risk
    assert risk
    report = solve(Averse(model, risk), options)
    if not report.outcomes or report.links is None or report.state_values is None:
        return report
    report.state_values = report.state_values[..., :-1]
    earned = report.arrays.pop("earned")
    for stages, values in zip(report.outcomes, earned, strict=True):
        stages[:] = [replace(each, value=value) for each, value in zip(stages, values, strict=True)]
    report.links = np.delete(report.links, _added_links(model))
    profit = risk.of(earned.sum(axis=1), outline.probabilities)

    if risk.weight == 1 and report.status != "interrupted":
        # Only the worst scenarios have counted, so let each make the most of what they share.
        fixed = Restated(model, decided(outline, report.links))
        again = solve(fixed, Options(gap=options.gap / 100, summary=options.summary))
        if again.outcomes:
            totals = np.array([sum(each.value for each in stages) for stages in again.outcomes])
            better = risk.of(totals, outline.probabilities)
            if better >= profit - options.gap / 50 * max(abs(profit), 1):
                profit, report.outcomes, report.arrays = better, again.outcomes, again.arrays

    totals = np.array([sum(each.value for each in stages) for stages in report.outcomes])
    report.expected = outline.sense * float(outline.probabilities @ totals)
    report.profit = outline.sense * profit
    if report.bound is not None:
        report.bound = outline.sense * absorb_rounding(profit, outline.sense * report.bound)
    judge(report, outline.probabilities, outline.integer, options.gap)
    return report


def _added_links(model: Model) -> Ints:
    """The numbers, in the averse model, of the remainders and of the threshold."""
    outline = model.outline
    _, scenarios, boundaries, states = outline.states.shape
    ends = outline.state_numbers.start + (states + 1) * np.arange(1, scenarios * boundaries + 1)
    return np.append(ends - 1, -1)


class Averse(Restated):
    def __init__(self, model: Model, risk: Cvar) -> None:
        outline, self.risk, self.span = model.outline, risk, _totals(model)
        low, high = self.span
        remainder = np.zeros((*outline.states.shape[:3], 1))
        remainder[0, :, 1:-1], remainder[2, :, 1:-1] = low, high
        averse = replace(
            outline,
            states=np.concatenate([outline.states, remainder], axis=3),
            committed=np.column_stack([outline.committed, [low, 0, high]]),
            committed_in=np.column_stack([outline.committed_in, [0, 0]]),
            risk=None,
        )
        super().__init__(model, averse)

    def stage(self, periods: range, scenario: int) -> AverseStage:
        own, states = self.model.stage(periods, scenario), self.model.outline.states.shape[3]
        return AverseStage(own, periods, states, self.risk, self.span)

    def arrays(self, schedules: list[list[Any]], summary: bool) -> dict[str, Any]:
        values = np.array([[value for _, value in stages] for stages in schedules])
        own = self.model.arrays([[each for each, _ in stages] for stages in schedules], summary)
        values[:, -1] += own.pop(UNCOUNTED, 0.0)
        return own | {"earned": values}


def _totals(model: Model) -> tuple[float, float]:
    """Limits on what any run of periods earns in any scenario, from the bounds of the variables."""
    outline, low, high = model.outline, 0.0, 0.0
    for scenario in range(len(outline.probabilities)):
        ends = np.zeros(2)
        for place in Span(range(outline.periods), range(scenario, scenario + 1)).stages(outline):
            program = model.stage(*place).program
            paid = program.c != 0
            terms = program.c[paid] * np.array([program.lower, program.upper])[:, paid]
            terms = np.column_stack([terms, [program.constant] * 2])
            ends += terms.min(axis=0, initial=0).sum(), terms.max(axis=0, initial=0).sum()
            if not program.linear or not np.isfinite(ends).all():
                raise InputError(
                    f"{model.name(place[0].start, scenario)}: CVaR needs a linear objective whose "
                    "variables have bounds. Give it one, or set cvar_weight = 0."
                )
        low, high = min(low, ends[0]), max(high, ends[1])
    return low, high


@dataclass(frozen=True)
class AverseStage:
    """Its row is `objective + shortfall >= threshold + remainder at the start - at the end`."""

    stage: Stage
    periods: range
    count: int  # of the stage's own states
    risk: Cvar
    span: tuple[float, float]

    @cached_property
    def program(self) -> Program:
        own, weight, (low, high) = self.stage.program, self.risk.weight, self.span
        (height, width), first = own.A.shape, self.periods.start == 0
        row = np.append(own.c, [-1, 1, -1, 1])
        columns, (threshold, shortfall) = np.flatnonzero(row), np.eye(2, len(row), len(row) - 2)
        at = np.append(own.A.row, np.full(len(columns), height)), np.append(own.A.col, columns)
        shape, margins = (height + 1, width + ADDED), own.margins
        return Program(
            self.risk.objective(np.pad(own.c, (0, ADDED)), threshold, shortfall),
            sparse.coo_array((shape[1], shape[1])),
            sparse.coo_array((np.append(own.A.data, row[columns]), at), shape),
            np.append(own.row_lower, -own.constant),
            np.append(own.row_upper, np.inf),
            np.append(own.lower, [low, low, low * first, 0]),
            np.append(own.upper, [high, high, high * first, 3 * (high - low)]),
            (1 - weight) * own.constant,
            None if own.tolerance is None else np.append(own.tolerance, ABSOLUTE),
            None if margins is None else sparse.coo_array((margins.data, margins.coords), shape),
            None if own.spacing is None else np.append(own.spacing, np.zeros(ADDED)),
        )

    @property
    def links(self) -> Ints:
        own, width = self.stage.links, len(self.stage.scale)
        links = np.insert(own, [self.count, 2 * self.count], [width, width + 1])
        return np.append(links, width + 2) if self.periods.start == 0 else links

    @property
    def scale(self) -> Floats:
        return np.append(self.stage.scale, np.full(ADDED, self.span[1] - self.span[0] or 1.0))

    def _weight(self, y: Floats) -> float:
        """What the stage's own objective counts for, at these prices."""
        return max(1 - self.risk.weight - float(y[-1]), 1e-9)

    def slopes(self, x: Floats, y: Floats) -> Floats:
        own = self._weight(y) * self.stage.slopes(x[:-ADDED], y[:-1] / self._weight(y))
        return np.insert(own, [self.count, 2 * self.count], [y[-1], -y[-1]], axis=1)

    def states(self, x: Floats) -> Floats:
        """Within a stage of several periods, the remainder is unknown."""
        remainder = np.full(len(self.periods) + 1, np.nan)
        remainder[[0, -1]] = x[-ADDED:][:2]
        return np.column_stack([self.stage.states(x[:-ADDED]), remainder])

    def refine(self, x: Floats, y: Floats, tolerance: float, budget: float) -> AverseStage | None:
        weight = self._weight(y)
        finer = self.stage.refine(x[:-ADDED], y[:-1] / weight, tolerance, budget / weight)
        return replace(self, stage=finer) if finer else None

    def patch(self, coarse: AverseStage, x: Floats) -> Program | None:
        if (own := self.stage.patch(coarse.stage, x[:-ADDED])) is None:
            return None
        kept = np.where(own.lower == own.upper, own.lower, np.nan)
        return self.program.pinned(np.concatenate([kept, x[-ADDED:-1], [np.nan]]))

    @property
    def tie_break(self) -> Floats:
        return np.append(self.stage.tie_break, np.zeros(ADDED))

    def is_clean(self, x: Floats) -> bool:
        return self.stage.is_clean(x[:-ADDED])

    def schedule(self, x: Floats) -> tuple[Any, float]:
        return self.stage.schedule(x[:-ADDED]), self.stage.program.value(x[:-ADDED])

    def forget(self) -> None:
        vars(self).pop("program", None)
        self.stage.forget()
