"""Daily ADMM against one solve, when offers made in advance tie the scenarios together."""

from subprocess import TimeoutExpired
from typing import Any

from benchmarks.measure import DIRECT, RAY, agree, committed, example, solve_once

# The scenarios, the gap, and whether every sample is checked.
CASES = [(10, 1e-4, False), (100, 1e-4, False), (300, 1e-3, False), (30, 1e-4, True)]
PATIENCE = 2  # `direct` is stopped once it has taken this many times as long as ADMM


def run(quick: bool) -> dict[str, Any]:
    rows = [_row(quick, *case) for case in CASES[: 1 if quick else None]]
    return {"rows": rows} | ({} if quick else {"worker_gb_at_300": _one_day_each(300)})


def _one_day_each(scenarios: int) -> float:
    """What each of 31 workers would hold is measured on two days. Ray's own processes count."""
    found = solve_once(committed(example(False, 2, scenarios)), ("--method", "admm", *RAY))
    return float(found["memory_gb"] - found["own_memory_gb"]) / 2


def _row(quick: bool, scenarios: int, gap: float, physical: bool) -> dict[str, Any]:
    path, aim = committed(example(quick, 31, scenarios, 2, physical)), ("--gap", str(gap))
    runs = {"admm": solve_once(path, (*aim, "--method", "admm", *(() if quick else RAY)))}
    seconds = runs["admm"]["seconds"]
    row: dict[str, Any] = {"scenarios": scenarios, "gap": gap, "physical": physical}
    try:
        limit = None if scenarios <= 100 and not physical else PATIENCE * seconds
        runs["direct"] = solve_once(path, (*aim, *DIRECT), limit=limit)
        row["direct_over_admm"] = runs["direct"]["seconds"] / seconds
    except TimeoutExpired:
        row["direct_over_admm_is_above"] = PATIENCE
    if limit is None:
        fastest = min(each["seconds"] for each in runs.values())
        runs["auto"] = solve_once(path, aim)
        row["auto_over_fastest"] = runs["auto"]["seconds"] / fastest
    agree(*runs.values())
    print(row, flush=True)
    return row | runs
