"""Our side of each comparison, and the check of a peer's profit against it."""

import subprocess
import time
from pathlib import Path
from typing import Any

import decomp
from decomp.storage.case import Case

GAP = 1e-4
# HiGHS meets its constraints to 1e-7, and each miss can earn a little.
TOLERANCE = 1e-6


class Disagreement(RuntimeError):
    """A peer and our solver cannot both be right."""


def solve(case: Case, method: str = "auto") -> dict[str, Any]:
    """Time `decomp.solve` in this process, on one core."""
    # A first solve pays for late imports, and no peer's imports are timed.
    decomp.solve(case.select(days=[0, 1][: case.grid.days]), method=method, backend="serial")
    start = time.perf_counter()
    result = decomp.solve(case, method=method, backend="serial", gap=GAP)
    seconds = time.perf_counter() - start
    if result.status != "optimal":
        raise RuntimeError(
            f"Our own solve ended as {result.status!r}, so there is nothing to compare."
        )
    return {"profit": result.objective, "bound": result.bound, "seconds": seconds}


def timed(arguments: list[str]) -> float:
    """The seconds that a program takes."""
    start = time.perf_counter()
    done = subprocess.run(arguments, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    if done.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start


def check(
    peer: str,
    ours: dict[str, Any],
    profit: float,
    bound: float | None = None,
    tolerance: float = TOLERANCE,
) -> None:
    """The peer's interval must meet ours. With no `bound`, it calls `profit` optimal."""
    bound = profit if bound is None else bound
    slack = tolerance * max(abs(ours["profit"]), 1)
    if not (profit <= min(bound, ours["bound"]) + slack and bound >= ours["profit"] - slack):
        raise Disagreement(
            f"{peer} puts the optimum in [{profit}, {bound}], "
            f"but we put it in [{ours['profit']}, {ours['bound']}]."
        )


def size(case: Case) -> dict[str, int]:
    units, scenarios = len(case.storage), len(case.scenario_names)
    return {
        "days": case.grid.days,
        "units": units,
        "scenarios": scenarios,
        "samples": units * scenarios * case.grid.intervals * case.samples,
    }
