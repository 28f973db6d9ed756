"""Where the profit comes from, and how it varies over the scenarios."""

from xml.etree.ElementTree import Element

import numpy as np

from decomp.base.arrays import Floats
from decomp.report import axes
from decomp.report.chart import Chart
from decomp.report.markup import (
    SHORT,
    Content,
    count,
    figure,
    folded,
    label,
    section,
    table,
    tag,
)
from decomp.report.run import PERCENTILES, Run


def streams(run: Run) -> dict[str, Floats]:
    """Expected money, costs negative, for each stream that the case has.

    It is by unit and then, if the plant has more than storage, for the rest of it.
    """
    owners = ["", "plant_"] if "plant_cost_usd" in run.dataset else [""]
    revenue, cost = (
        np.vstack([run.expected(run[owner + name]) for owner in owners])
        for name in ("revenue_usd", "cost_usd")
    )
    sold = {*run.markets} - {"reserve"} | {table["name"] for table in run.tables("reserve")}
    return {
        str(name): usd
        for name, usd in zip(
            [*run["market"], *run["cost"]], np.hstack([revenue, -cost]).T, strict=True
        )
        if name in sold or abs(usd).max() >= 0.005
    }


def sources(run: Run) -> Element:
    by_owner = streams(run)
    return section(
        "Revenue and cost",
        tag("p", "Expected over the horizon. Energy is sales less purchases."),
        _bars(run, {name: float(usd.sum()) for name, usd in by_owner.items()}),
        *(_units(run, by_owner) if len(run.units) > 1 else ()),
    )


def _is_named_reserve(run: Run, stream: str) -> bool:
    return stream != "reserve" and any(stream == each["name"] for each in run.tables("reserve"))


def _title(run: Run, stream: str) -> Content:
    if _is_named_reserve(run, stream):
        return label(stream)
    return stream.replace("day_ahead", "day-ahead").replace("_", " ").capitalize()


def _bars(run: Run, totals: dict[str, float]) -> Element:
    low, high = min([0, *totals.values()]), max([0.01, *totals.values()])
    places = 0 if max(-low, high) >= 1000 else 2

    def row(name: str, usd: float) -> Element:
        left, width = (min(usd, 0) - low) / (high - low), abs(usd) / (high - low)
        colour = "reserve" if _is_named_reserve(run, name) else name
        bar = tag(f"i.{colour}", style=f"margin-left:{left:.2%};width:{width:.2%}")
        return line(_title(run, name), usd, bar)

    def line(title: Content, usd: float, bar: Element | None) -> Element:
        amount = figure(usd, places, run.prefix)
        return tag("tr", tag("td", title), tag("td", amount), tag("td", bar))

    total = line("Profit", sum(totals.values()), None)
    return tag("table.bars", tag("tbody", *map(row, totals, totals.values())), tag("tfoot", total))


def _units(run: Run, by_owner: dict[str, Floats]) -> list[Element]:
    """The fleet's own streams."""
    units = len(run.units)
    by_unit = {k: v[:units] for k, v in by_owner.items() if v[:units].any() or not v[units:].any()}
    profit = sum(by_unit.values(), np.zeros(units))
    money = np.column_stack([profit, *by_unit.values()])
    places = 0 if abs(money).max() >= 1000 else 2

    def cells(units: list[int]) -> list[str]:
        sums = money[units].sum(axis=0)
        per_mw = sums[0] / run.power_mw[units].sum()
        return [figure(usd, places) for usd in (sums[0], per_mw, *sums[1:])]

    order = np.argsort(-profit, kind="stable").tolist()
    headers = ["Unit", "Profit", "Per MW", *(_title(run, name) for name in by_unit)]
    rows: list[list[Content]] = [[label(run.units[u]["name"]), *cells([u])] for u in order]
    parts, total = [tag("h3", f"By unit, {run.sign}")], ["Fleet", *cells(order)]
    if "plant_cost_usd" in run.dataset:
        parts.append(
            tag("p.note", "Generation, load and fees belong to no unit, and are left out.")
        )
    if len(rows) <= SHORT:
        return [*parts, table(headers, rows, total)]
    top = SHORT - 2
    others: list[Content] = [count(len(rows) - top, "other unit"), *cells(order[top:])]
    return [
        *parts,
        table(headers, [*rows[:top], others], total),
        folded(f"All {len(rows)} units", table(headers, rows)),
    ]


def spread(run: Run) -> Element | None:
    profits = run.profits
    if len(profits) == 1:
        return None
    order = np.argsort(profits, kind="stable")
    reached = 100 * np.cumsum(run.probability[order])
    chart = Chart(
        "Chance that profit is at most this much",
        axes.numbers(profits, prefix=run.prefix, steps=4),
        axes.numbers([0, 100], suffix="%"),
    )
    x = np.r_[chart.x.low, np.repeat(profits[order], 2), chart.x.high]
    chart.line(x, np.repeat(np.r_[0, reached], 2), "first")
    points = {f"P{p}": float(run.percentile(profits, p)) for p in PERCENTILES}
    for percent, (name, usd) in zip(PERCENTILES, points.items(), strict=True):
        chart.mark(usd, percent, name)
    points = {"Lowest": profits.min(), **points, "Highest": profits.max()}
    names = run["scenario"]
    rows = [(k, run.money(v), label(names[abs(profits - v).argmin()])) for k, v in points.items()]
    return section(
        "Spread over scenarios",
        tag(
            "p",
            f"The {len(profits):,} scenarios are weighted by probability. P10 is the low case, "
            "and P90 the high one.",
        ),
        tag("div.pair", chart.element(), table(["", "Profit", "Scenario"], rows)),
    )
