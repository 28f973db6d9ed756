"""The most that a run's days could have earned, had all their data been known.

Each limit that the run broke is eased by as much. The run is then one of this model's schedules, so
it cannot earn more than the model's bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.protocol import Outline
from decomp.engine.solvers.program import Program
from decomp.operation.settlement import Settlement, money_of
from decomp.operation.variant import Rewritten, Variant, changed
from decomp.storage.days import Days
from decomp.storage.fleet import Fleet
from decomp.storage.restricted import WithoutStorage

ROUNDING = 1e-7  # in MW or MWh


class Hindsight(Fleet):
    """Its one array is `money`, as in `Settlement.money`."""

    def __init__(self, run: Settlement) -> None:
        super().__init__(_eased(run))
        self.run = replace(run)  # without its cached programs, which workers do not need

    @cached_property
    def outline(self) -> Outline:
        outline = Fleet(self.case).outline
        for k, unit in enumerate(self.run.case.storage):
            if unit.final_soc != "free":
                ends = sorted([unit.final_soc * unit.energy_mwh, self.run.energy(k)[-1]])
                outline.states[:, :, -1, k] = [[ends[0]], [ends[0]], [ends[1]]]
        return outline

    def stage(self, periods: range, scenario: int) -> Days:
        return _Dated.by(partial(_admit, self.run), Days.of(self.case, periods, 0))

    def obstacle(self) -> None:
        """The run itself shows that there is none."""

    def explain(self, finding: str) -> str:
        return finding

    def arrays(self, schedules: list[list[Any]], summary: bool) -> dict[str, Any]:
        return {"money": np.concatenate(schedules[0])[None]}


class PlantAlone(WithoutStorage):
    """The generators and loads without the storage. Its one array is as `Hindsight`'s."""

    def arrays(self, schedules: list[list[Any]], summary: bool) -> dict[str, Any]:
        return {"money": np.concatenate(schedules[0])[None]}

    def stage(self, periods: range, scenario: int) -> Days:
        return _Dated(self.case, periods, 0, super().stage(periods, 0).series, {})


@dataclass(frozen=True, eq=False)
class _Dated(Rewritten):
    def schedule(self, x: Floats) -> Any:
        return money_of(self, self.tidied(x))


def _eased(run: Settlement) -> Variant:
    """The limits that are one number, and the blocks within which an offer was not kept up."""
    case, units = run.case, []
    products = changed(case.products, "day_ahead", offer_prices=())  # one scenario needs one step
    if case.regulation:
        least = min(case.regulation.min_score, run.least_score)
        products = changed(products, "regulation", min_score=least)
    for offer in run.offered:
        if not offer.price and getattr(terms := products[offer.table], "block_h", None):
            changes = 1 + np.flatnonzero(abs(np.diff(run.done[offer.key])) > ROUNDING)
            products = products | {
                offer.table: terms.broken_at(np.union1d(changes, terms.breaks).astype(int))
            }
    for k, unit in enumerate(case.storage):
        keys, cycles = (
            {"min_energy_mwh": min(unit.min_energy_mwh, run.energy(k).min())},
            run.cycles(k),
        )
        for key, used in (("max_cycles_per_day", cycles.max()), ("max_cycles", cycles.sum())):
            if (most := getattr(unit, key)) is not None:
                keys[key] = max(most, used)
        units.append(unit.model_copy(update=keys))
    return Variant(case, run.unbacked, products=products, storage=units, risk=None)


def _admit(run: Settlement, days: Days) -> Program:
    """Ease the limits that concern whole intervals, each just enough to admit the run."""
    program, x = days.market.program(), run.point(days.market)
    known = (abs(program.A) @ np.isnan(x) == 0) & (program.row_lower < program.row_upper)
    rows = np.where(known, program.A @ np.nan_to_num(x), np.nan)
    return replace(
        program,
        row_lower=np.where(rows < program.row_lower - ROUNDING, rows, program.row_lower),
        row_upper=np.where(rows > program.row_upper + ROUNDING, rows, program.row_upper),
        lower=np.where(x < program.lower - ROUNDING, x, program.lower),
        upper=np.where(x > program.upper + ROUNDING, x, program.upper),
    )
