"""Prices, dispatch, charge and the plant's flows through time, as panels of a chart."""

from dataclasses import dataclass

import numpy as np

from decomp import charts
from decomp.base.arrays import Floats
from decomp.charts import Curve, Panel
from decomp.results.run import Run
from decomp.storage.case.prices import price_panel
from decomp.storage.products import PRODUCTS

ASSETS = 6  # more generators, loads or meters than this are drawn as their sum
STEPS = 6  # of an offer curve, spread over all that it has


@dataclass(frozen=True)
class View:
    """One scenario or else their mean, of one unit or else the fleet.

    All the views of a result have the same panels.
    """

    run: Run
    scenario: int | None = None
    unit: int | None = None

    def panels(self) -> list[Panel]:
        """The panels that have something to show."""
        prices = [self.prices()] if "price_usd_per_mwh" in self.run else []
        panels = (*prices, self.offers(), self.offer_curve(), self.charge(), self.plant())
        return [panel for panel in panels if panel.curves]

    def pick(self, values: Floats) -> Floats:
        """This view's scenario, or the mean, of values whose first axis is the scenario."""
        return self.run.expected(values) if self.scenario is None else values[self.scenario]

    @property
    def units(self) -> slice:
        return slice(None) if self.unit is None else slice(self.unit, self.unit + 1)

    def total(self, values: Floats) -> Floats:
        """The same, summed over this view's units, which are the second axis."""
        return self.pick(values[:, self.units]).sum(axis=0)

    def prices(self) -> Panel:
        run = self.run
        prices = [(key, self.pick(values)) for key, values in run.prices.items()]
        return price_panel(prices, run.settings, run.currency)

    def offers(self) -> Panel:
        """Trades and offers, stacked: upwards if they discharge, and downwards if they charge."""
        run, curves = self.run, self._capacity()
        for k, name in enumerate(run.labels("reserve")):
            sign = -1 if run.tables("reserve")[k]["direction"] == "down" else 1
            mw = self.total(run["reserve_offer_mw"][:, :, k])
            curves.append(_piled(run.title(name), sign, mw, run.colour(name)))
        for name in sorted(run.markets, key="energy".__eq__):  # trades go on top
            drawn = name == "reserve" and "reserve_offer_mw" in run
            for key, variable in () if drawn else PRODUCTS[name].variables.items():
                if variable.title and key in run and variable.unless not in run:
                    hue = charts.colour(name, int(variable.sign < 0))
                    curves.append(_piled(variable.title, variable.sign, self.total(run[key]), hue))
        for name in ("day_ahead", "deferral"):  # these count the trades, and add no power
            if f"{name}_mw" in run:
                curves.append(
                    Curve(run.title(name), self.total(run[f"{name}_mw"]), run.colour(name))
                )
        return Panel("Trades and offers, MW", curves)

    def offer_curve(self) -> Panel:
        """The day-ahead offer at several prices. It is empty if the curve has only one step."""
        run, curves = self.run, []
        prices = run["offer_price"] if "day_ahead_offer_mw" in run else np.empty(0)
        steps = np.linspace(0, len(prices) - 1, min(len(prices), STEPS)).round().astype(int)
        for k in steps if len(steps) > 1 else ():
            name = f"From {prices[k]:g}" if k else f"Below {prices[1]:g}"
            hue = charts.tint(charts.colour("day_ahead"), 0.7 - 1.1 * k / steps[-1])
            curves.append(Curve(name, run["day_ahead_offer_mw"][self.units, k].sum(axis=0), hue))
        return Panel(f"Day-ahead offer, MW, by price in {run.sign}/MWh", curves)

    def _capacity(self) -> list[Curve]:
        run = self.run
        if not (terms := run.settings.get("capacity")):
            return []
        due = np.isin(np.floor(run.grid.clock + 1e-9), terms["hours"])
        months = [12 * day.year + day.month for day in run.grid.dates]
        period = np.subtract(months, months[0]) * (terms["period"] == "month")
        sold = run["capacity_mw"][:, self.units].sum(axis=1)[period]
        mw = due * np.repeat(sold, np.diff(run.grid.day_edges))
        return [_piled("Capacity due", 1, mw, charts.colour("capacity"))]

    def charge(self) -> Panel:
        """The mean of several scenarios is shaded from their P10 to their P90."""
        run, sizes = self.run, self.run.energy_mwh[self.units]
        opening = sizes @ [unit["initial_soc"] for unit in run.units[self.units]]
        chosen = slice(None) if self.scenario is None else [self.scenario]
        stored = run["energy_mwh"][chosen, self.units].sum(axis=1)
        charge = 100 / sizes.sum() * np.insert(stored, 0, opening, axis=1)
        low = high = mean = charge[0]
        if len(charge) > 1:
            low, high = run.percentile(charge, 10), run.percentile(charge, 90)
            mean = run.expected(charge)
        band = [Curve("P10", low, charts.STORED, "low"), Curve("P90", high, charts.STORED, "high")]
        line = Curve("State of charge", mean, charts.STORED, "line")
        return Panel("State of charge, %", [*band * (len(run.scenarios) > 1), line], (-2, 102))

    def plant(self) -> Panel:
        """The whole plant's flows, whichever unit is chosen. Export is positive."""
        curves = [
            Curve(name, mw, charts.colour("generation", k), "up")
            for k, (name, mw) in enumerate(self._each("generator", "Generation", "generation_mw"))
        ]
        if "available_mw" in self.run:
            spare = self.pick(self.run["available_mw"]) - self.pick(self.run["generation_mw"])
            curves.append(Curve("Curtailed", spare.sum(axis=0), charts.RULE, "up"))
        if "load_mw" in self.run:
            shed = self.pick(self.run["shed_mw"])
            curves += [
                Curve(name, -mw, charts.colour("load", k), "down")
                for k, (name, mw) in enumerate(self._each("load", "Load", "load_mw", less=shed))
            ]
            if "lost_load" in self.run.streams:
                curves.append(Curve("Load shed", -shed.sum(axis=0), charts.GREY, "down"))
        curves += [
            Curve(name, mw, charts.colour("meter", 2 * k + 1 if k else 0))
            for k, (name, mw) in enumerate(self._each("connection", "Meter", "meter_mw"))
        ]
        return Panel("Plant, MW; export is positive", curves)

    def _each(
        self, kind: str, title: str, variable: str, less: Floats | float = 0.0
    ) -> list[tuple[str, Floats]]:
        if not (names := self.run.labels(kind)):
            return []
        mw = self.pick(self.run[variable]) - less
        if not 1 < len(names) <= ASSETS:
            return [(title, mw.sum(axis=0))]
        return [(f"{title}: {name}", each) for name, each in zip(names, mw, strict=True)]


def _piled(title: str, sign: int, mw: Floats, colour: str) -> Curve:
    return Curve(title, sign * mw + 0.0, colour, "up" if sign > 0 else "down")
