"""What the fleet offers and stores through the horizon, and what stored energy is worth."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.report import axes
from decomp.report.chart import Chart, stairs
from decomp.report.markup import Content, count, figure, label, rating, section, table, tag
from decomp.report.run import Run
from decomp.storage.products import PRODUCTS

BARS = 200  # beyond this many intervals, offers are drawn by day
POINTS = 800  # and beyond this many, so is the state of charge
COLOURS = ("first", "second", "third", "fourth")  # with more units, the fleet is drawn as one
BAND = "Shading spans P10 to P90 of the scenarios."

Layers = dict[str, tuple[str, Floats]]  # by name: the colour, and MW by interval


def operation(run: Run) -> Element:
    grid, charts = run.grid, []
    if layers := _offers(run):
        edges, step = _bins(run, BARS)
        means = {name: (c, _means(mw, edges)) for name, (c, mw) in layers.items()}
        title = f"Offers, MW{step and ', mean of '}{step}"
        charts.append(_stack(title, axes.calendar(grid), _seconds(run, edges), means))
    if layers and grid.days > 1:
        hour = np.floor(grid.clock + 1e-9).astype(int)
        counts = np.maximum(np.bincount(hour, minlength=24), 1)
        means = {name: (c, np.bincount(hour, mw, 24) / counts) for name, (c, mw) in layers.items()}
        day = axes.Axis(0, 24, {h: f"{h:02}:00" for h in range(0, 25, 6)})
        charts.append(_stack("Offers on the average day, MW", day, np.arange(25.0), means))
    return section(
        "Offers and state of charge",
        tag("p", f"The fleet's expected totals, in local time ({grid.timezone})."),
        *charts,
        _reserves(run),
        _day_ahead(run),
        _charge(run),
        _capacity(run),
    )


def _offers(run: Run) -> Layers:
    def fleet(name: str) -> Floats:
        return run.expected(run[name]).sum(axis=0)

    layers: Layers = {}
    for name, product in PRODUCTS.items():
        for key, variable in product.variables.items() if name in run.markets else ():
            if variable.title and key in run.dataset and variable.unless not in run.dataset:
                colour = name if variable.sign > 0 else f"{name}.down"
                layers[variable.title] = colour, variable.sign * fleet(key)
    if any(down := [each["direction"] == "down" for each in run.tables("reserve")]):
        layers["Reserve down"] = "reserve.down", -fleet("reserve_offer_mw")[down].sum(axis=0)
        if all(down):
            del layers["Reserve"]
    if terms := run.settings.get("capacity"):
        due = np.isin(np.floor(run.grid.clock + 1e-9), terms["hours"])
        months = [12 * day.year + day.month for day in run.grid.dates]
        period = np.subtract(months, months[0]) * (terms["period"] == "month")
        sold = np.repeat(run["capacity_mw"].sum(axis=1)[period], np.diff(run.grid.day_edges))
        layers["Capacity due"] = "capacity", due * sold
    return dict(sorted(layers.items(), key=lambda layer: "energy" in layer[1][0]))  # trades on top


def _reserves(run: Run) -> Element | None:
    if len(reserves := run.tables("reserve")) < 2:
        return None
    offers = run.expected(run["reserve_offer_mw"]).sum(axis=0)
    rows = [
        (label(each["name"]), each["direction"], figure(mw.mean(), 3), figure(mw.max(), 3))
        for each, mw in zip(reserves, offers, strict=True)
    ]
    return table(["Reserve", "Direction", "Mean offer, MW", "Largest, MW"], rows)


def profile(run: Run, title: str, lines: Layers) -> Element:
    """Lines of MW through the horizon, as means where it is long."""
    edges, step = _bins(run, POINTS)
    means = {name: (colour, _means(mw, edges)) for name, (colour, mw) in lines.items()}
    y = axes.numbers(0, *(mw for _, mw in means.values()))
    chart = Chart(f"{title}, MW{step and ', mean of '}{step}", axes.calendar(run.grid), y)
    for name, (colour, mw) in means.items():
        chart.line(*stairs(_seconds(run, edges), mw), colour, name)
    return chart.element()


def _bins(run: Run, most: int) -> tuple[Ints, str]:
    """At most `most` runs of intervals, by their edges, and what each run is in words."""
    grid = run.grid
    if grid.intervals <= most:
        return np.arange(grid.intervals + 1), ""
    if grid.intervals * grid.dt <= most:
        return np.r_[0 : grid.intervals : round(1 / grid.dt), grid.intervals], "each hour"
    days = 1 if grid.days <= most else 7 * math.ceil(grid.days / 7 / most)
    words = "each day" if days == 1 else f"every {days} days"
    return np.r_[grid.day_edges[:-1:days], grid.intervals], words


def _means(values: Floats, edges: Ints) -> Floats:
    return np.add.reduceat(values, edges[:-1]) / np.diff(edges)


def _seconds(run: Run, edges: Ints) -> Floats:
    return run.grid.midnights[0] + float(run.grid.step_s) * edges


def _stack(title: str, x: axes.Axis, edges: Floats, layers: Layers) -> Element:
    """Each layer has one sign, and is piled on the others of that sign."""
    piles, spans = {True: np.zeros(len(edges) - 1), False: np.zeros(len(edges) - 1)}, []
    for name, (colour, mw) in layers.items():
        base = piles[upward := bool(mw.sum() >= 0)]
        piles[upward] = base + mw
        spans.append((*stairs(edges, base), np.repeat(base + mw, 2), colour, name))
    low, high = piles[False].min(), piles[True].max()
    chart = Chart(title, x, axes.numbers(0, low, high, steps=6).cropped(low, high))
    for span in spans:
        chart.area(*span)
    return chart.element()


def _day_ahead(run: Run) -> Element | None:
    """The position is money, not power, so it is not piled on the other offers."""
    if "day_ahead_mw" not in run.dataset:
        return None
    ahead, run_mw = (
        run.expected(mw).sum(axis=0)
        for mw in (run["day_ahead_mw"], run["discharge_mw"] - run["charge_mw"])
    )
    lines = {"Sold day-ahead": ("first", ahead), "Delivered": ("energy", run_mw)}
    return profile(run, "Energy sold less energy bought", lines)


def _charge(run: Run) -> Element:
    opening = run.energy_mwh @ [unit["initial_soc"] for unit in run.units]
    stored = np.insert(run["energy_mwh"].sum(axis=1), 0, opening, axis=1)
    charge = 100 * stored / run.energy_mwh.sum()
    edges, step = _bins(run, POINTS)
    title = f"State of charge, % of {rating(run.energy_mwh.sum())} MWh{step and ', mean of '}"
    chart = Chart(title + step, axes.calendar(run.grid), axes.numbers([0, 100], suffix="%"))
    x, several = _seconds(run, edges), len(charge) > 1
    if step:
        low, high = (f.reduceat(charge[:, 1:], edges[:-1], 1) for f in (np.minimum, np.maximum))
        x, mean = (x[:-1] + x[1:]) / 2, _means(run.expected(charge[:, 1:]), edges)
        remark = f"Shading spans the lowest to the highest of {step}"
        remark += ", at P10 and P90 of the scenarios." if several else "."
    else:
        low, high, mean, remark = charge, charge, run.expected(charge), BAND * several
    chart.area(x, run.percentile(low, 10), run.percentile(high, 90), "first.band")
    chart.line(x, mean, "first.fine" if len(x) > BARS else "first")
    return chart.element(remark or None)


def _capacity(run: Run) -> Element | None:
    if not (terms := run.settings.get("capacity")):
        return None
    sold, periods = run["capacity_mw"], run["period"]
    totals = sold.sum(axis=1)
    if len(periods) == 1:
        each = [
            part
            for unit, mw in zip(run.units, sold[0], strict=True)
            for part in (", ", label(unit["name"]), f" {figure(mw, 3)} MW")
        ]
        shares = [": ", *each[1:]] if 1 < len(run.units) <= len(COLOURS) else []
        opening = f"The fleet sells {figure(totals[0], 3)} MW of capacity in every scenario"
        return tag("p", opening, *shares, ".")
    prices = np.broadcast_to(terms["price"], len(periods))
    rows = [
        (str(period), figure(mw, 3), run.money(price))
        for period, mw, price in zip(periods, totals, prices, strict=True)
    ]
    headers = ["Month", "Fleet's sale, MW", "Price per MW, before impact"]
    return tag("div", tag("h3", "Capacity sold"), table(headers, rows))


def stored_value(run: Run, status: str) -> Element | None:
    values = run["energy_value_usd_per_mwh"]
    if not np.isfinite(values).all():
        return None
    lines: list[tuple[Content, Floats]]
    if len(run.units) <= len(COLOURS):
        lines = [(label(unit["name"]), values[:, u]) for u, unit in enumerate(run.units)]
    else:
        mean = np.average(values, axis=1, weights=run.energy_mwh)
        lines = [(f"Mean of {count(len(run.units), 'unit')}, weighted by their MWh", mean)]
    curves = [(run.percentile(v, 10), run.percentile(v, 90), run.expected(v)) for _, v in lines]
    x, y = run.grid.midnights, axes.numbers(0, curves, prefix=run.prefix)
    chart = Chart(f"Expected value at each midnight, {run.sign}/MWh", axes.calendar(run.grid), y)
    several = len(values) > 1
    shaded = several and run.grid.days * len(lines) <= 2 * POINTS
    for colour, (low, high, _) in zip(COLOURS, curves * shaded, strict=False):
        chart.area(x, low, high, f"{colour}.band")
    for colour, (name, _), curve in zip(COLOURS, lines, curves, strict=False):
        chart.line(x, curve[2], colour, name)
    rough = "" if status == "optimal" else " The gap was not reached, so these values are rough."
    profit = "risk-adjusted profit" if run.averse else "profit"
    return section(
        "Value of stored energy",
        tag("p", f"What one more MWh in store would add to the {profit}.{rough}"),
        chart.element(BAND if shaded else None),
    )
