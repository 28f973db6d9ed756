"""The model with its own variables for every sample, in Pyomo with HiGHS.

The month does not fit in memory, so parts of it are timed and the month is extrapolated. Both
sides solve the price-taker LP, because HiGHS's QP solver is too slow for even the smallest part.
"""

import time
from typing import Any

import highspy
import numpy as np
from scipy import sparse

import decomp
from benchmarks.measure import command
from benchmarks.peers import reference
from benchmarks.peers.example import Example
from decomp.engine.solvers.libraries import Clarabel
from decomp.engine.solvers.program import Program
from decomp.storage.case import Case

PARTS = ((1, 1), (2, 1))  # the units and scenarios of each, over one day
QUICK_STRIDE = 150  # quick mode keeps one sample in so many

# Processor time for one unit-day in HiGHS 1.16: `hipdlp` 23 s at a tolerance of 1e-4; `pdlp`
# 22 s, but with an unknown status; `ipx` 43 s. No kind of simplex, nor the QP solver, had
# finished after 25 s. `hipo` was not tried: it needs the package highspy-extras.
HIGHS: dict[str, Any] = {"solver": "hipdlp", "kkt_tolerance": reference.GAP, "time_limit": 100.0}
# HiGHS divides its gap by the sum of both objectives, so it may stop twice as far out as we do.
HIGHS_GAP = 2 * HIGHS["kkt_tolerance"]


def run(example: Example) -> dict[str, Any]:
    month = decomp.load_case(example.price_taker)
    parts = [_compare(_part(month, *part, example.quick)) for part in PARTS]
    whole = reference.size(month)
    seconds = {solver: extrapolate(parts, solver, whole["samples"]) for solver in SOLVERS}
    commands = (
        [
            command(path, "--backend", *backend)
            for path in (example.price_taker, example.with_impact)
            for backend in (["ray", "--workers", "2"], ["auto"])
        ]
        if not example.quick
        else [command(example.price_taker, "--backend", "auto")]
    )
    for ours in commands:
        ours["extrapolated_ratio"] = {
            solver: peer and peer / ours["seconds"] for solver, peer in seconds.items()
        }
    return {
        "variant": "price-taker LP; of our commands, those on case.toml solve the QP",
        "settings": {"highs": HIGHS, "interface": "Pyomo's standard-form compiler"},
        "parts": parts,
        "whole": whole
        | {
            "extrapolation": "not measured: linear in samples, at the fastest part's rate",
            "extrapolated_seconds": seconds,
            "ours": commands,
        },
    }


def extrapolate(parts: list[dict[str, Any]], solver: str, samples: int) -> float | None:
    """The seconds for so many samples, at the best rate of any part that was solved."""
    solved = [part for part in parts if part[solver]["profit"] is not None]
    return min(
        (samples * part[solver]["seconds"] / part["samples"] for part in solved), default=None
    )


def _part(month: Case, units: int, scenarios: int, quick: bool) -> Case:
    part = month.select(scenarios=range(scenarios), days=[0]).replace(storage=month.storage[:units])
    if not quick:
        return part
    signal = part.series("regulation.signal")[:, ::QUICK_STRIDE]
    return part.replace(regulation={"signal": signal})


def _compare(case: Case) -> dict[str, Any]:
    ours = reference.solve(case)
    program, build_seconds = _build(case)
    row = reference.size(case) | {"ours": ours, "build_seconds": build_seconds}
    for name, (solve, tolerance) in SOLVERS.items():
        start = time.perf_counter()
        profit = solve(program)
        solve_seconds = time.perf_counter() - start
        if profit is not None:
            reference.check(f"The literal model in {name}", ours, profit, tolerance=tolerance)
        seconds = build_seconds + solve_seconds
        row[name] = {
            "profit": profit,  # None at the time limit, where the seconds are only a lower limit
            "solve_seconds": solve_seconds,
            "seconds": seconds,
            "ratio": seconds / ours["seconds"],
        }
    return row


def _build(case: Case) -> tuple[Program, float]:
    """Pyomo's matrices, and the seconds from the case to them."""
    from pyomo.common.gc_manager import PauseGC
    from pyomo.repn.plugins import standard_form

    from decomp.storage.statement.literal import literal_model

    # Pyomo 6.11 renamed the option.
    forms = getattr(standard_form, "StandardFormFormat", None)
    mixed = {"format": forms.MIXED_STANDARD_FORM} if forms else {"mixed_form": True}
    start = time.perf_counter()
    # On one unit-day this compiler took 3.8 s, an LP file 5.8 s and `appsi_highs` 13 s.
    with PauseGC():
        model = literal_model(case)
        form = standard_form.LinearStandardFormCompiler().write(model, set_sense=None, **mixed)
    side = np.array([int(row.bound_type) for row in form.rows])
    lower, upper = np.array([column.bounds for column in form.columns], dtype=float).T
    program = Program(
        c=form.c.toarray()[0],
        Q=sparse.csc_array((len(lower), len(lower))),
        A=form.A,
        row_lower=np.where(side <= 0, form.rhs, -np.inf),
        row_upper=np.where(side >= 0, form.rhs, np.inf),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        constant=float(form.c_offset[0]),
    )
    return program, time.perf_counter() - start


def _highs(program: Program) -> float | None:
    highs, rows = highspy.Highs(), program.A.tocsr()
    for option, value in ({"output_flag": False} | HIGHS).items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"This HiGHS has no {option} = {value}. Upgrade highspy.")
    highs.addVars(len(program.c), program.lower, program.upper)
    highs.changeColsCost(len(program.c), np.arange(len(program.c)), -program.c)
    highs.addRows(
        rows.shape[0], program.row_lower, program.row_upper,
        rows.nnz, rows.indptr, rows.indices, rows.data,
    )  # fmt: skip
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kTimeLimit:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS ended the literal model as {status.name}.")
    return program.value(np.array(highs.getSolution().col_value))


def _clarabel(program: Program) -> float | None:
    output = Clarabel(program).solve(program)
    return output and program.value(output[0])


# Pyomo has no interface to Clarabel, but it is given the same matrices so that the comparison
# does not rest on one solver's weakness.
SOLVERS = {"highs": (_highs, HIGHS_GAP), "clarabel": (_clarabel, reference.TOLERANCE)}
