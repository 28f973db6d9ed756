"""`auto` against ADMM and one solve, when offers made in advance tie the scenarios together."""

from typing import Any

from benchmarks.measure import DIRECT, RAY, agree, committed, example, solve_once

IPM, ADMM = ("--method", "ipm"), ("--method", "admm", *RAY)
# By the scenarios and whether every sample is checked: what runs beside `auto`.
CASES: dict[tuple[int, bool], dict[str, tuple[str, ...]]] = {
    (10, False): {"ipm": IPM},
    (100, False): {"one worker": (*IPM, *RAY[:-1], "1"), "admm": ADMM, "direct": DIRECT},
    (300, False): {},
    (10, True): {},
    (30, True): {},
}


def run(quick: bool) -> dict[str, Any]:
    solve_once(committed(example(quick=True)), IPM)  # so that no timed run compiles the kernels
    return {"rows": [_row(quick, *case) for case in list(CASES)[: 1 if quick else None]]}


def _row(quick: bool, scenarios: int, physical: bool) -> dict[str, Any]:
    path = committed(example(quick, 31, scenarios, 2, physical))
    commands = {"auto": ()} | CASES[scenarios, physical]
    runs = {name: solve_once(path, options) for name, options in commands.items()}
    agree(*runs.values())
    row = {"scenarios": scenarios, "physical": physical} | runs
    print(row, flush=True)
    return row
