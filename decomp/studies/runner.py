"""Solve a study's variants so that only a proven optimum passes for one, and compare them."""

import math
from dataclasses import dataclass
from typing import Any, NoReturn

import xarray as xr

from decomp.api import size_of
from decomp.base.errors import DecompError, InfeasibleError, InputError
from decomp.engine.loop import Watcher
from decomp.engine.options import Options
from decomp.engine.result import Result
from decomp.engine.session import Session, Workers
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_case
from decomp.storage.fleet import Fleet


def prepare(case: Case, study: str, backend: str, workers: int | None, address: str | None) -> Any:
    """Check what every study is given, before any of it is used."""
    check_case(case, f"the {study} study")
    return _Pool(Workers(backend, workers, address))


@dataclass(frozen=True)
class _Pool:
    workers: Workers

    def run(
        self,
        main: Any,
        load: Any,
        method: str = "auto",
        solves: float = 1,
        watcher: Watcher | None = None,
    ) -> Any:
        return self.workers.run(main, load, size_of, Options(method), solves, watcher)


@dataclass(frozen=True)
class Optima:
    """In each method, `name` is what messages call the subject."""

    session: Session
    gap: float

    def attempt(self, subject: Any, name: str, aim: float = math.inf) -> Result:
        """The optimum, or an infeasible result. A gap of `aim` is tried for, but not demanded."""
        result = self.session.solve(
            Fleet(subject) if isinstance(subject, Case) else subject, gap=min(self.gap, aim)
        )
        if result.status != "infeasible" and (result.gap is None or result.gap > self.gap):
            raise DecompError(f"Solving {name} fell short: {result.message} Allow a larger gap.")
        return result

    def require(self, subject: Any, name: str, aim: float = math.inf) -> Result:
        """The optimum of the case or of some of its scenarios, without which it is infeasible."""
        result = self.attempt(subject, name, aim)
        if result.status == "infeasible":
            raise InfeasibleError(f"There is no schedule for {name}. {result.message}")
        return result

    def require_variant(self, subject: Any, name: str, of: Case, aim: float = math.inf) -> Result:
        """The optimum of a variant, which may lack a schedule even though the case has one."""
        result = self.attempt(subject, name, aim)
        if result.status == "infeasible":
            self.refuse(of, f"There is no schedule for {name}. {result.message}")
        return result

    def refuse(self, case: Case, cause: str) -> NoReturn:
        """Give up for `cause`, unless the deeper one is that the case has no schedule at all."""
        result = self.session.solve(Fleet(case), gap=0.5)  # any schedule settles it
        if result.status == "infeasible":
            raise InfeasibleError(f"There is no schedule for the case. {result.message}")
        raise InputError(cause)

    def say(self, text: str) -> None:
        self.session.watcher.say(text)


def profit(result: Result) -> float:
    """NaN if there is no schedule."""
    return math.nan if result.objective is None else result.objective


def advantage(best: float, restricted: float) -> float:
    """What an optimum earns over a restriction of it. Only the gap can make that less than 0."""
    return 0.0 if best < restricted else best - restricted


def percent(part: float, whole: float) -> float:
    """NaN for a share of a loss, or of less than a cent, which would mean nothing."""
    return 100 * part / whole if whole >= 0.01 else math.nan


def sells_capacity(case: Case) -> bool:
    """Whether any unit has a sale of capacity still to choose."""
    return bool(case.capacity) and any(unit.capacity_mw is None for unit in case.storage)


def capacity_sold_mw(result: Result) -> float:
    """The fleet's total, as a mean over the periods, to the watt. NaN if there is no schedule."""
    if result.objective is None:
        return math.nan
    return round(float(result.dataset["capacity_mw"].sum("storage").mean()), 6)


def expected(result: Result, variable: str) -> xr.DataArray:
    """The fleet's total of a variable, as a mean over the scenarios."""
    return (result.dataset[variable] * result.dataset["probability"]).sum(["scenario", "storage"])
