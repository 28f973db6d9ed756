"""Workers that are started once and then solve any number of problems."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from decomp import actors
from decomp.base.errors import DecompError, InputError, nearest
from decomp.base.parameters import check, parameter
from decomp.engine.decomposition import Decomposition
from decomp.engine.dispatch import Dispatcher
from decomp.engine.driver import Driver, Watcher
from decomp.engine.effort import effort
from decomp.engine.history import credit, passes_by_method
from decomp.engine.interrupts import Interrupts
from decomp.engine.methods import Benders, Direct
from decomp.engine.methods.auto import chosen
from decomp.engine.options import Options
from decomp.engine.progress import say
from decomp.engine.protocol import Model, Report
from decomp.engine.risk import solve_with_risk
from decomp.engine.size import Size
from decomp.engine.solvers.kernel import is_available
from decomp.engine.tree.algorithm import TreeAlgorithm
from decomp.engine.tree.structure import TreeModel

if TYPE_CHECKING:
    from decomp.engine.result import Result

S = TypeVar("S")
T = TypeVar("T")
BACKENDS = ("auto", "serial", "ray", "mpi")
MAX_WORKERS = 10_000

PATIENCE_S = 120.0
# A smaller one-piece solve is no more likely to crash than any block, and needs no child process.
SAFE_VARIABLES = 20_000
BRANCHED_WHOLE = 800_000  # variables, up to which a few integers are settled in one piece


@dataclass(frozen=True)
class Workers:
    """Where the blocks are solved."""

    backend: str = "auto"
    workers: int | None = parameter(None, ge=1, le=MAX_WORKERS)
    address: str | None = None
    # Seconds without a finished block, after which a worker counts as hung.
    patience: float | None = parameter(None, gt=0, allow_inf_nan=True)

    def __post_init__(self) -> None:
        check(self)
        if self.backend not in BACKENDS:
            raise InputError(
                f"backend {self.backend!r} is unknown. {nearest(str(self.backend), BACKENDS)}"
            )
        if self.address and self.backend not in ("auto", "ray"):
            raise InputError(
                f"address names a Ray cluster, but the backend is {self.backend}. Drop one."
            )

    def run(
        self,
        main: Callable[[Session, S], T],
        load: Callable[[], S],
        size: Callable[[S], Size],
        options: Options,
        solves: float = 1,
        watcher: Watcher | None = None,
    ) -> T:
        """Call `main(session, load())`.

        Under MPI only rank 0 calls them, and every rank gets what `main` returns. Otherwise `load`
        comes first: bad input is then refused at once, and the work of `solves` runs with these
        `options`, on a model of that `size`, decides whether starting Ray pays.
        """
        began, watcher = time.monotonic(), watcher or Watcher()
        backend, load = self._stated(), cache(load)
        patience = PATIENCE_S
        if backend != "mpi":
            work = effort(size(load()), options.method)
            patience = max(patience, 10 * work.longest_block_s)
            backend = backend or ("ray" if work.repays_ray(solves, self.workers) else "serial")
        if options.method.blocks == "whole" and backend == "ray":
            backend = "serial"
        self._warn_of_unused(backend, options)
        with Interrupts() as interrupts:
            watcher = replace(watcher, interruptions=lambda: interrupts.count)
            try:
                return actors.run(
                    lambda pool: main(Session(pool, watcher, began), load()),
                    backend,
                    workers=self.workers,
                    address=self.address,
                    patience=self.patience or patience,
                    notify=watcher.say,
                    interrupted=lambda: interrupts.count > 0,
                )
            except actors.BadAddress as error:
                raise InputError(f"address: {error}") from None
            except actors.PoolError as error:
                raise DecompError(str(error)) from None

    def _warn_of_unused(self, backend: str, options: Options) -> None:
        """Log each option that has no effect. None of them can change the answer."""
        unused, direct = options.idle(), options.method.blocks == "whole"
        why = "direct solves in one piece" if direct else f"the back end is {backend}"
        if backend == "serial":
            unused |= {"workers": why} if (self.workers or 1) > 1 else {}
            unused |= {"address": why} if self.address else {}
        if backend != "ray" and self.patience is not None:
            unused["patience"] = why
        for name, reason in unused.items() if writes_files() else ():
            say(f"Warning: {name} has no effect, as {reason}.")

    def _stated(self) -> str | None:
        """The back end that the user has chosen, by name or by how the program was started."""
        if self.backend != "auto":
            return self.backend
        if self.address or actors.ray_is_running() or actors.job_address():
            return "ray"
        return "mpi" if actors.under_mpi() else None


def writes_files() -> bool:
    """Every MPI rank runs the user's program, and only one of them may write its output."""
    return actors.is_root()


@dataclass(frozen=True)
class Session:
    pool: actors.Pool
    watcher: Watcher
    began: float

    def solve(self, model: Model, **options: Any) -> Result:
        """One of several solves: quiet, timed from now, and an interruption ends them all."""
        result = self.quiet().run(model, Options.of(**options))
        if self.watcher.interruptions():
            raise KeyboardInterrupt
        return result

    def each(self, method: str, tasks: Sequence[Any]) -> list[Any]:
        """Deal tasks out to the object that the workers have loaded, and return their answers."""
        try:
            answers = Dispatcher(self.pool, lambda: self.watcher.interruptions() > 0).send(
                method, tasks
            )
        except actors.Halted:
            raise KeyboardInterrupt from None
        for lost in (answer for answer in answers if isinstance(answer, actors.Lost)):
            raise DecompError(f"A worker was lost: {lost.reason}. Give the workers more memory.")
        return answers

    def load_kernel(self) -> None:
        """Have the workers do now what would delay the first solve that uses the kernel."""

        def load() -> None:  # only the workers import the compiler
            from decomp.engine.solvers.kernel import library

            library.load()

        if is_available():
            self.pool.load(load)

    def quiet(self) -> Session:
        quiet = Watcher(interruptions=self.watcher.interruptions)
        return Session(self.pool, quiet, time.monotonic())

    def report(self, model: Model | TreeModel, options: Options) -> Report:
        if obstacle := model.obstacle():
            return Report("infeasible", options.method.name, obstacle)
        if isinstance(model, TreeModel):
            report = Driver(options, self.watcher, self.began).run(TreeAlgorithm, model, self.pool)
        elif (risk := model.outline.risk) and risk.weight:
            report = solve_with_risk(model, options, self._decompose)
        else:
            report = self._decompose(model, options)
        passes = passes_by_method(row.method for row in report.history)
        if report.status == "infeasible":
            report.message = model.explain(report.message)
        elif report.method != Benders.name and passes.keys() - {report.method}:
            first = next(iter(passes)) if report.method == Direct.name else report.method
            handed = f"{first} handed over: the run made {credit(passes)}."
            report.message = f"{report.message} {handed}".strip()
        return report

    def _decompose(self, model: Model, options: Options) -> Report:
        """Cuts cannot settle integers. So go on in one piece if they have left no schedule, or have
        left a gap that branch and bound is quick to close."""
        first, outline = self._drive(model, options), model.outline
        size, unrounded = outline.size, first.status == "stalled" and first.profit is None
        quick = outline.few_integers and size.mixed_integer
        quick = quick and size.variables * size.scenarios <= BRANCHED_WHOLE
        wanted = (unrounded and outline.integer) or (first.status == "feasible" and quick)
        if not (wanted and options.may_hand_over) or first.method == Direct.name:
            return first
        self.watcher.say("The integers need the links free. Going on in one piece.")
        whole = replace(options, method=Direct(), checkpoint=None, resume=False)
        second = self._drive(model, whole, first)
        if first.gap is not None and (second.gap is None or second.gap > first.gap):
            return replace(first, history=second.history)
        return second

    def _drive(self, model: Model, options: Options, before: Report | None = None) -> Report:
        def drive(pool: actors.Pool) -> Report:
            driver = Driver(options, self.watcher, self.began, before)
            return driver.run(Decomposition, model, pool)

        size = model.outline.size
        large = size.variables * size.scenarios > SAFE_VARIABLES
        apart = chosen(options.method, size).blocks == "whole" and large
        return actors.run(drive, "process") if apart else drive(self.pool)

    def run(self, model: Model | TreeModel, options: Options) -> Result:
        report = self.report(model, options)

        from decomp.engine.result import assemble

        dataset = model.dataset(report)
        attrs = {
            "backend": self.pool.name,
            "workers": self.pool.size,
            "coordinator_seconds": report.own_seconds,
            "published": int(options.published),
        }
        seconds = report.earlier_seconds + time.monotonic() - self.began
        return assemble(dataset, report, attrs | {"seconds": seconds})
