"""What the fleet offers, and what stored energy is worth."""

from dataclasses import replace

import numpy as np

from decomp import charts
from decomp.base.errors import count
from decomp.charts import UNIT_HUES, Curve, Panel
from decomp.report.figures import Figures
from decomp.report.markup import Content, figure, label, money, section, table, tag
from decomp.results.operation import View
from decomp.results.run import Run

POINTS = 1600  # of all the lines of a chart; with more, they are not shaded


def offers(run: Run, figures: Figures) -> Content:
    parts = [_average_day(run, figures), _reserves(run), _capacity(run)]
    return section("Offers", *parts) if any(part is not None for part in parts) else None


def _average_day(run: Run, figures: Figures) -> Content:
    if run.grid.days == 1 or not (curves := View(run).offers().curves):
        return None
    hour = np.floor(run.grid.clock + 1e-9).astype(int)
    counts = np.maximum(np.bincount(hour, minlength=24), 1)
    means = [replace(c, values=np.bincount(hour, c.values, 24) / counts) for c in curves]
    hours = list(range(0, 25, 6))
    clock = charts.axis(tickvals=hours, ticktext=[f"{h:02}:00" for h in hours], showgrid=False)
    data = [curve.trace(np.arange(25)) for curve in means]
    title = "The fleet's trades and offers on the average day, MW"
    return figures.add(charts.chart(title, data, xaxis=clock, showlegend=True))


def _reserves(run: Run) -> Content:
    if len(reserves := run.tables("reserve")) < 2:
        return None
    offered = run.expected(run["reserve_offer_mw"]).sum(axis=0)
    rows = [
        (label(each["name"]), each["direction"], figure(mw.mean(), 3), figure(mw.max(), 3))
        for each, mw in zip(reserves, offered, strict=True)
    ]
    return table(["Reserve", "Direction", "Mean offer, MW", "Largest, MW"], rows)


def _capacity(run: Run) -> Content:
    if not (terms := run.settings.get("capacity")):
        return None
    sold, periods = run["capacity_mw"], run["period"]
    totals = sold.sum(axis=1)
    if len(periods) == 1:
        each: list[Content] = []
        for name, mw in zip(run.names, sold[0], strict=True):
            each += ", " if each else ": ", label(name), f" {figure(mw, 3)} MW"
        shares = each if 1 < len(run.units) <= len(UNIT_HUES) else []
        opening = f"The fleet sells {figure(totals[0], 3)} MW of capacity in every scenario"
        return tag("p", opening, *shares, ".")
    prices = np.broadcast_to(terms["price"], len(periods))
    rows = [
        (str(period), figure(mw, 3), money(price, run.prefix))
        for period, mw, price in zip(periods, totals, prices, strict=True)
    ]
    headers = ["Month", "Fleet's sale, MW", "Price per MW, before impact"]
    return tag("div", tag("h3", "Capacity sold"), table(headers, rows))


def stored_value(run: Run, figures: Figures, status: str) -> Content:
    values = run["energy_value_usd_per_mwh"]
    if not np.isfinite(values).all():
        return None
    if len(run.units) <= len(UNIT_HUES):
        lines = {name: values[:, u] for u, name in enumerate(run.names)}
    else:
        mean = np.average(values, axis=1, weights=run.energy_mwh)
        lines = {f"Mean of {count(len(run.units), 'unit')}, weighted by their MWh": mean}
    shaded = len(values) > 1 and run.grid.days * len(lines) <= POINTS
    curves = []
    for hue, (name, each) in zip(UNIT_HUES, lines.items(), strict=False):
        if shaded:
            curves.append(Curve("P10", run.percentile(each, 10), hue, "low"))
            curves.append(Curve("P90", run.percentile(each, 90), hue, "high"))
        curves.append(Curve(name, run.expected(each), hue, "line"))
    midnights = np.datetime64(run.grid.start, "s") + 86_400 * np.arange(run.grid.days + 1)
    panel = Panel(f"Expected value at each midnight, {run.sign}/MWh", curves)
    rough = "" if status == "optimal" else " The gap was not reached, so these values are rough."
    profit = "risk-adjusted profit" if run.averse else "profit"
    band = "Shading spans P10 to P90 of the scenarios." if shaded else None
    return section(
        "Value of stored energy",
        tag("p", f"What one more MWh in store would add to the {profit}.{rough}"),
        figures.add(charts.timeline(midnights, [panel]), band),
    )
