"""Every method against `direct` on seeded random cases. This checks answers, not speed."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

import decomp
from actors import cores
from benchmarks.random_cases import sweep_case

RUNS = (("ls", 1e-4), ("admm", 1e-4), ("benders", 1e-4), ("auto", 1e-4), ("benders", 1e-6))
CASES = 200
TOLERANCE = 1e-6


def run(quick: bool) -> dict[str, Any]:
    if quick:
        rows = [check(seed) for seed in range(2)]
    else:
        with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
            rows = list(pool.map(check, range(CASES)))
    if faults := [fault for _, own in rows for fault in own]:
        raise RuntimeError("\n".join(faults))
    passes = np.array([counts for counts, _ in rows]).T
    return {
        "cases": len(rows),
        "passes": {
            f"{method} to {gap:g}": {"median": np.median(counts), "most": counts.max()}
            for (method, gap), counts in zip(RUNS, passes, strict=True)
        },
    }


def check(seed: int) -> tuple[list[int], list[str]]:
    """The passes of each run, and the runs that missed their gap or ever contradicted `direct`."""
    case = sweep_case(seed)
    direct = decomp.solve(case, method="direct", backend="serial", gap=TOLERANCE)
    if direct.status != "optimal" or (optimum := direct.objective) is None:
        raise RuntimeError(f"Seed {seed}: direct gives no reference: {direct}")
    slack = TOLERANCE * max(abs(optimum), 1)
    passes, faults = [], []
    for method, gap in RUNS:
        result = decomp.solve(case, method=method, gap=gap, backend="serial")
        profits, bounds = result.dataset["history_profit"], result.dataset["history_bound"]
        wrong = (profits > optimum + slack).any() or (bounds < optimum - slack).any()
        if wrong or result.status != "optimal":
            faults.append(f"Seed {seed}, {method} to {gap:g}: {result}; direct gives {optimum}.")
        passes.append(result.iterations)
    return passes, faults
