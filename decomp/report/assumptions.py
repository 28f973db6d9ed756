"""What the figures rest on: the model in words, and the case's settings."""

import json
from pathlib import PureWindowsPath
from typing import Any
from xml.etree.ElementTree import Element

from decomp.report.markup import SHORT, Content, figure, folded, label, rating, section, table, tag
from decomp.report.run import Run
from decomp.storage.cautions import simplified
from decomp.storage.products import PRODUCTS

CHECKS = {
    "sample": "Stored energy is kept within its limits at every sample.",
    "interval": "Stored energy is kept within its limits at the end of each market interval only, "
    "and may pass them in between.",
}
LOSSES = {
    "net": "Losses and wear fall on the net power of all products, as the cells see it.",
    "gross": "Losses and wear are charged to each product apart, though cells see only their sum.",
}
UNIT_COLUMNS = {
    "discharge_mw": "MW out",
    "charge_mw": "MW in",
    "energy_mwh": "MWh",
    "min_energy_mwh": "Least MWh",
    "charge_efficiency": "Efficiency in",
    "discharge_efficiency": "Efficiency out",
    "retention_per_hour": "Kept per hour",
    "wear_cost": "Wear, $/MWh",
    "initial_soc": "First charge",
    "final_soc": "Last charge",
    "capacity_mw": "MW already sold",
}
USUAL = {"min_energy_mwh": 0, "retention_per_hour": 1, "capacity_mw": None}


def assumptions(run: Run) -> Element:
    settings = run.settings
    listed = [
        entry
        for name in (*PRODUCTS, "scenarios")
        if name in settings
        for entry in (tag("dt", name.capitalize()), tag("dd", *_keys(settings[name])))
    ]
    return section(
        "Assumptions",
        tag("ul", *(tag("li", text) for text in _statements(run))),
        tag("h3", "Settings") if listed else None,
        tag("dl.settings", *listed),
        tag("h3", "Units"),
        _units(run),
    )


def cautions(run: Run) -> list[str]:
    """What the reader should know before trusting the headline."""
    texts: list[str] = json.loads(run.dataset.attrs["warnings"])[:SHORT]
    if not run.scheduled:
        return texts
    texts += simplified(run.dataset)
    wasted = run.expected(run["wasted_mwh"]).sum()
    if wasted > 1e-3 * run.energy_mwh.sum() * run.grid.days:
        texts.append(
            f"The schedule dumps {figure(wasted, 2)} MWh by charging and discharging at once. "
            "A unit that cannot do so earns less."
        )
    if "site_over_mw" in run.dataset:
        excess = run["site_over_mw"] + run["site_under_mw"]
        if excess.max() >= 5e-4:
            texts.append(
                f"Site limits carry a penalty, and are passed by up to {figure(excess.max(), 3)} "
                f"MW: {figure(run.grid.dt * run.expected(excess).sum(), 3)} MWh expected in all."
            )
    return texts


def _statements(run: Run) -> list[str]:
    settings, model = run.settings, run.settings["model"]
    texts = [
        "Foresight: each scenario is scheduled knowing all its prices and its signal. Only the "
        "sale of capacity is common to the scenarios. Live operation lacks this knowledge.",
        "Profit is revenue less wear and site penalties. It leaves out capital, upkeep and tax.",
        CHECKS[model["soc_check"]],
        LOSSES[model["losses"]],
    ]
    if any(settings.get(market, {}).get("impact") for market in PRODUCTS):
        texts.append("Every offer clears, at a price that falls by the impact for each MW sold.")
    else:
        texts.append("Every offer clears, and the fleet does not move prices.")
    if terms := settings.get("regulation"):
        scaled = "both payments" if terms["score_scales"] == "both" else "the mileage payment only"
        settled = "" if terms["settle_energy"] and "energy" in settings else "not "
        texts.append(
            f"A unit may depart from the signal down to a score of {terms['min_score']:g}, which "
            f"scales {scaled}. The energy that regulation moves is {settled}paid for."
        )
    if absent := [market for market in PRODUCTS if market not in settings]:
        texts.append(f"Markets left out: {', '.join(absent)}.")
    return texts


def _keys(settings: dict[str, Any]) -> list[Content]:
    return [
        tag("span", tag("code", key), " ", label(_value(v)), " ") for key, v in settings.items()
    ]


def _value(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_value, value[:24])) + ", \N{HORIZONTAL ELLIPSIS}" * (len(value) > 24)
    if isinstance(value, dict) and "file" in value:
        # The page is for forwarding, so the folders on its author's machine stay out of it.
        name = PureWindowsPath(value["file"]).name
        rest = {key: entry for key, entry in value.items() if key != "file"}
        return f"{name} ({_value(rest)})" if rest else name
    if isinstance(value, dict):
        return _value([f"{key}: {_value(entry)}" for key, entry in value.items()])
    if isinstance(value, float):
        return rating(value) if abs(value) >= 1e-3 else f"{value:g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _units(run: Run) -> Element:
    keys = [
        key
        for key in UNIT_COLUMNS
        if key not in USUAL or any(unit.get(key) != USUAL[key] for unit in run.units)
    ]
    rows: list[list[Content]] = [
        [label(unit["name"]), *(_value(unit.get(key, figure(None))) for key in keys)]
        for unit in run.units
    ]
    sites = [
        entry
        for unit in run.units
        if "site" in unit
        for entry in (tag("dt", "Site of ", label(unit["name"])), tag("dd", *_keys(unit["site"])))
    ]
    units = table(["Unit", *(UNIT_COLUMNS[key].replace("$", run.sign) for key in keys)], rows)
    whole = tag("div", units, tag("dl.settings", *sites) if sites else None)
    return whole if len(rows) <= SHORT else folded(f"All {len(rows)} units", whole)
