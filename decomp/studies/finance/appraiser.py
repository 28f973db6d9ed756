"""From a size to a project: solve the case at it, and at what is left of it as it fades."""

from dataclasses import replace
from typing import NoReturn

from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance.cycles import Cycles
from decomp.studies.finance.fade import aged
from decomp.studies.finance.project import Project
from decomp.studies.finance.sizes import Size, resized
from decomp.studies.finance.year import YEAR_DAYS, demand_of_other_days
from decomp.studies.runner import DEPENDENT, VariantSolver

# The solver's own advice is to free the final charge, which this study would set back.
OBSTACLE = (
    "Here each unit must end with the charge it began with, so check that it can make up what it "
    "leaks and hold the capacity it has sold. More power, an [energy] market, or another "
    "initial_soc or capacity_mw may help."
)


class Appraiser:
    def __init__(self, solver: VariantSolver, case: Case) -> None:
        self.solver, self.case = replace(solver, accepts_feasible=True), case
        self.alone = 0.0
        if case.generators or case.loads or case.tariffs:
            alone = solver.alone(case.replace(risk=None))
            if alone.profit is None:
                solver.refuse(case, DEPENDENT)
            self.alone = alone.profit + demand_of_other_days(case, alone.arrays)

    def at(self, size: Size) -> Project | None:
        """On the case's own terms. None if the size has no schedule."""
        terms = self.case.finance or Finance()

        def left(share: float) -> Project | None:
            faded = Size(size.power_mw, share * size.energy_mwh)
            return self.solve(self.case, faded, terms, count=bool(terms.cycle_life))

        new = left(1)
        return aged(new, left) if new and terms.fades else new

    def solve(self, case: Case, size: Size, terms: Finance, count: bool) -> Project | None:
        """With cells that stay new. `count` adds their cycles."""
        case = resized(case, size)
        result = self.solver.attempt(case, str(size))
        if result.status == "infeasible":
            return None
        project = Project.of(size, terms, case, result, self.alone)
        if not count:
            return project
        cycles = Cycles.of(case, result, YEAR_DAYS / case.grid.days, terms.depth_exponent)
        return replace(project, cycles=cycles)

    def refuse(self, what: str) -> NoReturn:
        self.solver.refuse(self.case, f"No {what} has a schedule. {OBSTACLE}")
