"""Make a comparison's runs one at a time, each on workers that have been warmed up."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from decomp import actors
from decomp.api import model_of
from decomp.base.errors import DecompError, InputError
from decomp.engine import size
from decomp.engine.driver import Watcher
from decomp.engine.methods import Auto, InteriorPoint
from decomp.engine.methods.auto import chosen
from decomp.engine.options import Options
from decomp.engine.progress import logging_watcher
from decomp.engine.result import Result
from decomp.engine.session import Session
from decomp.results.convergence import history_of
from decomp.studies.methods.compare.plan import HISTORY, Plan, Run
from decomp.studies.methods.compare.saved import Record, Saved
from decomp.studies.methods.memory import PeakMemory, release
from decomp.studies.runner import Runner, VariantSolver

UNFINISHED = ("interrupted", "skipped")


def run_all(
    plan: Plan, common: Options, runner: Runner, saved: Saved
) -> tuple[list[Record], dict[str, Any]]:
    """A record of each run, in the plan's order, and the back end and workers that made them."""
    common = replace(common, checkpoint=None, resume=False)
    varied = "workers" in plan.keys.problem
    runner = _for_any_workers(runner) if varied else runner
    largest = max(plan.runs, key=_variables).subject
    decomposed = [run.method for run in plan.runs if run.method.blocks != "whole"]
    slowest = "auto" if {each.name for each in decomposed} == {"auto"} else "ls"
    slowest = slowest if decomposed or saved.path else "direct"  # which needs no workers

    records: dict[Run, Record] = {}
    where: dict[str, Any] = {}
    counts = list(dict.fromkeys(run.cells.get("workers", runner.workers) for run in plan.runs))
    for count in counts:
        if any(each["status"] in UNFINISHED for each in records.values()):
            break
        runs = [run for run in plan.runs if run.cells.get("workers", count) == count]
        own = replace(runner, workers=count)
        main = partial(_on_workers, plan, runs, common, own, saved)
        try:
            made, where = own.run(main, largest, len(decomposed), slowest)
        except DecompError as error:  # these workers did not start
            if not records:
                raise
            made = [_failure(error)] * len(runs)
        records.update(zip(runs, made, strict=True))
    ordered = [records.get(run, {"status": "skipped"}) for run in plan.runs]
    return ordered, where | ({"workers": counts} if varied else {})


def _for_any_workers(runner: Runner) -> Runner:
    """Ray, even where one process would be quicker, since only it can start so many as asked."""
    if runner.workers is not None:
        raise InputError.at("workers", "it is given, and also varied. Drop one of them.")
    if runner.backend == "serial":
        raise InputError.at("workers", "the serial back end has one. To vary them, choose ray.")
    if runner.backend == "mpi" or actors.under_mpi():
        raise InputError.at(
            "workers", "MPI has one for each rank. To vary them, use ray, and no launcher."
        )
    return replace(runner, backend="ray") if runner.backend == "auto" else runner


def _variables(run: Run) -> int:
    return run.size.variables * run.size.scenarios


def _on_workers(
    plan: Plan,
    runs: list[Run],
    common: Options,
    runner: Runner,
    saved: Saved,
    solver: VariantSolver,
) -> tuple[list[Record], dict[str, Any]]:
    session, pool = solver.session, solver.session.pool
    saved.open(plan, session, runner.workers or pool.size)
    records = {run: record for run in runs if (record := saved.find(run))}
    if saved.resume:
        solver.say(f"Resuming: {len(records):,} of {len(runs):,} runs are saved.")
    pending = [run for run in runs if run not in records]
    measured = plan.keys.all != ["method"]  # a fair measure of memory costs each run a pause
    _warm_up(session, pending, common, measured)
    for number, run in enumerate(pending, 1):
        if session.watcher.interruptions():
            records[run] = {"status": "skipped"}
            continue
        solver.say(f"\nRunning {run}" + f", {number:,} of {len(pending):,}" * measured)
        try:
            make = _with_memory if measured else _record
            records[run] = make(session, run, common, bool(runner.progress))
        except Exception as error:  # whatever it is, the other runs are worth having
            records[run] = _failure(error)
            solver.say(records[run]["message"])
        if records[run]["status"] not in ("failed", *UNFINISHED):
            saved.add(run, records[run])
    return [records[run] for run in runs], {"backend": pool.name, "workers": pool.size}


def _warm_up(session: Session, runs: list[Run], common: Options, measured: bool) -> None:
    """One pass is not timed, so that no run pays for workers and imports, or for compiling."""
    runs = sorted(runs, key=lambda run: (run.method.blocks == "whole", _variables(run)))
    warming = [run for run in runs if measured or run.method.blocks != "whole"][:1]
    if any(isinstance(chosen(run.method, run.size), InteriorPoint) for run in runs):
        warming.append(replace(runs[0], method=InteriorPoint()))
    if warming:
        session.watcher.say("Warming up the workers.")
    if any(r.method.blocks != "whole" and _variables(r) >= size.KERNEL_VARIABLES[0] for r in runs):
        with suppress(Exception):  # as below
            session.load_kernel()
    for run in warming:
        with suppress(Exception):  # a run that meets the same fault will report it
            _timed(session, run, replace(common, max_iterations=1), progress=False)


def _timed(session: Session, run: Run, common: Options, progress: bool) -> Result:
    """On the same workers, with a clock and a log that start now."""
    watcher = logging_watcher() if progress else Watcher()
    watcher = replace(watcher, interruptions=session.watcher.interruptions)
    own = Session(session.pool, watcher, time.monotonic())
    return own.run(model_of(run.subject, session), replace(common, method=run.method))


def _with_memory(session: Session, run: Run, common: Options, progress: bool) -> Record:
    release(session.pool.load)
    with PeakMemory() as peak:
        record = _record(session, run, common, progress)
    asked, had = run.cells.get("workers", session.pool.size), session.pool.size
    if had != asked:
        record["message"] = f"{record['message']} The cluster gave it {had} workers.".strip()
    return record | {"memory_gb": round((peak.bytes - peak.before) / 1e9, 3)}


def _record(session: Session, run: Run, common: Options, progress: bool) -> Record:
    result = _timed(session, run, common, progress)
    history = history_of(result.dataset).rename(columns={"method": "rule"})
    passes, name = result.passes, run.method.name
    # The rule of `auto` is to choose among the others.
    handed_over = common.handover and set(passes) - {name} and not isinstance(run.method, Auto)
    return {
        **{key: getattr(result, key) for key in ("status", "seconds", "bound", "gap", "message")},
        "passes": result.iterations,
        "handed_over": bool(handed_over),
        "own_passes": passes.get(name, 0) if handed_over else next(iter(passes.values()), 0),
        "finished_by": [result.method, *passes][-1],
        "block_solves": max(history["solves"], default=0),
        "ideal_seconds": max(history["ideal_seconds"], default=0.0),
        "profit": result.objective,
        "history": history[HISTORY].to_dict("list"),
    }


def _failure(error: Exception) -> Record:
    kind = "" if isinstance(error, DecompError) else f"{type(error).__name__}: "
    return {"status": "failed", "message": f"{kind}{error}".removesuffix(": ")}
