"""The whole model in one piece, by each library at the gap that the decomposition is asked for.

`python -m benchmarks.one_piece CASE SOLVER` prints the profit and the bound. Each solver gets the
scaled program of `direct`, and two threads if it can use them. No result is read or written.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import decomp
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.worker import BlockSolver
from decomp.engine.solvers import libraries
from decomp.engine.solvers.program import Program, certify
from decomp.storage.fleet import Fleet

GAP, FEASIBLE, THREADS = 1e-4, 1e-6, 2


def piqp(program: Program) -> Any:
    """It has one thread. A tight `eps_abs` would keep it going far beyond the gap."""
    library = libraries.Piqp(program)
    library.solver.settings.eps_duality_gap_rel, library.solver.settings.eps_abs = GAP, 1e-2
    return library.solve(program)


def clarabel(program: Program) -> Any:
    tolerances = {"tol_gap_rel": GAP, "tol_feas": FEASIBLE}
    threaded = {"direct_solve_method": "faer", "max_threads": THREADS}
    return libraries.Clarabel(program).solve(program, **tolerances, **threaded)


def highs(program: Program) -> Any:
    """HiPO, which is the interior-point method that takes squares and threads."""
    if find_spec("highspy_extras") is None:  # HiGHS would use its far slower active-set method
        return None
    solver = libraries.load_with_squares(program)
    options = {"solver": "hipo", "run_crossover": "off", "threads": THREADS, "parallel": "on"}
    options |= {"ipm_optimality_tolerance": GAP, "optimality_tolerance": GAP}
    options |= {f"{side}_feasibility_tolerance": FEASIBLE for side in ("primal", "dual")}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.run()
    found = solver.getSolution()
    return (np.array(found.col_value), np.array(found.row_dual)) if found.value_valid else None


SOLVERS: dict[str, Callable[[Program], Any]] = {"piqp": piqp, "clarabel": clarabel, "highs": highs}


def race(path: Path, limit: float) -> dict[str, Any]:
    """Each solver's whole process. One that is already slower than the best is stopped."""
    runs: dict[str, Any] = {}
    for name in SOLVERS:
        command, began = [sys.executable, "-m", __name__, str(path), name], time.perf_counter()
        try:
            out = subprocess.run(command, capture_output=True, check=True, timeout=limit).stdout
        except subprocess.TimeoutExpired:
            runs[name] = {"stopped_after": limit}
            continue
        runs[name] = json.loads(out.splitlines()[-1]) | {"seconds": time.perf_counter() - began}
        if runs[name].get("solved"):
            limit = min(limit, runs[name]["seconds"])
    return runs


def main(path: str, name: str) -> None:
    fleet = Fleet(decomp.load_case(path))
    joined = BlockSolver(fleet, Layout(fleet.outline, None)).block(0).joined
    if (output := SOLVERS[name](joined.program)) is None:
        print(json.dumps({"solved": False}))
        return
    found = certify(joined.program, *output)
    figures = {"profit": found.value * joined.money, "bound": found.bound * joined.money}
    # Its own measure of the gap is not ours, so it is given some room.
    solved = found.violation <= FEASIBLE and found.error <= 3 * GAP * abs(found.value)
    print(json.dumps(figures | {"violation": found.violation, "solved": bool(solved)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
