"""A case's market prices as a chart, and what charts call its tables."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from decomp import charts
from decomp.base.arrays import Floats
from decomp.base.money import sign


def table_of(key: str, settings: Mapping[str, Any]) -> tuple[str, int, str]:
    """For the table that holds a dotted key: its kind, its index in that kind, and its name."""
    table, *rest = key.split(".")
    several = bool(rest) and rest[0].isdigit()
    index = int(rest[0]) if several else 0
    keys = settings[table][index] if several else settings.get(table, {})
    name = keys.get("name", table)
    return table, index, heading(table) if name == table else name


def heading(name: str) -> str:
    return name.replace("day_ahead", "day-ahead").replace("_", " ").capitalize()


def price_panel(
    prices: Iterable[tuple[str, Floats]], settings: Mapping[str, Any], currency: str
) -> charts.Panel:
    """All prices share one axis, since a MW of reserve held for an hour is a MWh too."""
    curves = []
    for key, values in prices:
        table, index, name = table_of(key, settings)
        detail = " ".join(re.sub("price|_", " ", key.rpartition(".")[2]).split())
        if table == "connection":
            table, index = "day_ahead" if detail else "energy", index + 1
        hue = charts.colour("mileage" if "mileage" in detail else table, index)
        dotted = detail.endswith(("down", "activation"))
        curves.append(charts.Curve(f"{name} {detail}".strip(), values, hue, dotted=dotted))
    return charts.Panel(f"Prices, {sign(currency)}/MWh", curves)
