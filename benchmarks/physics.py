"""What it costs to hold a schedule to every sample, against the paper's variant."""

import re
from pathlib import Path
from typing import Any

import decomp
from benchmarks.measure import RAY, example, in_turn
from decomp.audit import audit

FLEET = "".join(
    f"""
[[storage]]
name = "{name}"
power_mw = {power}
energy_mwh = {energy}
charge_efficiency = 0.95
discharge_efficiency = 0.95
wear_cost = {wear}
"""
    for name, power, energy, wear in (("short", 20, 5, 5), ("long", 1, 6, 20))
)


def run(quick: bool) -> dict[str, Any]:
    paper, defaults = _write(example(quick))
    plain, physical = in_turn((paper, RAY), (defaults, RAY), repeats=1 if quick else 3)
    case, result = decomp.load_case(defaults), decomp.load_result(defaults.with_suffix(".nc"))
    if not audit(case, result.dataset, decomp.dispatch(case, result)).passed:
        raise RuntimeError("The schedule on the defaults fails its audit.")
    return {"paper": plain, "defaults": physical, "ratio": physical["seconds"] / plain["seconds"]}


def _write(base: Path) -> tuple[Path, Path]:
    text = base.read_text()
    text = text[: text.index("[[storage]]")] + FLEET
    paper, defaults = base.with_name("paper.toml"), base.with_name("defaults.toml")
    paper.write_text(text)
    variant = r"^(soc_check|losses|score_scales|settle_energy) = .*\n"
    defaults.write_text(re.sub(variant, "", text, flags=re.MULTILINE))
    return paper, defaults
