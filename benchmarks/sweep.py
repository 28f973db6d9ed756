"""Every method on seeded random cases and chains. This checks answers, not speed.

Cases are compared with `direct`, and widely scaled chains with their exact optima.
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np

import decomp
from benchmarks.random_cases import sweep_case
from benchmarks.wide_chains import METHODS, WideChain
from decomp.actors import cores

RUNS = (("ls", 1e-4), ("admm", 1e-4), ("benders", 1e-4), ("auto", 1e-4), ("benders", 1e-6))
CASES = 200
CHAINS = 300
TOLERANCE = 1e-6


def run(quick: bool) -> dict[str, Any]:
    if quick:
        rows, chains = [check(seed) for seed in range(2)], [check_chain(1)]
    else:
        with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
            rows = list(pool.map(check, range(CASES)))
            chains = list(pool.map(check_chain, range(CHAINS)))
    if faults := [fault for _, own in rows + chains for fault in own]:
        raise RuntimeError("\n".join(faults))
    passes = np.array([counts for counts, _ in rows]).T
    return {
        "cases": len(rows),
        "passes": {
            f"{method} to {gap:g}": {"median": np.median(counts), "most": counts.max()}
            for (method, gap), counts in zip(RUNS, passes, strict=True)
        },
        "chains": len(chains),
        "chain_statuses": Counter(status for statuses, _ in chains for status in statuses),
    }


def check_chain(seed: int) -> tuple[list[Any], list[str]]:
    """The status of each method, and whatever any of them claimed wrongly."""
    wide, statuses, faults = WideChain(seed), [], []
    for method in METHODS:
        result = decomp.solve(wide.chain(), method=method, backend="serial")
        statuses.append(result.status)
        faults += [f"Chain {seed}, {method}: {fault}: {result}" for fault in wide.faults(result)]
    return statuses, faults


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
