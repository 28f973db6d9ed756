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
from decomp.engine.method import Method
from decomp.engine.options import Options, method_of
from decomp.engine.progress import logging_watcher
from decomp.engine.result import Result
from decomp.engine.session import Session
from decomp.inputs.fields import argument_list
from decomp.results.convergence import CHARTS, curves, history_of
from decomp.storage.case import Case
from decomp.studies.drawing import panels
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import Flag, study
from decomp.studies.study import Figure, Study

METHODS = ("ls", "admm", "benders", "auto", "direct")
FIGURES = ("passes", "block_solves", "seconds", "ideal_seconds", "profit", "bound", "gap")
HISTORY = ["method", "pass", "rule"]
HISTORY += [field.name for field in fields(Row) if field.name not in ("iteration", "method")]
LINES = {"solid": "o-", "dash": "x--", "dot": ":"}
MANY_PASSES = 60  # beyond this, one slow method would squeeze the others off a linear axis


@study("Run the methods side by side. The limits apply to each.")
def compare(
    case: Case | Chain,
    *,
    methods: Annotated[Iterable[str | Method], Flag(takes=str)] = METHODS,
    published: bool = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Solve a `Case` or a `Chain` by each method in turn. Limits apply to each method.

    A method that fails has the status "failed". After an interruption, those yet to run have the
    status "skipped". A method may hand over after its `own_passes`, as `finished_by` then shows.

    Args:
        case: The `Case` or `Chain`.
        methods: The methods to run, as in the default: ls,admm,benders,auto,direct. Add your own
            as FILE.py:NAME. In Python they may also be instances of Method.
        published: Add ls and admm without later improvements, as in Vejdan, "Service Revenue
            Evaluation Methodologies to Maximize the Benefits of Energy Storage".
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
    common = Options(gap=runner.gap, max_iterations=max_iterations, time_limit=time_limit)
    runs = _runs(methods, published, common)
    decomposed = [run for run in runs.values() if run.method.blocks != "whole"]

    def main(solver: VariantSolver) -> Study:
        session, progress = solver.session, bool(runner.progress)
        if decomposed:  # one pass is not timed, so that no method pays for workers and imports
            solver.say("Warming up the workers.")
            with suppress(DecompError):  # a method that meets the same fault will report it
                _timed(session, case, replace(decomposed[0], max_iterations=1), progress=False)
        rows = [{"method": k} | _row(session, case, k, run, progress) for k, run in runs.items()]
        return _study(session, rows)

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


def _timed(session: Session, case: Case | Chain, run: Options, progress: bool) -> Result:
    """On the same workers, with a clock and a log that start now."""
    watcher = logging_watcher() if progress else Watcher()
    watcher = replace(watcher, interruptions=session.watcher.interruptions)
    return Session(session.pool, watcher, time.monotonic()).run(model_of(case, session), run)


def _row(
    session: Session, case: Case | Chain, name: str, run: Options, progress: bool
) -> dict[str, Any]:
    """One method's figures, with its `message` and its `history`."""
    if session.watcher.interruptions():
        return {"status": "skipped"}
    session.watcher.say(f"\nRunning {name}")
    try:
        result = _timed(session, case, run, progress)
    except DecompError as error:
        session.watcher.say(str(error))
        return {"status": "failed", "message": str(error)}
    history = history_of(result.dataset).rename(columns={"method": "rule"}).assign(method=name)
    return {
        **{key: getattr(result, key) for key in ("status", "seconds", "bound", "gap", "message")},
        "passes": result.iterations,
        "own_passes": next(iter(result.passes.values()), 0),
        "finished_by": [result.method, *result.passes][-1],
        "block_solves": max(history["solves"], default=0),
        "ideal_seconds": max(history["ideal_seconds"], default=0.0),
        "profit": result.objective,
        "history": history[HISTORY],
    }


def _study(session: Session, rows: list[dict[str, Any]]) -> Study:
    table = pd.DataFrame(rows, columns=["method", "status", *FIGURES, "own_passes", "finished_by"])
    counts = dict.fromkeys(("passes", "block_solves", "own_passes"), "Int64")
    table = table.astype(dict.fromkeys(FIGURES, float) | counts)
    histories = [row["history"] for row in rows if row.get("passes")]
    history = pd.concat(histories or [pd.DataFrame(columns=HISTORY)], ignore_index=True)
    notes = [f"{row['method']}: {row['message']}" for row in rows if row.get("message")]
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


def draw(study: Study, figure: Figure) -> None:
    """After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
    Storage", figures 36 to 38."""
    figure.set_size_inches(10, 7)
    history, titles = study.tables["history"], [title for title, _ in CHARTS.values()]
    drawn = dict(zip(CHARTS, panels(figure, *titles, rows=2, sharex=True), strict=True))
    for chart, axes in drawn.items():
        for k, (method, own) in enumerate(history.groupby("method", sort=False)):
            for _, dash, passes, values in curves(own, chart):
                # The first lies on top, since a published rule starts as the default one does.
                look = {"color": f"C{k}", "markevery": [-1], "zorder": 3 - k / 100}
                axes.plot(passes, values, LINES[dash], label=method * (dash == "solid"), **look)
                if dash == "dot":
                    figure.suptitle("Dotted lines are estimates, not yet made feasible.")
        axes.set(xlabel="Pass", yscale="log" if axes.lines and chart != "profit" else "linear")
        axes.grid(alpha=0.25)
    profit, found = drawn["profit"], study.table["profit"].median()
    if (history["pass"] > MANY_PASSES).any():
        profit.set_xscale("log")
    # Early bounds can be many times the optimum, and would flatten all the rest.
    if (reach := 1.1 * abs(history["estimate"] - found).max()) > 0:
        low, high = profit.get_ylim()
        profit.set_ylim(max(low, found - reach), min(high, found + reach))
