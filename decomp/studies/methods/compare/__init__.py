"""The methods side by side, on one case and one set of workers."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields, replace
from typing import Annotated, Any, Unpack

import pandas as pd

from decomp.api import Chain, check_subject, model_of
from decomp.base.errors import DecompError, InputError
from decomp.engine.history import Row
from decomp.engine.log import logging_watcher
from decomp.engine.loop import Watcher
from decomp.engine.options import Options
from decomp.engine.result import Result
from decomp.engine.session import Session
from decomp.inputs.fields import argument_list
from decomp.storage.case import Case
from decomp.studies.methods.compare.convergence_plot import draw
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import Flag, study
from decomp.studies.study import Study

METHODS = ("ls", "admm", "benders", "auto", "direct")
FIGURES = ("passes", "block_solves", "seconds", "ideal_seconds", "profit", "bound", "gap")
HISTORY = [field.name for field in fields(Row) if field.name not in ("iteration", "method")]
CHOICE = Flag(f"The methods to run, as in the default: {','.join(METHODS)}.", takes=str)
PUBLISHED = Flag("Add ls and admm as first published, without later improvements.")


@study("Run the methods side by side. The limits apply to each.")
def compare(
    case: Case | Chain,
    *,
    methods: Annotated[Iterable[str], CHOICE] = METHODS,
    published: Annotated[bool, PUBLISHED] = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Solve a `Case` or a `Chain` by each method in turn. Limits apply to each method.

    `published` adds `ls` and `admm` as in Vejdan, "Service Revenue Evaluation Methodologies to
    Maximize the Benefits of Energy Storage". A method that fails has the status "failed". After an
    interruption, those yet to run have the status "skipped".
    """
    check_subject(case)
    runner = Runner(**options)
    runs = _runs(methods, published, Options("auto", False, runner.gap, max_iterations, time_limit))
    decomposed = [run for run in runs.values() if run.method != "direct"]

    def main(solver: VariantSolver) -> Study:
        session = solver.session
        _warm_up(session, case, decomposed)
        rows, histories, notes = [], [], []
        for name, run in runs.items():
            row = {"method": name, "status": "skipped"}
            if not session.watcher.interruptions():
                session.watcher.say(f"\nRunning {name}")
                try:
                    result = _timed(session, bool(runner.progress)).run(
                        model_of(case, session), run
                    )
                except DecompError as error:
                    row["status"], message = "failed", str(error)
                    session.watcher.say(message)
                else:
                    histories.append(history := _history(name, result))
                    row, message = row | _figures(result, history), result.message
                notes += [f"{name}: {message}"] if message else []
            rows.append(row)
        return _study(session, rows, histories, notes)

    slowest = "auto" if {run.method for run in decomposed} == {"auto"} else "ls"
    return runner.run(main, case, len(decomposed), slowest if decomposed else "direct")


def _runs(methods: Iterable[str], published: bool, common: Options) -> dict[str, Options]:
    names = (
        methods.replace(",", " ").split()
        if isinstance(methods, str)
        else argument_list("methods", methods)
    )
    runs = {name: replace(common, method=name) for name in names}
    if not runs:
        raise InputError(f"methods: none is named. Give some of {', '.join(METHODS)}.")
    plain = [name for name in runs if published and name in ("ls", "admm")]
    if published and not plain:
        raise InputError("published: only ls and admm have a published rule. Add one to methods.")
    return runs | {f"{name} (published)": replace(runs[name], published=True) for name in plain}


def _warm_up(session: Session, case: Case | Chain, runs: list[Options]) -> None:
    """One pass that is not timed, so that no method pays for starting workers and imports."""
    if runs:
        session.watcher.say("Warming up the workers.")
        with suppress(DecompError):  # a method that meets the same fault will report it
            _timed(session, False).run(model_of(case, session), replace(runs[0], max_iterations=1))


def _timed(session: Session, progress: bool) -> Session:
    """The same workers, with a clock and a log that start now."""
    watcher = logging_watcher() if progress else Watcher()
    watcher = replace(watcher, interruptions=session.watcher.interruptions)
    return Session(session.pool, watcher, time.monotonic())


def _history(name: str, result: Result) -> pd.DataFrame:
    data = result.dataset
    labels = {"method": name, "pass": data["iteration"], "rule": data["history_method"]}
    return pd.DataFrame(labels | {column: data[f"history_{column}"] for column in HISTORY})


def _figures(result: Result, history: pd.DataFrame) -> dict[str, Any]:
    return {
        "status": result.status,
        "passes": result.iterations,
        "block_solves": max(history["solves"], default=0),
        "seconds": result.seconds,
        "ideal_seconds": max(history["ideal_seconds"], default=0.0),
        "profit": result.objective,
        "bound": result.bound,
        "gap": result.gap,
    }


def _study(
    session: Session, rows: list[dict[str, Any]], histories: list[pd.DataFrame], notes: list[str]
) -> Study:
    table = pd.DataFrame(rows, columns=["method", "status", *FIGURES])
    table = table.astype(dict.fromkeys(FIGURES, float) | dict.fromkeys(FIGURES[:2], "Int64"))
    history = pd.concat(
        [own for own in histories if len(own)]
        or [pd.DataFrame(columns=["method", "pass", "rule", *HISTORY])],
        ignore_index=True,
    )
    optimal = table[table["status"] == "optimal"].sort_values("seconds")
    summary = {
        "fastest": next(iter(optimal["method"]), None),
        "backend": session.pool.name,
        "workers": session.pool.size,
    }
    timing = (
        "Seconds leave out reading the case and starting the workers. Ideal seconds assume a core "
        "for every block, so that a pass lasts as long as its slowest block."
    )
    tables = {"methods": table, "history": history}
    return Study("compare", summary, tables, (*notes, timing), draw, unprinted=("history",))
