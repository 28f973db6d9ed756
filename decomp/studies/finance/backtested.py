"""A project whose revenue is what a backtest earned, and not what foresight would."""

import os
from dataclasses import replace
from typing import Any

from decomp.base.errors import InputError
from decomp.results.result import Result, load_result
from decomp.storage.case import Case
from decomp.storage.case.arguments import solved_from
from decomp.storage.case.finance import Finance
from decomp.studies.finance.appraiser import Appraiser
from decomp.studies.finance.project import Project
from decomp.studies.finance.sizes import Size, size_of
from decomp.studies.runner import VariantSolver


def read_backtest(case: Case, given: Any) -> tuple[Case, Result]:
    """The days of the case that were run, and the run."""
    result = load_result(given) if isinstance(given, str | os.PathLike) else given
    dataset = solved_from(case, result, "a study of finance", "run the backtest again")
    if dataset.attrs["model"] != "backtest":
        raise InputError.at(
            "backtest", "this result is a solve's. Give one from decomp backtest --out."
        )
    days = range(case.grid.days - dataset.sizes["day"], case.grid.days)
    return case.select(days=days), Result(dataset)


class Backtested(Appraiser):
    """It knows the fleet's own size. As the cells fade, money falls as it would with foresight."""

    def __init__(self, solver: VariantSolver, case: Case, result: Result, horizon: int) -> None:
        """`case` has the days that were run, of a `horizon` of so many."""
        super().__init__(solver, case)
        self.new = Project.of(size_of(case), case.finance or Finance(), case, result, self.alone)
        if case.capacity and case.capacity.period == "horizon":  # its price is for all the days
            sold = round(self.new.revenues["capacity"] * case.grid.days / horizon, 2)
            self.new = replace(self.new, revenues=self.new.revenues | {"capacity": sold})
        self.foreseen: Project | None = None

    def solve(self, case: Case, size: Size, terms: Finance, count: bool) -> Project | None:
        if not terms.fades:
            return self.new
        best = super().solve(case, size, terms, count)
        self.foreseen = self.foreseen or best  # the first is of new cells
        if best is None or self.foreseen is None:
            return None

        def scaled(kind: str) -> dict[str, float]:
            left, whole = (sum(getattr(each, kind).values()) for each in (best, self.foreseen))
            share = left / whole if whole > 0 else 1.0
            return {name: round(usd * share, 2) for name, usd in getattr(self.new, kind).items()}

        return replace(best, revenues=scaled("revenues"), costs=scaled("costs"))
