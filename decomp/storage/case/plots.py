"""`case.plot`, and a case at a glance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from decomp import charts
from decomp.base.arrays import Floats
from decomp.base.errors import InputError, nearest
from decomp.base.notebook import card, few
from decomp.inputs.grid import Grid
from decomp.storage.case.prices import price_panel, table_of
from decomp.storage.case.series import kind

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Name = str | int | None


def position(name: str | int, names: Sequence[str], what: str) -> int:
    """The index of the scenario or unit of this name. Generated scenarios are 0, 1 and so on."""
    if str(name) not in names:
        raise InputError(f"There is no {what} {name!r}. {nearest(str(name), names)}")
    return names.index(str(name))


def edges(grid: Grid) -> charts.Times:
    """The edges of the intervals, on the local clock."""
    return charts.wall_clock(np.append(grid.seconds, grid.midnights[-1]), grid.timezone)


@dataclass(frozen=True, repr=False)
class CasePlots:
    """Each method returns a Plotly figure of one scenario or, by default, of their mean."""

    _case: Any

    def __repr__(self) -> str:
        return "Call one of plot.prices() and plot.power()."

    def prices(self, scenario: Name = None) -> Figure:
        """The price in each market."""
        return self._draw(prices(self._case, scenario), "price")

    def power(self, scenario: Name = None) -> Figure:
        """Every series in MW: loads, available generation and limits."""
        return self._draw(power(self._case, scenario), "load, generator or limit")

    def _draw(self, panel: charts.Panel, needed: str) -> Figure:
        if not panel.curves:
            raise InputError(f"The case has no {needed}, so there is nothing to draw.")
        return charts.figure(charts.timeline(edges(self._case.grid), [panel]))


def prices(case: Any, scenario: Name = None) -> charts.Panel:
    each = [(key, _values(case, key, scenario)) for key in case.price_keys]
    return price_panel(each, case.resolved(), case.currency)


def power(case: Any, scenario: Name = None) -> charts.Panel:
    settings, curves = case.resolved(), []
    for key in case.day(0, 0):
        if kind(key) == "power":
            table, index, name = table_of(key, settings)
            hue = charts.colour({"generator": "generation"}.get(table, table), index)
            title = f"{name}: {key.rpartition('.')[2]}"
            limit = not key.endswith((".power", ".available"))
            curves.append(charts.Curve(title, _values(case, key, scenario), hue, dotted=limit))
    return charts.Panel("Power, MW", curves)


def _values(case: Any, key: str, scenario: Name) -> Floats:
    if scenario is not None:
        return case.series(key, position(scenario, case.scenario_names, "scenario"))
    each = case.by_scenario(key)
    return case.probabilities @ each if len(each) > 1 else each[0]


def case_card(case: Any) -> str:
    grid, units = case.grid, case.storage
    sizes = [f"{unit.name} ({unit.discharge_mw:g} MW, {unit.energy_mwh:g} MWh)" for unit in units]
    facts = {
        "Horizon": f"{grid.dates[0]} to {grid.dates[-1]} in {grid.timezone}",
        "Interval": f"{grid.interval_minutes} minutes",
        "Scenarios": f"{len(case.scenario_names):,}",
        "Storage": few(sizes),
        "Markets": few([getattr(part, "name", key) for key, part in case.products.items()]),
        "Plant": few([getattr(part, "name", key) for key, part in case.plant.items()]),
        "Currency": case.currency,
    }
    return card("Case", {name: fact for name, fact in facts.items() if fact}, *case.warnings[:3])
