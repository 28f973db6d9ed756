"""`decomp check`."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from decomp.cli.arguments import CasePath, Json, read_case
from decomp.cli.output import show_json, show_table, warn

if TYPE_CHECKING:
    from decomp.inputs.readers.source import Reading
    from decomp.storage.case import Case


def check(path: CasePath, as_json: Json = False) -> None:
    """Show what was read from a case, and the size of its model."""
    from decomp.storage import obstacles

    case = read_case(path)
    for text in (found := obstacles.warnings(case)):
        warn(text)
    grid, size = case.grid, _size(case)
    series = {key: _describe(reading, grid.timezone) for key, reading in case.readings.items()}
    if as_json:
        facts = {"size": size, "currency": case.currency, "series": series}
        show_json(facts | {"warnings": [*case.warnings, *found], "case": case.resolved()})
        return

    print(f"Horizon: {grid.dates[0]} to {grid.dates[-1]} in {grid.timezone}")
    stated = "currency" in case.resolved()
    print(f"Currency: {case.currency}{'' if stated else ', as no file or `currency` states one'}")
    print(f'Model: soc_check = "{case.model.soc_check}", losses = "{case.model.losses}"')
    for key, read in series.items():
        print(f"\n{key}: {read['origin']}")
        if read["from"]:
            step = f", every {read['step_s']:g} s" if read["step_s"] else ""
            print(f"  data from {read['from']} to {read['to']}{step}")
        print(f"  in use: min {read['min']:.6g}, mean {read['mean']:.6g}, max {read['max']:.6g}")
        for note in read["notes"]:
            print(f"  {note}")
    show_table(["Size", ""], [(name.replace("_", " "), f"{n:,}") for name, n in size.items()])


def _size(case: Case) -> dict[str, int]:
    from decomp.storage.fleet import Fleet

    scenarios, units, intervals = len(case.scenario_names), len(case.storage), case.grid.intervals
    samples, outline = case.samples * bool(case.regulation), Fleet(case).outline
    return {
        "days": case.grid.days,
        "units": units,
        "scenarios": scenarios,
        "intervals": intervals,
        "samples_per_interval": samples,
        "regulation_decisions": scenarios * units * intervals * samples,
        "daily_blocks": case.grid.days * (1 if outline.together else scenarios),
        "variables_after_grouping": scenarios * int(outline.sizes.sum()),
    }


def _describe(reading: Reading, timezone: str) -> dict[str, Any]:
    ends = [
        datetime.fromtimestamp(second, ZoneInfo(timezone)).isoformat(" ", "minutes")
        for second in reading.span or ()
    ]
    return {
        "origin": reading.origin,
        "from": ends[0] if ends else None,
        "to": ends[1] if ends else None,
        "step_s": reading.step_s,
        "scenarios": reading.scenarios,
        "min": reading.values.min(),
        "mean": reading.values.mean(),
        "max": reading.values.max(),
        "notes": [*reading.notes, *reading.warnings],
    }
