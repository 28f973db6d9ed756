"""Where the profit comes from, and how it varies over the months and the scenarios."""

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import count
from decomp.report.figures import Figures
from decomp.report.markup import (
    SHORT,
    Content,
    figure,
    folded,
    label,
    money,
    section,
    table,
    tag,
)
from decomp.results import earnings
from decomp.results.operation import View
from decomp.results.run import PERCENTILES, Run


def sources(run: Run, figures: Figures) -> Content:
    by_owner, units = {name: run.expected(usd) for name, usd in run.streams.items()}, len(run.units)
    profit = sum(by_owner.values(), np.zeros(units + run.has_plant))
    places = 0 if max(abs(usd.sum()) for usd in (profit, *by_owner.values())) >= 1000 else 2

    def row(title: Content, usd: Floats) -> list[Content]:
        yearly = run.per_kw_year(usd.sum(), run.power_mw.sum()) if not usd[units:].any() else None
        return [title, figure(usd.sum(), places, run.prefix), figure(yearly, 2, run.prefix)]

    rows = [row(label(run.title(name)), usd) for name, usd in by_owner.items()]
    totals = table(["", "Expected", "Per kW-year"], rows, row("Profit", profit))
    scaled = (
        "A figure per kW-year is the storage's money over its rating, scaled from "
        f"{count(run.grid.days, 'day')} to 365."
        if run.scales_to_year
        else "There is no figure per kW-year, since some money is settled by the month and the "
        "horizon has a part of one."
    )
    return section(
        "Revenue and cost",
        tag("p", f"Energy is sales less purchases. {scaled}"),
        tag("div.pair", figures.add(earnings.by_stream(View(run), labelled=False)), totals),
        *(_units(run, by_owner) if units > 1 else ()),
    )


def _units(run: Run, by_owner: dict[str, Floats]) -> list[Content]:
    """A table of each unit's money, without the streams that are only the plant's."""
    units = len(run.units)
    by_unit = {k: v[:units] for k, v in by_owner.items() if v[:units].any() or not v[units:].any()}
    profit = sum(by_unit.values(), np.zeros(units))
    amounts = np.column_stack([profit, *by_unit.values()])
    places = 0 if abs(amounts).max() >= 1000 else 2

    def cells(units: list[int]) -> list[str]:
        total, *each = amounts[units].sum(axis=0)
        yearly = run.per_kw_year(total, run.power_mw[units].sum())
        cycles = run.cycles(units).mean() if "cycles" in run else None
        shown = [figure(total, places), figure(yearly, 2), figure(cycles, 2)]
        return [*shown, *(figure(usd, places) for usd in each)]

    order = np.argsort(-profit, kind="stable").tolist()
    headers: list[Content] = ["Unit", "Profit", "Per kW-year", "Cycles a day"]
    headers += [label(run.title(name)) for name in by_unit]
    rows: list[list[Content]] = [[label(run.names[u]), *cells([u])] for u in order]
    remark = tag("p.note", "Generation, load and fees belong to no unit, and are left out.")
    parts = tag("h3", f"By unit, {run.sign}"), remark if run.has_plant else None
    total = ["Fleet", *cells(order)]
    if len(rows) <= SHORT:
        return [*parts, table(headers, rows, total)]
    top = SHORT - 2
    others: list[Content] = [count(len(rows) - top, "other unit"), *cells(order[top:])]
    whole = folded(f"All {len(rows)} units", table(headers, rows))
    return [*parts, table(headers, [*rows[:top], others], total), whole]


def by_month(run: Run, figures: Figures) -> Content:
    names, within = earnings.months(run)
    if "daily_profit_usd" not in run or len(names) == 1:
        return None
    usd = run.daily_profits.sum(axis=1) @ within
    amounts = {"Profit": run.expected(usd)}
    if len(usd) > 1:
        amounts |= {f"P{percent}": run.percentile(usd, percent) for percent in (10, 90)}
    columns = {"Month": names, "Days": map(figure, within.sum(axis=0))}
    columns |= {name: [money(each, run.prefix) for each in own] for name, own in amounts.items()}
    columns["Cycles"] = [figure(cycles, 1) for cycles in run.cycles() @ within]
    months = table(list(columns), zip(*columns.values(), strict=True))
    return section(
        "Month by month",
        figures.add(earnings.over_time(View(run), monthly=True)),
        months if len(names) <= SHORT + 1 else folded(f"All {len(names)} months", months),
    )


def spread(run: Run, figures: Figures) -> Content:
    profits = run.profits
    if len(profits) == 1:
        return None
    points = {f"P{percent}": run.scenario_at(percent) for percent in PERCENTILES}
    points = {"Lowest": int(profits.argmin()), **points, "Highest": int(profits.argmax())}
    rows = [
        (name, money(profits[k], run.prefix), label(run.scenarios[k])) for name, k in points.items()
    ]
    chart = figures.add(earnings.distribution(run))
    return section(
        "Spread over scenarios",
        tag(
            "p",
            f"The {len(profits):,} scenarios are weighted by probability. P10 is the low case, "
            "and P90 the high one.",
        ),
        tag("div.pair", chart, table(["", "Profit", "Scenario"], rows)),
    )
