"""What it costs to hold a schedule to every sample, against the simplified variant."""

import re
from pathlib import Path
from typing import Any

import decomp
from benchmarks.measure import RAY, example, in_turn
from decomp.audit import audit

UNIT = """
[[storage]]
name = "{}"
power_mw = {}
energy_mwh = {}
charge_efficiency = 0.95
discharge_efficiency = 0.95
wear_cost = {}
"""
WEAR_COSTS = (5, 12)  # of the short unit; the dearer one needs more refinement


def run(quick: bool) -> dict[str, Any]:
    return {"rows": [_row(quick, wear) for wear in (WEAR_COSTS[:1] if quick else WEAR_COSTS)]}


def _row(quick: bool, wear: int) -> dict[str, Any]:
    paper, defaults = short_unit(example(quick), wear)
    plain, physical = in_turn((paper, RAY), (defaults, RAY), repeats=1 if quick else 3)
    case, result = decomp.load_case(defaults), decomp.load_result(defaults.with_suffix(".nc"))
    if not audit(case, result.dataset, decomp.dispatch(case, result)).passed:
        raise RuntimeError("The schedule on the defaults fails its audit.")
    ratio = physical["seconds"] / plain["seconds"]
    return {"wear_cost": wear, "paper": plain, "defaults": physical, "ratio": ratio}


def short_unit(base: Path, wear: int) -> tuple[Path, Path]:
    """The example with a 15-minute unit, in the simplified variant and on the defaults."""
    text = base.read_text()
    fleet = UNIT.format("short", 20, 5, wear) + UNIT.format("long", 1, 6, 20)
    text = text[: text.index("[[storage]]")] + fleet
    paper, defaults = (base.with_name(f"{name}-{wear}.toml") for name in ("paper", "defaults"))
    paper.write_text(text)
    variant = r"^(soc_check|losses|score_scales|settle_energy) = .*\n"
    defaults.write_text(re.sub(variant, "", text, flags=re.MULTILINE))
    return paper, defaults
