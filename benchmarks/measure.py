"""Measure `decomp solve` as a user meets it: a whole process, from Python's start to its exit."""

import os
import re
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import decomp
from decomp.storage.case.example import write_example
from decomp.studies.methods.memory import PeakMemory

HERE = Path(__file__).parents[1]
RAY = ("--backend", "ray", "--workers", "2")
DIRECT = ("--method", "direct")
PROJECTED_CORES = (31, 310)

_FOLDER = tempfile.TemporaryDirectory(prefix="decomp-benchmarks-")


@cache
def example(
    quick: bool, days: int = 31, scenarios: int = 10, units: int = 2, physical: bool = False
) -> Path:
    """The synthetic example. In quick mode it keeps its name and shrinks to almost nothing."""
    folder = Path(_FOLDER.name) / f"{quick}-{days}-{scenarios}-{units}-{physical}"
    if quick:
        days, scenarios, units = min(days, 2), min(scenarios, 2), min(units, 2)
    return write_example(folder, days=days, scenarios=scenarios, units=units, physical=physical)


def committed(path: Path) -> Path:
    """A copy of an example, in which regulation and reserve are offered in advance."""
    copy = path.with_name(f"committed-{path.name}")
    copy.write_text(
        re.sub(r"\[(regulation|reserve)]\n", r"\g<0>committed = true\n", path.read_text())
    )
    return copy


def compile_kernel() -> dict[str, float]:
    """So that no timed run does. Returns the seconds of a small run of each method that uses it."""
    path = example(False, 5, 13)  # large enough, and its last chunk has one program
    runs = {"ipm": committed(path), "admm": path}
    options = "--backend", "serial", "--method"
    return {name: solve_once(case, (*options, name))["seconds"] for name, case in runs.items()}


def command(path: Path, *options: str, repeats: int = 1) -> dict[str, Any]:
    """The figures of the median run. It must end certified. Its result lies beside the case."""
    return in_turn((path, options), repeats=repeats)[0]


@cache  # several suites measure the same commands
def in_turn(*commands: tuple[Path, tuple[str, ...]], repeats: int) -> list[dict[str, Any]]:
    """The same for several commands. They take turns, so that a machine's drift slows all alike."""
    rounds = [[solve_once(*each) for each in commands] for _ in range(repeats)]
    ranked = [sorted(runs, key=lambda run: run["seconds"]) for runs in zip(*rounds, strict=True)]
    return [runs[repeats // 2] | {"all_seconds": [r["seconds"] for r in runs]} for runs in ranked]


def agree(*runs: dict[str, Any]) -> None:
    """Runs on one case must put every profit under every bound."""
    profit, bound = max(run["profit"] for run in runs), min(run["bound"] for run in runs)
    if profit > bound + 1e-6 * max(abs(profit), 1):
        raise RuntimeError(f"A profit of {profit} lies above a bound of {bound}.")


def timed(
    arguments: list[str], checkout: Path = HERE, limit: float | None = None
) -> dict[str, Any]:
    """Run the `decomp` command of a checkout. `own_memory_gb` leaves out the workers.

    After `limit` seconds it is killed, and `TimeoutExpired` is raised.
    """
    env, began = os.environ | {"PYTHONPATH": str(checkout)}, time.perf_counter()
    program = [sys.executable, "-m", "decomp", *arguments]
    pipes: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen(program, cwd=checkout, env=env, **pipes) as process,
        PeakMemory(process.pid) as peak,
    ):
        try:
            log = process.communicate(timeout=limit)[1].decode()
        except subprocess.TimeoutExpired:
            for each in (*psutil.Process(process.pid).children(recursive=True), process):
                each.kill()
            raise
        seconds = time.perf_counter() - began
    if process.returncode:
        raise RuntimeError(f"{' '.join(program)} ended with {process.returncode}:\n{log}")
    return {"seconds": seconds, "memory_gb": peak.bytes / 1e9, "own_memory_gb": peak.own / 1e9}


def solve_once(
    path: Path, options: tuple[str, ...], checkout: Path = HERE, limit: float | None = None
) -> dict[str, Any]:
    out = path.with_suffix(".nc")
    figures = timed(["solve", str(path), *options, "--out", str(out)], checkout, limit)
    seconds = figures["seconds"]
    result = decomp.load_result(out)
    return {
        "command": " ".join(["decomp solve", path.name, *options]),
        "backend": result.dataset.attrs["backend"],
        **figures,
        "method": result.method,
        "passes": result.iterations,
        "passes_by_method": result.passes,
        "profit": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "coordinator_seconds": float(result.dataset.attrs["coordinator_seconds"]),
        "block_seconds": float(result.dataset["history_block_seconds"][-1]),
        "serial_seconds": seconds - _in_blocks(result),
        "projected_seconds": {cores: _project(result, seconds, cores) for cores in PROJECTED_CORES},
    }


def _in_blocks(result: decomp.Result) -> float:
    """The seconds that each worker spent solving: all else is taken as what more cannot shorten."""
    return float(result.dataset["history_block_seconds"][-1] / result.dataset.attrs["workers"])


def _project(result: decomp.Result, seconds: float, cores: int) -> float:
    """A projection: each pass's measured blocks spread over `cores`, and all else as measured."""
    solves, work, slowest = (
        np.diff(result.dataset[f"history_{name}"], prepend=0)
        for name in ("solves", "block_seconds", "ideal_seconds")
    )
    spread = np.maximum(slowest, np.ceil(solves / cores) * work / np.maximum(solves, 1))
    return float(seconds - _in_blocks(result) + spread.sum())
