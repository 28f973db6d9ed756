"""The methods side by side: on one case, as something varies, or over a set of cases."""

from collections.abc import Iterable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Unpack

from decomp.api import Chain
from decomp.engine.method import Method
from decomp.engine.options import Options
from decomp.storage.case import Case
from decomp.studies import variants
from decomp.studies.methods.compare import plots, tables
from decomp.studies.methods.compare.methods import METHODS, labelled
from decomp.studies.methods.compare.plan import Plan
from decomp.studies.methods.compare.running import run_all
from decomp.studies.methods.compare.saved import Saved
from decomp.studies.runner import Runner, RunOptions
from decomp.studies.signature import Flag, study
from decomp.studies.study import Study

VARY = Flag(
    "A key and its values: a method's parameter (rho=1,10,100), a case's dotted key "
    "(scenarios.count=10,100), units or workers. Repeat it for more keys.",
    takes=list[str],
    parse=variants.parse,
    metavar="KEY=VALUES",
)


@study("Run the methods side by side. The limits apply to each.")
def compare(
    case: Case | Chain | Mapping[str, Case | Chain] | str,
    *,
    methods: Annotated[Iterable[str | Method], Flag(takes=str)] = METHODS,
    vary: Annotated[Mapping[str, Iterable[Any]] | None, VARY] = None,
    published: bool = False,
    handover: Annotated[bool, Flag(names="--handover/--no-handover")] = False,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    checkpoint: Annotated[str | PathLike[str] | None, Flag(takes=Path)] = None,
    resume: bool = False,
    **options: Unpack[RunOptions],
) -> Study:
    """Solve a `Case` or a `Chain` by each method in turn, and for each combination in `vary`.

    All is checked before the first run. A run that fails has the status "failed", and the others
    go on. After an interruption, those yet to run have the status "skipped".

    Args:
        case: The `Case` or `Chain`, or several in a dictionary by name. "synthetic:all" is the
            twelve cases that come with the package.
        methods: The methods to run, as in the default: ls,admm,benders,auto,direct. Add your own
            as FILE.py:NAME. In Python they may also be instances of Method.
        vary: The values of each key. A key is a parameter of some of the methods, a dotted key of
            the case, "units" or "workers".
        published: Add ls and admm without later improvements, as in Vejdan, "Service Revenue
            Evaluation Methodologies to Maximize the Benefits of Energy Storage".
        handover: Let another method finish for one that stalls, and mark where it does. By default
            each keeps to its own rule.
        max_iterations: Stop each run after this many passes.
        time_limit: Stop each run after this many seconds.
        checkpoint: Save each run in this folder as it ends.
        resume: Make only the runs that the checkpoint lacks.

    Returns:
        A study with the tables `methods`, which has a row for each run, and `history`. A varied
        size or `workers` adds `growth`. Several cases add `solved` and `profiles`.

    Example:
        >>> study = decomp.compare(case, methods=["benders", "admm"], vary={"rho": [5, 50]})
        >>> study.table[["method", "rho", "status"]]
            method   rho   status
        0  benders  <NA>  optimal
        1     admm     5  optimal
        2     admm    50  optimal
    """
    runner = Runner(**options)
    limits: dict[str, Any] = {"max_iterations": max_iterations, "time_limit": time_limit}
    folder = None if checkpoint is None else Path(checkpoint)
    common = Options(gap=runner.gap, handover=handover, checkpoint=folder, resume=resume, **limits)
    plan = Plan.of(case, labelled(methods, published), vary)
    records, where = run_all(plan, common, runner, Saved(common))

    found = tables.of(plan, records, handover)
    summary = {"fastest": tables.fastest(plan.keys, found["methods"])} | where
    notes = tables.notes(plan, records, found)
    draw = partial(plots.draw, plan.keys)
    return Study("compare", summary, found, notes, draw, unprinted=("history", "profiles"))
