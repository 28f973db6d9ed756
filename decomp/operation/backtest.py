"""Replay history day by day, knowing only the past, beside a naive policy and hindsight."""

from __future__ import annotations

import hashlib
import json
import os
import time
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from decomp.api import size_of
from decomp.base.errors import DecompError, InputError
from decomp.engine.options import Options
from decomp.engine.progress import watching
from decomp.engine.session import Session, Workers
from decomp.operation import record as records
from decomp.operation.dataset import assemble_backtest
from decomp.operation.forecast import Forecaster
from decomp.operation.hindsight import Hindsight, PlantAlone
from decomp.operation.operating import Operator
from decomp.operation.policy import FIRST_DAY, Policy, as_date, as_history, late_issues
from decomp.operation.record import Record
from decomp.operation.settlement import Settlement
from decomp.results.result import Backtest
from decomp.storage.case import Case

TASK_INTERVALS = 200  # of one unit: about so many are run between checkpoints
SOLVES = 30  # a backtest takes about as long as so many solves of its case


def backtest(
    case: Case,
    start: date | str,
    *,
    history_days: int = Policy.history_days,
    scenarios: int = Policy.scenarios,
    gate_hour: float = Policy.gate_hour,
    forecast: Any = None,
    gap: float = Options.gap,
    backend: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
) -> Backtest:
    """What a case of actual history would have earned from `start` on, without foresight.

    At `gate_hour` of the day before, each day's committed offers are chosen on `scenarios` made
    from the last `history_days`. `forecast` replaces those for the series that it names. It is a
    table with the columns `issued` and `time`, its file, or a function `forecast(past, times)`.
    `gap` is that of hindsight's bound. The other arguments are as in `decomp.solve`.
    """
    policy = Policy(history_days, scenarios, gate_hour)
    folder = None if checkpoint is None else Path(checkpoint)
    options = Options(gap=gap, checkpoint=folder, resume=resume)
    runs = _Runs.of(as_history(case, "a backtest"), as_date("from", start), policy, forecast)
    # A user's function runs in their own process, unless they ask for workers.
    solves = 0 if callable(forecast) and workers is None else SOLVES
    with watching(progress, gap) as watcher:
        return Workers(backend, workers, address).run(
            lambda session, _: _run(session, runs, options, case.fingerprint),
            lambda: case,
            size_of,
            options,
            solves,
            watcher,
        )


@dataclass(frozen=True)
class _Runs:
    """Each worker holds one. A task carries a record there and back, so it can be repeated."""

    operator: Operator
    forecaster: Forecaster
    policy: Policy

    @classmethod
    def of(cls, case: Case, start: date, policy: Policy, forecast: Any) -> _Runs:
        grid = case.grid
        if grid.days <= FIRST_DAY:
            raise InputError(
                f"horizon.days: a backtest needs {FIRST_DAY} days of history and one to run. "
                "Lengthen the horizon."
            )
        if not FIRST_DAY <= (first := (start - grid.start).days) < grid.days:
            raise InputError(
                f"from: a backtest cannot begin on {start}. It needs a day of the horizon, and a "
                f"whole day of history before that day's gate. Give one from "
                f"{grid.dates[FIRST_DAY]} to {grid.dates[-1]}."
            )
        operator = Operator(case, grid, range(first, grid.days))
        return cls(operator, policy.forecaster(case, grid, forecast), policy)

    def advance(self, task: tuple[Record, bool, int]) -> Record:
        """Run a record on until a day begins, by the policy or naively."""
        earlier, naive, stop = task
        operator, record = self.operator, deepcopy(earlier)
        for day in range(record.day, stop):
            if day == operator.days.start:
                self._pass_gate(record, day, naive)
            self.forecaster.consult(self.gate(day), operator.reach(day))
            span, more = operator.grid.day(day), day + 1 in operator.days
            gate = self.gate(day + 1) if more else span.stop
            operator.operate(record, range(span.start, gate), self.forecaster)
            if more:
                self._pass_gate(record, day + 1, naive)
                operator.operate(record, range(gate, span.stop), self.forecaster)
        return replace(record, day=stop)

    def gate(self, day: int) -> int:
        return self.operator.gate(day, self.policy.gate_hour)

    def _pass_gate(self, record: Record, day: int, naive: bool) -> None:
        self.forecaster.consult(self.gate(day), self.operator.reach(day))
        if naive:
            self.operator.repeat(record, day, self.forecaster)
        elif self.operator.committed:
            self.operator.bid(record, day, self.gate(day), self.forecaster)


def _run(session: Session, runs: _Runs, options: Options, fingerprint: str) -> Backtest:
    operator, say = runs.operator, session.watcher.say
    case, first = (
        operator.case.select(days=operator.days),
        operator.grid.day(operator.days[0]).start,
    )
    warnings = _warnings(runs, case)
    for text in warnings:
        say(f"Warning: {text}")
    run, *others = (Settlement(case, each, first) for each in _operate(session, runs, options))
    say("Solving the same days with hindsight.")
    best = session.quiet().report(Hindsight(run), Options(gap=options.gap))
    if session.watcher.interruptions():
        raise KeyboardInterrupt
    if best.bound is None or not best.outcomes:
        raise DecompError(f"Hindsight's solve ended {best.status}. {best.message}")
    alone = None
    if case.generators or case.loads:
        alone = session.quiet().report(PlantAlone(case), Options(gap=1e-7))
    own = runs.forecaster.own
    source = "history" if own is None else "function" if own.function else "table"
    attrs = {
        "policy": json.dumps(_settings(runs.policy) | {"forecast": source}),
        "fingerprint": fingerprint,
        "warnings": json.dumps([*operator.case.warnings, *warnings]),
        "backend": session.pool.name,
        "workers": session.pool.size,
        "seconds": time.monotonic() - session.began,
    }
    return assemble_backtest(run, others[0] if others else run, best, alone, attrs)


def _operate(session: Session, runs: _Runs, options: Options) -> list[Record]:
    """The policy's record and, if anything is committed, the naive one's. They run side by side."""
    operator, pool, folder = runs.operator, session.pool, options.checkpoint
    days, grid, own = operator.days, operator.grid, runs.forecaster.own
    identity = (
        operator.case.fingerprint,
        days.start,
        _settings(runs.policy),
        own and own.fingerprint,
    )
    inputs = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    saved = records.restore(folder, inputs, options.resume) if folder else None
    current = saved or [operator.begin() for _ in range(1 + bool(operator.committed))]
    if saved:
        session.watcher.say(f"Resuming after {grid.dates[saved[0].day - 1]}.")
    pool.load(partial(replace, runs))
    step = max(int(TASK_INTERVALS * grid.dt / 24 / len(operator.case.storage)), 1)
    while (day := current[0].day) < days.stop:
        stop = min(day + step, days.stop)
        tasks = [(record, k > 0, stop) for k, record in enumerate(current)]
        current = session.each("advance", tasks)
        if folder:
            records.save(folder, inputs, current)
        session.watcher.say(f"Ran {grid.dates[stop - 1]}: day {stop - days.start} of {len(days)}.")
    return current


def _warnings(runs: _Runs, case: Case) -> list[str]:
    days, policy = runs.operator.days, runs.policy
    warnings = late_issues(runs.forecaster, list(map(runs.gate, days)))
    if not runs.operator.committed:
        warnings.append(
            "No product is committed, so all is traded as each interval begins, and the naive "
            "policy has no offers to repeat. To bid ahead, set committed = true."
        )
    if case.scenarios and case.scenarios.count:
        warnings.append("scenarios: the history is one that [scenarios] generated, not as given.")
    if case.capacity:
        warnings.append("capacity.price: the days that are run earn their periods' whole price.")
    if policy.scenarios > max(policy.history_days, Policy.scenarios):
        warnings.append(
            f"scenarios: each is a day of the history, so there are {policy.history_days} at most."
        )
    return warnings


def _settings(policy: Policy) -> dict[str, Any]:
    return {name: type(getattr(Policy, name))(value) for name, value in asdict(policy).items()}
