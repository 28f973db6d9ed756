"""Workers that are started once and then solve any number of problems."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from decomp import actors
from decomp.base.errors import DecompError, InputError, nearest
from decomp.engine.coordinator.subproblems import deal
from decomp.engine.effort import Size, effort, pick
from decomp.engine.interrupts import Interrupts
from decomp.engine.log import say
from decomp.engine.loop import Loop, Watcher
from decomp.engine.options import Options, check_count
from decomp.engine.protocol import Model, Report
from decomp.engine.risk import solve_with_risk
from decomp.engine.tree.structure import TreeModel
from decomp.engine.tree_loop import TreeLoop

if TYPE_CHECKING:
    from decomp.engine.result import Result

S = TypeVar("S")
T = TypeVar("T")
BACKENDS = ("auto", "serial", "ray", "mpi")
MAX_WORKERS = 10_000

PATIENCE_S = 120.0
# A smaller one-piece solve is no more likely to crash than any block, and needs no child process.
SAFE_VARIABLES = 20_000


@dataclass(frozen=True)
class Workers:
    """Where the blocks are solved."""

    backend: str = "auto"
    workers: int | None = None
    address: str | None = None
    patience: float | None = None  # seconds without a finished block before a worker counts as hung

    def __post_init__(self) -> None:
        if self.backend not in BACKENDS:
            raise InputError(
                f"backend {self.backend!r} is unknown. {nearest(str(self.backend), BACKENDS)}"
            )
        if self.address and self.backend not in ("auto", "ray"):
            raise InputError(
                f"address names a Ray cluster, but the backend is {self.backend}. Drop one."
            )
        if self.workers is not None:
            check_count("workers", self.workers)
            if self.workers > MAX_WORKERS:
                raise InputError(
                    f"workers = {self.workers:,} is too many. Ask for at most {MAX_WORKERS:,}."
                )
        if self.patience is not None and not self.patience > 0:
            raise InputError(f"patience = {self.patience!r} is out of range. Give seconds above 0.")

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
        if options.method == "direct" and backend == "ray":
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
        unused, direct = options.idle(), options.method == "direct"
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
        result = self.quiet().run(model, Options(**options))
        if self.watcher.interruptions():
            raise KeyboardInterrupt
        return result

    def each(self, method: str, tasks: Sequence[Any]) -> list[Any]:
        """Deal tasks out to the object that the workers have loaded, and return their answers."""
        try:
            answers = deal(self.pool, method, tasks, lambda: self.watcher.interruptions() > 0)
        except actors.Halted:
            raise KeyboardInterrupt from None
        for lost in (answer for answer in answers if isinstance(answer, actors.Lost)):
            raise DecompError(f"A worker was lost: {lost.reason}. Give the workers more memory.")
        return answers

    def quiet(self) -> Session:
        quiet = Watcher(interruptions=self.watcher.interruptions)
        return Session(self.pool, quiet, time.monotonic())

    def report(self, model: Model | TreeModel, options: Options) -> Report:
        if obstacle := model.obstacle():
            return Report("infeasible", options.method, obstacle)
        if isinstance(model, TreeModel):
            report = TreeLoop(model, options, self.pool, self.watcher, self.began).run()
        elif (risk := model.outline.risk) and risk.weight:
            report = solve_with_risk(model, options, self._loop)
        else:
            report = self._loop(model, options)
        if report.status == "infeasible":
            report.message = model.explain(report.message)
        return report

    def _loop(self, model: Model, options: Options) -> Report:
        def coordinate(pool: actors.Pool) -> Report:
            return Loop(model, options, pool, self.watcher, self.began).run()

        size = Size.of(model.outline)
        large = size.variables * size.scenarios > SAFE_VARIABLES
        apart = pick(options.method, size) == "direct" and large
        report = actors.run(coordinate, "process") if apart else coordinate(self.pool)
        unrounded = model.outline.integer and report.status == "stalled" and report.profit is None
        if unrounded and report.method != "direct":
            self.watcher.say("No whole schedule fits these links. Freeing them, in one piece.")
            whole = Options("direct", gap=options.gap, time_limit=options.time_limit)
            return self._loop(model, replace(whole, summary=options.summary))
        return report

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
