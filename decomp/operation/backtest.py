"""Replay history day by day, knowing only the past, beside a naive policy and hindsight."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from decomp.api import size_of
from decomp.base.errors import DecompError, InputError
from decomp.engine.options import Options
from decomp.engine.progress import watching
from decomp.engine.session import Session, Workers
from decomp.operation.bids import check_commits
from decomp.operation.checkpoint import Checkpoint
from decomp.operation.dataset import assemble_backtest
from decomp.operation.hindsight import Hindsight, PlantAlone
from decomp.operation.history import Settings, as_history, as_policy, days_from, late_issues
from decomp.operation.policy import Bids, Naive, Policy
from decomp.operation.settlement import Settlement
from decomp.operation.simulator import Simulator
from decomp.operation.submitted import read_bids
from decomp.storage.book import Book
from decomp.storage.case import Case, meters

TASK_INTERVALS = 200  # of one unit: about so many are run between checkpoints
SOLVES = 30  # a backtest takes about as long as so many solves of its case


def backtest(
    case: Case,
    start: date | str,
    *,
    history_days: int = Settings.history_days,
    scenarios: int = Settings.scenarios,
    gate_hour: float = Settings.gate_hour,
    forecast: Any = None,
    policy: Policy | Sequence[Policy] | None = None,
    bids: Any = None,
    awards: Any = None,
    gap: float = Options.gap,
    backend: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
) -> Any:
    """What a plant would have earned on its actual history, knowing only the past.

    Args:
        case: The plant, with the one history that really happened.
        start: The first day to run. The days before it are history, and the run ends with the case.
        history_days: How many whole days before each gate the forecasts are made from.
        scenarios: How many the built-in policy chooses its bids on, each from one of those days.
        gate_hour: The local hour, on the day before, at which offers with no `gate` are due.
        forecast: Your own forecasts: a table with the columns `issued` and `time`, its file, or a
            function `forecast(past, times)`.
        policy: A `decomp.Policy` to run in place of the built-in one, or a list of them.
        bids: Your own bids, to settle and to operate around: a table as from `decomp.bids`, or its
            file. With `policy` too, the runs are a list in which this comes first.
        awards: In its place, such a table of what cleared, which need not be in whole lots.
        gap: How close hindsight's bound must be to its optimum.
        backend: As in `decomp.solve`, and so are the rest.
        workers: How many Ray workers.
        address: A Ray cluster to join.
        checkpoint: A folder in which to save the run as it goes.
        resume: Whether to go on from that checkpoint.
        progress: Whether to show the progress.

    Returns:
        A `Backtest`, which is a `Result` with the naive policy and hindsight beside it. For a list
        of policies, a list of them.

    Example:
        >>> days = case.replace(horizon={"days": 4}, energy={"price": 4 * ([20] * 12 + [120] * 12)})
        >>> run = decomp.backtest(days, "2025-01-03")
        >>> round(run.profit), round(run.capture, 3)
        (200, 1.0)
    """
    settings = Settings(history_days, scenarios, gate_hour)
    folder = None if checkpoint is None else Path(checkpoint)
    options = Options(gap=gap, checkpoint=folder, resume=resume)
    history = as_history(case, "a backtest")
    simulator = settings.simulator(history, history.grid, days_from(history, start), forecast)
    asked = {*["bid"] * bool(simulator.ahead), *["dispatch"] * bool(simulator.live)}
    given = policy if isinstance(policy, list | tuple) else [policy]
    if not (policies := [as_policy(each, asked) for each in given]):
        raise InputError.at("policy", "the list is empty. Give at least one policy.")
    if bids is not None and awards is not None:
        raise InputError.at("awards", "a run settles either bids or awards. Give one of the two.")
    for what, table in {"bids": bids, "awards": awards}.items():
        if table is not None:
            check_commits(simulator.ahead)
            policies = [Bids(read_bids(table, simulator, what)), *policies * (policy is not None)]
    # A user's code runs in their own process, unless they ask for workers.
    solves = 0 if (callable(forecast) or policy is not None) and workers is None else SOLVES
    main = partial(_run, simulator, policies, settings, options)
    with watching(progress, gap) as watcher:
        pool = Workers(backend, workers, address)
        runs = pool.run(main, lambda: case, size_of, options, solves, watcher)
    return runs if given is policy or len(runs) > 1 else runs[0]


def _run(
    simulator: Simulator,
    policies: list[Policy],
    settings: Settings,
    options: Options,
    session: Session,
    given: Case,
) -> list[Any]:
    days, own, say = simulator.days, simulator.forecast.own, session.watcher.say
    case, span = simulator.case.select(days=days), slice(simulator.edge(days.start), None)
    # A bill's cautions, such as of a part of a month, must be those of the days that are run.
    of_history = set(meters.cautions(simulator.case))
    warnings = [text for text in simulator.case.warnings if text not in of_history]
    warnings += [*meters.cautions(case), *_warnings(simulator, settings)]
    for text in warnings:
        say(f"Warning: {text}")
    stated = {k: type(getattr(Settings, k))(value) for k, value in asdict(settings).items()}
    # With nothing committed, the naive policy is the built-in one.
    commits = any(any(offer.bounds) for offer in simulator.committed)
    everyone = policies + [Naive()] * (commits or type(policies[-1]) is not Policy)
    books = _simulate(session, simulator, everyone, stated, options)
    runs = [Settlement(case, book.during(span)) for book in books]
    say("Solving the same days with hindsight.")
    alone = None
    if case.generators or case.loads or case.tariffs:
        alone = session.quiet().report(PlantAlone(case), Options(gap=1e-7))
    results = []
    for policy, run in zip(policies, runs, strict=False):
        best = session.quiet().report(Hindsight(run), Options(gap=options.gap))
        if session.watcher.interruptions():
            raise KeyboardInterrupt
        if best.bound is None or not best.outcomes:
            raise DecompError(f"Hindsight's solve ended {best.status}. {best.message}")
        attrs = {
            "policy": json.dumps(stated | {"forecast": own.kind, "name": type(policy).__name__}),
            "fingerprint": given.fingerprint,
            "warnings": json.dumps(warnings),
            "backend": session.pool.name,
            "workers": session.pool.size,
            "seconds": time.monotonic() - session.began,
        }
        results.append(assemble_backtest(run, runs[-1], best, alone, attrs))
    return results


def _simulate(
    session: Session, simulator: Simulator, policies: list[Policy], stated: Any, options: Options
) -> list[Book]:
    """The policies run side by side, a few days at a time."""
    days, grid, own = simulator.days, simulator.grid, simulator.forecast.own
    runs, first = [(policy, simulator.begin()) for policy in policies], days.start
    inputs = [simulator.case.fingerprint, first, stated, own.fingerprint]
    inputs += [(type(p).__name__, vars(p)) for p in policies if type(p) not in (Policy, Naive)]
    checkpoint = Checkpoint(options.checkpoint, inputs) if options.checkpoint else None
    if checkpoint and (day := checkpoint.restore(runs, options.resume)):
        first = day
        session.watcher.say(f"Resuming after {grid.dates[first - 1]}.")
    session.pool.load(lambda: simulator)
    step = max(int(TASK_INTERVALS * grid.dt / 24 / len(simulator.case.storage)), 1)
    for day in range(first, days.stop, step):
        stop = min(day + step, days.stop)
        runs = session.each("advance", [(*run, range(day, stop)) for run in runs])
        if checkpoint:
            checkpoint.save(runs, stop)
        session.watcher.say(f"Ran {grid.dates[stop - 1]}: day {stop - days.start} of {len(days)}.")
    return [book for _, book in runs]


def _warnings(simulator: Simulator, settings: Settings) -> list[str]:
    case, warnings = simulator.case, late_issues(simulator, simulator.days)
    if not (simulator.ahead or case.tariffs):
        warnings.append(
            "No product is committed, so all is traded as each interval begins, and the naive "
            "policy has no offers to repeat. To bid ahead, set committed = true."
        )
    if case.scenarios and case.scenarios.count:
        warnings.append("scenarios: the history is one that [scenarios] generated, not as given.")
    if case.capacity:
        warnings.append("capacity.price: the days that are run earn their periods' whole price.")
    if settings.scenarios > max(days := settings.history_days, Settings.scenarios):
        warnings.append(f"scenarios: each is a day of the history, so there are {days} at most.")
    return warnings
