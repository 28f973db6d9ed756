"""Start a study's workers, and solve its variants so that only a proven optimum passes for one."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, TypedDict, TypeVar

from decomp import actors
from decomp.actors import Pool
from decomp.api import Chain, size_of, without_storage
from decomp.base.errors import DecompError, InfeasibleError, InputError
from decomp.engine.driver import Watcher
from decomp.engine.effort import SECONDS_A_VARIABLE
from decomp.engine.method import Method
from decomp.engine.options import Options
from decomp.engine.progress import watching
from decomp.engine.protocol import Report
from decomp.engine.result import Result
from decomp.engine.session import Session, Workers
from decomp.engine.size import Size
from decomp.storage.case import Case
from decomp.storage.fleet import Fleet

S = TypeVar("S")
T = TypeVar("T")
Main = Callable[["VariantSolver"], T]  # what a study does once its workers have started
JOBS_AT_ONCE = 4  # for each worker, between reports of progress
DEPENDENT = (
    "What storage adds has no measure, since without it the plant cannot keep within import_mw "
    "and export_mw. Give each load a lost_load_cost, and set curtailable = true."
)


class RunOptions(TypedDict, total=False):
    """The keywords that every study takes. They mean what they do in `decomp.solve`."""

    gap: float
    backend: str
    workers: int | None
    address: str | None
    progress: bool | None


@dataclass(kw_only=True)
class Runner:
    """`RunOptions` with their defaults.

    Args:
        gap: The relative gap to which each variant is solved.
        backend: "auto", "serial", "ray" or "mpi".
        workers: How many Ray workers. By default, one a core.
        address: Of a Ray cluster to join.
        progress: Whether to show progress, as in `decomp.solve`.
    """

    gap: float = Options.gap
    backend: str = "auto"
    workers: int | None = None
    address: str | None = None
    progress: bool | None = None

    def run(
        self, main: Main[T], typical: Case | Chain, solves: float = 1, method: str | Method = "auto"
    ) -> T:
        """Call `main` on workers that suit so many `solves` of a `typical` case by `method`."""
        return self._start(main, size_of(typical), Options.of(method), solves)

    def share(self, main: Main[T], jobs: int, seconds: float) -> T:
        """Call `main` on workers that suit so many `jobs` of `seconds` each that solve no case."""
        size = Size(jobs, 1, 1 + round(seconds / SECONDS_A_VARIABLE / 2))  # a solve has two passes
        return self._start(main, size, Options(), 1)

    def _start(self, main: Main[T], size: Size, options: Options, solves: float) -> T:
        with watching(self.progress, self.gap) as watcher:
            return Workers(self.backend, self.workers, self.address).run(
                lambda session, _: main(VariantSolver(session, self.gap)),
                lambda: size,
                lambda size: size,
                options,
                solves,
                watcher,
            )


@dataclass(frozen=True)
class VariantSolver:
    """In each method, `name` is what messages call the subject."""

    session: Session
    gap: float
    method: str = "auto"
    accepts_feasible: bool = False  # a gap that integers leave open, which the study must report

    def map(self, job: Callable[["VariantSolver", S], T], items: Sequence[S]) -> Iterator[T]:
        """`job(solver, item)` for each item in turn. Each runs whole on one of the workers."""
        pool = self.session.pool
        pool.load(partial(_Jobs, job, self.gap))
        step = pool.size * (1 if pool.size == 1 else JOBS_AT_ONCE)
        for first in range(0, len(items), step):
            yield from self.session.each("run", items[first : first + step])

    def attempt(self, subject: Any, name: str, aim: float = math.inf) -> Result:
        """The optimum, or an infeasible result. A gap of `aim` is tried for, but not demanded."""
        self.say(f"Solving {name}.")
        model = Fleet(subject) if isinstance(subject, Case) else subject
        result = self.session.solve(model, gap=min(self.gap, aim), method=self.method)
        self._check(result, name, self.accepts_feasible)
        return result

    def _check(self, ending: Result | Report, name: str, accepts_feasible: bool) -> None:
        accepted = ["infeasible", *["feasible"] * accepts_feasible]
        if ending.status not in accepted and (ending.gap is None or ending.gap > self.gap):
            raise DecompError(f"Solving {name} fell short: {ending.message} Allow a larger gap.")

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

    def alone(self, case: Case) -> Report:
        """The plant with no storage. It has no profit only if it was proved to have no schedule."""
        self.say("Solving without the storage.")
        report = without_storage(self.session, case)
        if self.session.watcher.interruptions():
            raise KeyboardInterrupt
        if report.status != "optimal":  # to its own gap, which may be wider than the study's
            self._check(report, "the plant without storage", accepts_feasible=True)
        return report

    def require_alone(self, case: Case) -> tuple[float, Mapping[str, Any]]:
        """The profit and the variables of a plant that must be able to do without the storage."""
        report = self.alone(case)
        if report.profit is None:
            self.refuse(case, DEPENDENT)
        return report.profit, report.arrays

    def refuse(self, case: Case, cause: str) -> NoReturn:
        """Give up for `cause`, unless the deeper one is that the case has no schedule at all."""
        result = self.session.solve(Fleet(case), gap=0.5)  # any schedule settles it
        if result.status == "infeasible":
            raise InfeasibleError(f"There is no schedule for the case. {result.message}")
        raise InputError(cause)

    def say(self, text: str) -> None:
        self.session.watcher.say(text)


@dataclass(frozen=True)
class _Jobs:
    job: Callable[[VariantSolver, Any], Any]
    gap: float

    def run(self, item: Any) -> Any:
        def alone(pool: Pool) -> Any:
            session = Session(pool, Watcher(), time.monotonic())
            return self.job(VariantSolver(session, self.gap), item)

        return actors.run(alone, "serial")
