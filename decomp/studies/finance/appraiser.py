"""From a size to a project: solve the case at it, and at what is left of it as it fades."""

import math
import os
from dataclasses import replace
from functools import cache
from typing import Any, NoReturn

import pandas as pd

from decomp.base.errors import InfeasibleError, InputError
from decomp.results.result import Result, load_result
from decomp.storage.case import Case
from decomp.storage.case.arguments import solved_from
from decomp.storage.case.finance import Finance
from decomp.studies.finance.cycles import Cycles
from decomp.studies.finance.project import Project
from decomp.studies.finance.sizes import Size, resized, size_of
from decomp.studies.finance.year import demand_of_other_days
from decomp.studies.runner import VariantSolver

# The solver's own advice is to free the final charge, which this study would set back.
OBSTACLE = (
    "Here each unit must end with the charge it began with, so check that it can make up what it "
    "leaks and hold the capacity it has sold. More power, an [energy] market, or another "
    "initial_soc or capacity_mw may help."
)
Appraised = dict[Size, Project | None]  # None for a size that has no schedule
STEPS = 10  # the case is solved at each tenth of the energy that the life reaches


class Appraiser:
    def __init__(self, solver: VariantSolver, case: Case) -> None:
        self.solver, self.case = replace(solver, accepts_feasible=True), case
        self.terms, self.alone = case.finance or Finance(), 0.0
        if case.generators or case.loads or case.tariffs:
            profit, variables = solver.require_alone(case.replace(risk=None))
            self.alone = profit + demand_of_other_days(case, variables)

    def at(self, size: Size) -> Project | None:
        """On the case's own terms. None if the size has no schedule, when new or as it fades."""
        try:
            new = self._left(size, 1)
            return self._aged(new) if self.terms.fades else new
        except InfeasibleError:
            return None

    def solve(self, case: Case, size: Size, terms: Finance, count: bool) -> Project:
        """With cells that stay new. `count` adds their cycles."""
        case = resized(case, size)
        result = self.solver.require(case, str(size))
        cycles = Cycles.of(case, result, terms.depth_exponent) if count else None
        return replace(Project.of(size, terms, case, result, self.alone), cycles=cycles)

    def refuse(self, what: str) -> NoReturn:
        self.solver.refuse(self.case, f"No {what} has a schedule. {OBSTACLE}")

    def _left(self, size: Size, share: float) -> Project:
        """With that share of the size's energy."""
        faded = Size(size.power_mw, share * size.energy_mwh)
        return self.solve(self.case, faded, self.terms, count=bool(self.terms.cycle_life))

    def _aged(self, new: Project) -> Project:
        """Over a life in which its cells fade, and are topped up or replaced.

        Revenue is not in proportion to energy: regulation hardly needs the last tenth, and a
        capacity sale needs all of it. So each year's figures lie between those of two solves.
        """
        terms = self.terms

        @cache
        def step(tenths: int) -> pd.Series:
            if not tenths:
                return 0 * step(STEPS)
            project = new if tenths == STEPS else self._left(new.size, tenths / STEPS)
            cycles = project.cycles.wearing if project.cycles else 0
            return pd.Series(project.revenues | project.costs | {"wearing_cycles": cycles})

        def at(health: float) -> Any:
            place = round(STEPS * health, 9)
            ends = {math.floor(place), math.ceil(place)}
            return sum((1 - abs(place - end)) * step(end) for end in ends)

        def fade(health: float) -> float:
            lost = terms.calendar_fade
            if terms.cycle_life:
                lost += (1 - terms.end_of_life) * at(health)["wearing_cycles"] / terms.cycle_life
            return lost

        health, life = 1.0, []
        for year in range(1, terms.life_years + 1):
            middle = max(health - fade(health) / 2, 0)
            end = max(health - fade(middle), 0) if middle else 0.0
            replaced = year in terms.replacement_years
            due = round(end, 9) < (terms.augment_below or 0) and year < terms.life_years
            added_mwh = (1 - end) * new.size.energy_mwh if due and not replaced else 0.0
            life.append({"health": end, "augmentation_mwh": added_mwh, **at(middle)})
            health = 1.0 if due or replaced else end
        return replace(new, life=pd.DataFrame(life))


class Backtested(Appraiser):
    """The fleet's own size, earning what a backtest did and not what foresight would.

    As the cells fade, money falls as it would with foresight.
    """

    def __init__(self, solver: VariantSolver, case: Case, result: Result, horizon: int) -> None:
        """`case` has the days that were run, of a `horizon` of so many."""
        super().__init__(solver, case)
        self.earned = Project.of(size_of(case), self.terms, case, result, self.alone)
        if case.capacity and case.capacity.period == "horizon":  # its price is for all the days
            revenues = self.earned.revenues
            revenues["capacity"] = round(revenues["capacity"] * case.grid.days / horizon, 2)
        self._foreseen = cache(super()._left)

    def _left(self, size: Size, share: float) -> Project:
        if not self.terms.fades:
            return self.earned
        faded, new = self._foreseen(size, share), self._foreseen(size, 1)

        def scaled(kind: str) -> dict[str, float]:
            left, whole = (sum(getattr(each, kind).values()) for each in (faded, new))
            kept = left / whole if whole > 0 else 1.0
            return {name: round(usd * kept, 2) for name, usd in getattr(self.earned, kind).items()}

        return replace(faded, revenues=scaled("revenues"), costs=scaled("costs"))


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
