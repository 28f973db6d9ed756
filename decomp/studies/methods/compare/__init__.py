"""The methods side by side, on one case and one set of workers."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from decomp.api import check_subject, model_of, size_of
from decomp.base.errors import DecompError, InputError
from decomp.engine.history import Row
from decomp.engine.log import logging_watcher
from decomp.engine.loop import Watcher
from decomp.engine.options import Options
from decomp.engine.session import Session, Workers
from decomp.inputs.fields import argument_list
from decomp.studies.methods.compare.convergence_plot import draw
from decomp.studies.study import Study

if TYPE_CHECKING:
    from decomp.engine.result import Result

METHODS = ("ls", "admm", "benders", "auto", "direct")
FIGURES = ("passes", "block_solves", "seconds", "ideal_seconds", "profit", "bound", "gap")
HISTORY = [field.name for field in fields(Row) if field.name not in ("iteration", "method")]


def compare(
    case: Any,
    *,
    methods: Iterable[str] = METHODS,
    published: bool = False,
    gap: float = 1e-4,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    backend: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    progress: bool = False,
) -> Study:
    """Solve a `Case` or a `Chain` by each method in turn. Limits apply to each method.

    `published` adds the dissertation's plain rules for `ls` and `admm`. A method that fails has
    the status "failed". After an interruption, those yet to run have the status "skipped".
    """
    check_subject(case)
    runs = _runs(methods, published, Options("auto", False, gap, max_iterations, time_limit))
    pool = Workers(backend, workers, address)
    decomposed = [options for options in runs.values() if options.method != "direct"]

    def main(session: Session, subject: Any) -> Study:
        _warm_up(session, subject, decomposed)
        rows, histories, notes = [], [], []
        for name, options in runs.items():
            row = {"method": name, "status": "skipped"}
            if not session.watcher.interruptions():
                session.watcher.say(f"\nRunning {name}")
                try:
                    result = _timed(session, progress).run(model_of(subject, session), options)
                except DecompError as error:
                    row["status"], message = "failed", str(error)
                    session.watcher.say(message)
                else:
                    histories.append(history := _history(name, result))
                    row, message = row | _figures(result, history), result.message
                notes += [f"{name}: {message}"] if message else []
            rows.append(row)
        return _study(session, rows, histories, notes)

    slowest = "auto" if {options.method for options in decomposed} == {"auto"} else "ls"
    return pool.run(
        main,
        lambda: case,
        size_of,
        Options(slowest if decomposed else "direct"),
        solves=len(decomposed),
        watcher=logging_watcher() if progress else None,
    )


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


def _warm_up(session: Session, subject: Any, runs: list[Options]) -> None:
    """One pass that is not timed, so that no method pays for starting workers and imports."""
    if runs:
        session.watcher.say("Warming up the workers.")
        with suppress(DecompError):  # a method that meets the same fault will report it
            _timed(session, False).run(
                model_of(subject, session), replace(runs[0], max_iterations=1)
            )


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
