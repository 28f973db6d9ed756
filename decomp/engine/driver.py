"""The driver of every solve. It owns the limits, interruptions, history, checkpoints and verdict.

The mathematics is an `Algorithm`: a method over blocks, or nested Benders over a scenario tree.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.actors import Halted, Pool
from decomp.engine.checkpoint import Checkpoint
from decomp.engine.dispatch import Dispatcher
from decomp.engine.history import Bounds, Row, Tally, relative_gap, signed
from decomp.engine.options import Options
from decomp.engine.protocol import Report
from decomp.engine.solvers.solver import Infeasible
from decomp.engine.status import NO_LINKS


@dataclass(frozen=True)
class Watcher:
    """How a run speaks to its user, and hears of interruptions."""

    row: Callable[[Row], None] = lambda row: None
    say: Callable[[str], None] = lambda text: None
    interruptions: Callable[[], int] = lambda: 0  # one stops the search; two, all that follows


class Algorithm(ABC):
    """It is made from a model, the options, a dispatcher and any state to resume from."""

    name: str  # of the method, in the result
    sense: int  # see `Outline`
    aim: float  # the gap at which it stops
    bounds: Bounds
    max_iterations: int | None = None  # unless the user gives a limit

    @staticmethod
    def fingerprint(model: Any) -> str:
        return str(model.fingerprint)

    @abstractmethod
    def advance(self, closing: bool) -> tuple[str, Tally]:
        """Make one pass, which is the last if `closing`. Returns who made it, and what it took."""

    @property
    @abstractmethod
    def finished(self) -> bool:
        """Whether it has nothing left to try."""

    @property
    def settled(self) -> bool:
        """False if more passes would improve the schedule even though the gap is closed."""
        return True

    def rescue(self) -> tuple[str, Tally] | None:
        """A pass for a schedule, if the run was stopped without one and one is near."""
        return None

    @abstractmethod
    def report(self, status: str) -> Report | None:
        """Fetch the schedule. None if that has shown that the search must go on."""

    def evidence(self, proof: Infeasible) -> dict[str, Any]:
        """Arrays for the report of an infeasible model."""
        return {}

    @abstractmethod
    def state(self) -> dict[str, Any] | None:
        """All that a later run needs to go on from here, if it can."""


class Driver:
    """Time counts from `began`, on `time.monotonic`. The history goes on from any run `before`."""

    def __init__(
        self, options: Options, watcher: Watcher, began: float, before: Report | None = None
    ) -> None:
        self.options, self.watcher, self.began = options, watcher, began
        self.history = list(before.history) if before else []
        self.earlier = before.earlier_seconds if before else 0.0  # seconds before the checkpoint

    def run(self, kind: Any, model: Any, pool: Pool) -> Report:
        options = self.options
        self.dispatcher = dispatcher = Dispatcher(pool, self._halt, self.watcher.say)
        dispatcher.deadline = self.began + (options.time_limit or np.inf)
        self.checkpoint = options.checkpoint and Checkpoint(options, kind.fingerprint(model))
        if self.checkpoint and (saved := self.checkpoint.read()):
            with self.checkpoint.reading():
                self.algorithm: Algorithm = kind(model, options, dispatcher, saved)
                self.history, dispatcher.crashed = saved["history"], set(saved["wary"])
            self.earlier = self.history[-1].seconds if self.history else 0.0
            self.watcher.say(f"Resuming after pass {len(self.history)}.")
        else:
            self.algorithm = kind(model, options, dispatcher, None)
        self.limit = options.max_iterations or self.algorithm.max_iterations or np.inf

        began, report = time.monotonic(), None
        try:
            while report is None:
                dispatcher.halt = self._halt
                status = self._search()
                dispatcher.halt = lambda: self.watcher.interruptions() > 1
                with suppress(Halted):
                    if len(self.history) < self.limit and (made := self.algorithm.rescue()):
                        self._record(*made)
                report = self.algorithm.report(status)
        except Infeasible as proof:
            report = Report("infeasible", self.algorithm.name, str(proof) or NO_LINKS)
            report.arrays = self.algorithm.evidence(proof)
        report.history, report.earlier_seconds = self.history, self.earlier
        report.own_seconds = time.monotonic() - began - dispatcher.waited
        return report

    def _search(self) -> str:
        while (status := self._verdict()) is None:
            try:
                self._record(*self.algorithm.advance(len(self.history) + 1 == self.limit))
            except Halted:
                continue
            except Infeasible:
                if self.algorithm.bounds.profit == -np.inf:
                    raise
                return "stalled"  # a schedule exists, so rounding has misled a solver
        return status

    def _verdict(self) -> str | None:
        algorithm, bounds, stop = self.algorithm, self.algorithm.bounds, self._stop()
        closed = relative_gap(bounds.profit, bounds.bound) <= algorithm.aim
        if closed and (stop or algorithm.settled):
            return "optimal"
        return stop or ("stalled" if algorithm.finished else None)

    def _stop(self) -> str | None:
        """The status of a run that may not go on."""
        if self.watcher.interruptions():
            return "interrupted"
        if self._halt():
            return "time_limit"
        return "iteration_limit" if len(self.history) >= self.limit else None

    def _halt(self) -> bool:
        return time.monotonic() > self.dispatcher.deadline or self.watcher.interruptions() > 0

    def _record(self, method: str, tally: Tally) -> None:
        bounds, sense = self.algorithm.bounds, self.algorithm.sense
        bounds.absorb_rounding()
        last = self.history[-1] if self.history else None
        gap = relative_gap(bounds.profit, bounds.bound)
        row = Row(
            iteration=len(self.history) + 1,
            method=method,
            kind=tally.kind,
            profit=signed(bounds.profit, sense),
            bound=signed(bounds.bound, sense),
            gap=gap if np.isfinite(gap) else np.nan,
            estimate=signed(max(bounds.estimate, bounds.profit), sense),
            primal_residual=tally.primal_residual,
            dual_residual=tally.dual_residual,
            solves=tally.solves + (last.solves if last else 0),
            seconds=self.earlier + time.monotonic() - self.began,
            block_seconds=tally.work + (last.block_seconds if last else 0),
            ideal_seconds=tally.longest + (last.ideal_seconds if last else 0),
            relaxed_profit=signed(tally.relaxed_profit, sense),
        )
        self.history.append(row)
        self.watcher.row(row)
        if self.checkpoint and (state := self.algorithm.state()):
            self.checkpoint.write(self.history, state | {"wary": sorted(self.dispatcher.crashed)})
