"""The methods side by side, on one case and one set of workers."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields, replace
from typing import Annotated, Any, Unpack

import pandas as pd

from decomp.api import Chain, check_subject, model_of
from decomp.base import plugins
from decomp.base.errors import DecompError, InputError
from decomp.engine.driver import Watcher
from decomp.engine.history import Row
from decomp.engine.log import logging_watcher
from decomp.engine.method import Method
from decomp.engine.options import Options, method_of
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
CHOICE = Flag(
    f"The methods to run, as in the default: {','.join(METHODS)}. Add your own as FILE.py:NAME.",
    takes=str,
)
PUBLISHED = Flag("Add ls and admm as first published, without later improvements.")


@study("Run the methods side by side. The limits apply to each.")
def compare(
    case: Case | Chain,
    *,
    methods: Annotated[Iterable[str | Method], CHOICE] = METHODS,
    published: Annotated[bool, PUBLISHED] = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Solve a `Case` or a `Chain` by each method in turn. Limits apply to each method.

    A method that fails has the status "failed". After an interruption, those yet to run have the
    status "skipped". A method may hand over after its `own_passes`, as `finished_by` then shows.

    Args:
        case: The `Case` or `Chain`.
        methods: Short names such as `"admm"`, or instances of `Method`.
        published: Add `ls` and `admm` as in Vejdan, "Service Revenue Evaluation Methodologies to
            Maximize the Benefits of Energy Storage".
        max_iterations: Stop each method after this many passes.
        time_limit: Stop each method after this many seconds.

    Returns:
        A study with the tables `methods` and `history`.

    Example:
        >>> study = decomp.compare(case, methods=["benders", decomp.Admm(rho=5)])
        >>> study.table["status"].tolist()
        ['optimal', 'optimal']
    """
    check_subject(case)
    runner = Runner(**options)
    runs = _runs(
        methods,
        published,
        Options(gap=runner.gap, max_iterations=max_iterations, time_limit=time_limit),
    )
    decomposed = [run for run in runs.values() if run.method.blocks != "whole"]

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

    slowest = "auto" if {run.method.name for run in decomposed} == {"auto"} else "ls"
    return runner.run(main, case, len(decomposed), slowest if decomposed else "direct")


def _runs(methods: Any, published: bool, common: Options) -> dict[str, Options]:
    """By label. Methods of one name are told apart by the parameters in which they differ."""
    if isinstance(methods, str):
        methods = (
            methods.split(",") if plugins.is_named(methods) else methods.replace(",", " ").split()
        )
    given = [methods] if isinstance(methods, Method) else argument_list("methods", methods)
    chosen = [method_of(each.strip() if isinstance(each, str) else each) for each in given]
    if not chosen:
        raise InputError(f"methods: none is named. Give some of {', '.join(METHODS)}.")
    if published:
        if not (plain := [each for each in chosen if "published" in vars(each)]):
            raise InputError(
                "published: only ls and admm have a published rule. Add one to methods."
            )
        chosen += [method_of(each, published=True) for each in plain]
    runs: dict[str, Options] = {}
    for method in chosen:
        label = _label(method, [each for each in chosen if each.name == method.name])
        if label in runs and repr(method) != repr(runs[label].method):
            label += f" #{len(runs) + 1}"
        runs[label] = replace(common, method=method)
    return runs


def _label(method: Method, namesakes: list[Method]) -> str:
    """As in "admm (rho=5)"."""
    words = [
        key if value is True else f"{key}={value}"
        for key, value in vars(method).items()
        if isinstance(value, str | int | float) and value is not False and key != "max_iterations"
        if key == "published" or len({repr(vars(each).get(key)) for each in namesakes}) > 1
    ]
    return f"{method.name} ({', '.join(words)})" if words else method.name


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
        "own_passes": next(iter(result.passes.values()), 0),
        "finished_by": [result.method, *result.passes][-1],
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
    table = pd.DataFrame(rows, columns=["method", "status", *FIGURES, "own_passes", "finished_by"])
    table = table.astype(
        dict.fromkeys(FIGURES, float) | dict.fromkeys([*FIGURES[:2], "own_passes"], "Int64")
    )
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
