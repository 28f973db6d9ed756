"""This checkout against another, such as the last release: the same commands, taking turns."""

from pathlib import Path
from subprocess import TimeoutExpired
from typing import Any

from benchmarks.measure import (
    HERE,
    RAY,
    agree,
    committed,
    compile_kernel,
    example,
    solve_once,
    timed,
)
from benchmarks.physics import WEAR_COSTS, short_unit

LIMIT_S = 240  # after which the other checkout is stopped
Command = tuple[Path, tuple[str, ...]]


def commands(quick: bool) -> dict[str, Command]:
    simplified, physical = example(quick), example(quick, physical=True)
    found: dict[str, Command] = {"physical": (physical, RAY)}
    if quick:
        return found
    found["committed, 100 scenarios"] = committed(example(quick, scenarios=100)), RAY
    for count in (10, 30):
        path = committed(example(quick, scenarios=count, physical=True))
        found[f"committed and physical, {count} scenarios"] = path, RAY
    found["physical, admm"] = physical, (*RAY, "--method", "admm")
    found |= {f"short unit, wear {w}": (short_unit(simplified, w)[1], RAY) for w in WEAR_COSTS}
    found["simplified"] = simplified, RAY
    found["simplified, 1,000 scenarios"] = example(quick, scenarios=1000), RAY
    for name in ("admm", "ls"):
        options = (*RAY, "--method", name)
        found[f"simplified, 30 scenarios, {name}"] = example(quick, scenarios=30), options
    return found


def run(quick: bool, other: Path = HERE) -> dict[str, Any]:
    compile_kernel()
    rows = {name: compare(name, *command, other) for name, command in commands(quick).items()}
    if not quick:
        study = ["study", "resolution", str(example(quick, physical=True))]
        rows["study resolution"] = _row(*(timed(study, checkout) for checkout in (other, HERE)))
    return rows


def compare(name: str, path: Path, options: tuple[str, ...], other: Path) -> dict[str, Any]:
    ours = solve_once(path, options)
    try:
        theirs = solve_once(path, options, other, LIMIT_S)
    except TimeoutExpired:
        print(f"{name}: over {LIMIT_S} s there, {ours['seconds']:.1f} s here", flush=True)
        return {"this": ours, "seconds_ratio_at_least": LIMIT_S / ours["seconds"]}
    agree(theirs, ours)
    print(f"{name}: {theirs['seconds']:.1f} s there, {ours['seconds']:.1f} s here", flush=True)
    return _row(theirs, ours)


def _row(theirs: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    ratios = {f"{key}_ratio": theirs[key] / ours[key] for key in ("seconds", "memory_gb")}
    return {"other": theirs, "this": ours, **ratios}
