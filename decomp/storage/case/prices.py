"""Which of a case's series are market prices, and what charts call them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from decomp import charts
from decomp.base.arrays import Floats
from decomp.base.money import sign
from decomp.storage.case.series import kind


def price_keys(series: Mapping[str, object]) -> list[str]:
    """Of a case's series by key. The number 0 is none, nor is a tariff's price for some hours."""
    return [
        key
        for key, given in series.items()
        if "price" in key.rpartition(".")[2] and kind(key).endswith("price") and given != 0
        if not key.startswith("tariff")
    ]


def table_of(key: str, settings: Mapping[str, Any]) -> tuple[str, int, str]:
    """The kind, the place among its kind and the name of the table that holds a dotted key."""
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
    """A price of energy is for a MWh and that of a reserve for a MW held an hour: one unit."""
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
