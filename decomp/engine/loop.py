"""The one loop: step a method until the gap closes or a limit is met, then fetch the schedule."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from decomp.actors import Halted, Pool
from decomp.base.errors import DecompError
from decomp.engine import checkpoint
from decomp.engine.coordinator.duals import link_values
from decomp.engine.coordinator.schedules import fetch, link_table
from decomp.engine.coordinator.search import Method, Progress, Search, Tally
from decomp.engine.coordinator.subproblems import Subproblems
from decomp.engine.effort import Size, pick
from decomp.engine.history import Row, relative_gap
from decomp.engine.methods import choice
from decomp.engine.options import Options
from decomp.engine.protocol import EXACT, Model, Report
from decomp.engine.solvers.solver import Infeasible
from decomp.engine.status import NO_LINKS, judge

PUBLISHED_PASSES = 100  # the plain rules can creep for ever, so they have a limit by default


@dataclass(frozen=True)
class Watcher:
    """How a run speaks to its user, and hears of interruptions."""

    row: Callable[[Row], None] = lambda row: None
    say: Callable[[str], None] = lambda text: None
    interruptions: Callable[[], int] = lambda: 0  # one stops the search; two, all that follows


class Clock:
    """A run's limits and its history. Time counts from `began` on `time.monotonic`."""

    def __init__(self, options: Options, watcher: Watcher, began: float, sense: int) -> None:
        self.options, self.watcher, self.began, self.sense = options, watcher, began, sense
        self.limit = options.max_iterations or (PUBLISHED_PASSES if options.published else np.inf)
        self.history: list[Row] = []
        self.earlier = 0.0  # seconds

    def resume(self, history: list[Row]) -> None:
        self.history, self.earlier = history, history[-1].seconds if history else 0.0
        self.watcher.say(f"Resuming after pass {len(history)}.")

    def stop(self) -> str | None:
        """The status of a run that may not go on."""
        if self.watcher.interruptions():
            return "interrupted"
        if self.halt():
            return "time_limit"
        return "iteration_limit" if len(self.history) >= self.limit else None

    def halt(self) -> bool:
        late = time.monotonic() - self.began > (self.options.time_limit or np.inf)
        return late or self.watcher.interruptions() > 0

    def abandon(self) -> bool:
        return self.watcher.interruptions() > 1

    def record(self, method: str, progress: Progress, tally: Tally) -> None:
        last = self.history[-1] if self.history else None
        gap = relative_gap(progress.profit, progress.bound)
        row = Row(
            iteration=len(self.history) + 1,
            method=method,
            kind=tally.kind,
            profit=self.signed(progress.profit),
            bound=self.signed(progress.bound),
            gap=gap if np.isfinite(gap) else np.nan,
            estimate=self.signed(progress.estimate),
            primal_residual=tally.primal_residual,
            dual_residual=tally.dual_residual,
            solves=tally.solves + (last.solves if last else 0),
            seconds=self.earlier + time.monotonic() - self.began,
            block_seconds=tally.work + (last.block_seconds if last else 0),
            ideal_seconds=tally.longest + (last.ideal_seconds if last else 0),
        )
        self.history.append(row)
        self.watcher.row(row)

    def signed(self, value: float) -> float:
        return self.sense * value + 0.0 if np.isfinite(value) else np.nan


class Loop(Clock):
    def __init__(
        self, model: Model, options: Options, pool: Pool, watcher: Watcher, began: float
    ) -> None:
        super().__init__(options, watcher, began, model.outline.sense)
        self.model = model
        saved = checkpoint.open_folder(options, model.fingerprint if options.checkpoint else "")
        outline = model.outline
        chosen = pick(options.method, Size.of(outline))
        layout = saved.layout(outline) if saved else choice.lay_out(outline, chosen)
        reference = options.method == "direct" or (chosen == "direct" and outline.integer)
        aim = min(options.gap, choice.DIRECT_GAP) if reference else options.gap
        self.search = Search(Subproblems(model, layout, pool, watcher.say), options, aim, self.halt)
        self.method: Method | None
        if saved:
            self.name, self.method, history = saved.restore(self.search)
            self.resume(history)
        else:
            self.name, self.method = choice.begin(self.search, chosen)

    def run(self) -> Report:
        began = time.monotonic()
        report = self._conclude()
        report.own_seconds = time.monotonic() - began - self.search.subproblems.waited
        return report

    def _conclude(self) -> Report:
        try:
            status = self._search()
        except Infeasible as error:
            message = str(error) or NO_LINKS
            if self.search.progress.best is None:
                return Report("infeasible", self.name, message, history=self.history)
            status = "stalled"  # a schedule exists, so rounding has misled a solver
        return self._report(status)

    def _search(self) -> str:
        search, progress = self.search, self.search.progress
        while (status := self._verdict()) is None:
            search.closing = len(self.history) + 1 == self.limit
            try:
                self._pass()
            except Halted:
                continue
        if progress.best is None and progress.candidate is not None and status != "iteration_limit":
            self.watcher.say("Making the most promising point feasible at every sample.")
            search.halt = self.abandon
            with suppress(Halted):
                self._pass(prove=True)
        return status

    def _pass(self, prove: bool = False) -> None:
        search, progress, method = self.search, self.search.progress, self.method
        search.tally = Tally()
        ripe = search.closing or method is None or search.distance < 0.7 * search.slack
        if self._unproven() and (prove or ripe):
            estimate = progress.estimate
            assert progress.candidate is not None
            slack, proven = search.slack, search.fix(progress.candidate, exact=True, whole=True)
            lost = search.expected(proven, "rounding") if np.isfinite(proven.value) else np.inf
            if self.model.outline.integer and lost > 0.2 * slack:
                self.method = None  # cuts of the relaxation cannot close this gap
            elif estimate - proven.value > 0.2 * search.slack:
                progress.tolerance = max(progress.tolerance / 10, EXACT)
        else:
            assert method is not None
            self.method = method.step(search)
        progress.absorb_rounding()
        name = self.name if method is None or self.name == "direct" else method.name
        self.record(name, progress, search.tally)
        if self.options.checkpoint:
            checkpoint.save(search, self.model.fingerprint, self.name, self.method, self.history)

    def _unproven(self) -> bool:
        return self.search.progress.estimate > self.search.progress.profit

    def _verdict(self) -> str | None:
        progress = self.search.progress
        if relative_gap(progress.profit, progress.bound) <= self.search.aim:
            return "optimal"
        return self.stop() or ("stalled" if self.method is None and not self._unproven() else None)

    def _report(self, status: str) -> Report:
        search, outline = self.search, self.model.outline
        progress = search.progress
        report = Report(status, self.name, history=self.history, earlier_seconds=self.earlier)
        if np.isfinite(progress.bound):
            report.bound = self.signed(progress.bound)
        if progress.best is None:
            report.message = "The run stopped before it had a feasible schedule."
            if outline.integer and status == "stalled":
                report.message = "No schedule with whole integers was found, and none is ruled out."
            return report
        try:
            report.outcomes, report.arrays = fetch(search, self.abandon)
        except Halted:
            report.status, report.message = "interrupted", "The schedule was not fetched."
            return report
        except Infeasible as error:
            raise DecompError(
                f"The best schedule could not be rebuilt. {error} Solve again."
            ) from None

        # A block that was rebuilt has been solved again, so take the profit from what came back.
        values = [sum(outcome.value for outcome in periods) for periods in report.outcomes]
        progress.profit = float(outline.probabilities @ values)
        progress.absorb_rounding()
        report.profit = self.signed(progress.profit)
        if np.isfinite(progress.bound):
            report.bound = self.signed(progress.bound)
        judge(report, outline.probabilities, outline.integer, self.options.gap)
        report.state_values, report.shared_values = link_values(search, report.outcomes)
        if outline.committed.size:
            report.links = link_table(search, report.outcomes)
        return report
