"""This checkout against another, such as the last release: the same commands, taking turns."""

from pathlib import Path
from typing import Any

from benchmarks.measure import HERE, RAY, agree, example, solve_once, timed
from benchmarks.physics import WEAR_COSTS, short_unit


def run(quick: bool, other: Path = HERE) -> dict[str, Any]:
    simplified, physical = example(quick), example(quick, physical=True)
    commands: dict[str, tuple[Path, tuple[str, ...]]] = {"physical": (physical, RAY)}
    if not quick:
        commands |= {
            f"short unit, wear {w}": (short_unit(simplified, w)[1], RAY) for w in WEAR_COSTS
        }
        commands["simplified"] = simplified, RAY
        commands["simplified, 1,000 scenarios"] = example(quick, scenarios=1000), RAY
        commands |= {name: (simplified, (*RAY, "--method", name)) for name in ("admm", "ls")}
    rows = {}
    for name, (path, options) in commands.items():
        theirs, ours = (solve_once(path, options, checkout) for checkout in (other, HERE))
        agree(theirs, ours)
        rows[name] = _row(theirs, ours)
        print(f"{name}: {theirs['seconds']:.1f} s there, {ours['seconds']:.1f} s here", flush=True)
    if not quick:
        study = ["study", "resolution", str(physical)]
        rows["study resolution"] = _row(*(timed(study, checkout) for checkout in (other, HERE)))
    return rows


def _row(theirs: dict[str, Any], ours: dict[str, Any]) -> dict[str, Any]:
    ratios = {f"{key}_ratio": theirs[key] / ours[key] for key in ("seconds", "memory_gb")}
    return {"other": theirs, "this": ours, **ratios}
