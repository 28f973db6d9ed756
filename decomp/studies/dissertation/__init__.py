"""The table and figures of chapter 5 of Vejdan, "Service Revenue Evaluation Methodologies to
Maximize the Benefits of Energy Storage". Figure 34 is a flowchart, and has no data to regenerate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Unpack

import numpy as np
import pandas as pd

from decomp.api import dispatch, solve
from decomp.results.convergence import history_of
from decomp.storage.case import Case
from decomp.studies.dissertation.case import BATTERY, SIGNAL_START, with_capacity
from decomp.studies.drawing import ZERO, panels
from decomp.studies.markets import horizon, resolution
from decomp.studies.markets.hourly_model import hourly_model
from decomp.studies.metrics import profit
from decomp.studies.runner import RunOptions
from decomp.studies.study import Figure, Study

CAPACITY_PRICES = (136, 34)  # $ a MW-day. The second shows how much rests on the first
ITERATIONS = {"ls": 30, "admm": 50}  # at which the dissertation's runs stopped
RHO = 10  # $/MWh^2. The dissertation prints none, and at our default 50 iterations are too few


@dataclass(frozen=True)
class Exhibit:
    name: str
    title: str
    table: pd.DataFrame
    draw: Callable[[pd.DataFrame, Figure], None] | None = None
    summary: pd.DataFrame | None = None  # what to set beside the published figures

    def study(self, data: str) -> Study:
        def draw(_: Study, figure: Figure) -> None:
            assert self.draw
            self.draw(self.table, figure)
            figure.suptitle(f"{self.name}: {self.title} ({data} data)")

        return Study(self.name, {}, {self.name: self.table}, (), draw)


def chapter_5(year: Case, quick: bool, **options: Unpack[RunOptions]) -> Iterator[Exhibit]:
    """Each exhibit, as soon as it is made. A `quick` run has two days of two months."""
    dates, few = year.grid.dates, 2 if quick else None
    days = [list(own) for _, own in groupby(range(len(dates)), lambda day: dates[day].month)]
    months = [year.select(days=own[:few]) for own in days[:few]]
    week = year.select(days=(dates.index(SIGNAL_START) + np.arange(7))[:few])
    yield from _resolution(week, months[0] if quick else year, options)
    yield from _horizon(months, options)
    yield from _decomposition(months[1], few, options)


def _resolution(week: Case, year: Case, options: RunOptions) -> Iterator[Exhibit]:
    """Section 5.4.1. Only in `week` does the signal belong to the same days as the prices."""
    day = week.select(days=[0])
    signal = day.series("regulation.signal").ravel()
    hours = np.linspace(0, 24, len(signal), endpoint=False)
    table = pd.DataFrame({"hour": hours, "signal": signal})
    yield Exhibit("Figure 29", "a day of the regulation signal", table, _lines("hour", "signal"))

    pjm = week.replace(regulation={"score_scales": "both", "settle_energy": True})
    runs = {"the week": week, "the week, PJM's pay": pjm, "the year": year}
    found = {name: resolution.resolution(case, **options).tables for name, case in runs.items()}
    totals, means, daily = (
        _stacked({name: tables[key] for name, tables in found.items()}, "run")
        for key in ("models", "daily_means", "days")
    )
    yield Exhibit("Table 11", "the four models, in all", totals, summary=totals)
    gains = daily[(daily["run"] == "the week") & (daily["model"] != resolution.FINE)]
    draw = _lines("date", "revenue_gain_percent", "profit_gain_percent", by="model")
    gains = gains.assign(date=[f"{date:%d %b}" for date in gains["date"]])
    yield Exhibit("Figure 30", "the daily gain from deciding at every sample", gains, draw, means)

    schedules = {}
    for name, model in {"hourly, score 1": hourly_model(day), resolution.FINE: day}.items():
        result = solve(model, **options)
        [samples], hourly = dispatch(model, result), result.dataset.squeeze()
        by_hour = {
            "energy_sold_mw": hourly["discharge_mw"] - hourly["charge_mw"],
            "regulation_offered_mw": hourly["regulation_mw"],
            "score": hourly["score"].where(hourly["regulation_mw"] > 1e-6),
        }
        held = {key: np.repeat(each.values.round(6), day.samples) for key, each in by_hour.items()}
        stored = {"stored_mwh": samples["energy_mwh"]}
        schedules[name] = pd.DataFrame({"hour": hours} | held | stored)
    draw = _lines("hour", *held, *stored, by="model")
    yield Exhibit("Figure 31", "a day's dispatch", _stacked(schedules, "model"), draw)


def _horizon(months: list[Case], options: RunOptions) -> Iterator[Exhibit]:
    """Section 5.4.2, in which each month is a horizon of its own."""
    found = {
        price: pd.concat(
            horizon.horizon(with_capacity(month, price), **options).tables["months"]
            for month in months
        )
        for price in CAPACITY_PRICES
    }

    def draw(_: pd.DataFrame, figure: Figure) -> None:
        titles = [f"Capacity at ${price} a MW-day" for price in found]
        for axes, own in zip(panels(figure, *titles, sharey=True), found.values(), strict=True):
            horizon.draw_months(own, axes)

    table = _stacked(found, key := "capacity_usd_per_mw_day")
    means = table.drop(columns="month").groupby(key, sort=False, as_index=False).mean()
    yield Exhibit("Figure 32", "the gain of a month over separate days", table, draw, means)

    cases = [with_capacity(month, CAPACITY_PRICES[0]) for month in months]
    seconds = [solve(case, method="direct", **options).seconds for case in cases]
    table = pd.DataFrame({"month": np.arange(len(cases)) + 1, "seconds": seconds})
    draw_times = _lines("month", "seconds")
    yield Exhibit("Figure 33", "the time to build and solve a month", table, draw_times)


def _decomposition(month: Case, few: int | None, options: RunOptions) -> Iterator[Exhibit]:
    """Section 5.6: two batteries in ten scenarios, by the rules as published."""
    case = with_capacity(month, CAPACITY_PRICES[0]).replace(
        storage=[BATTERY, BATTERY | {"name": "twin"}],
        scenarios={"count": few or 10, "full_error_h": 24 * month.grid.days},
    )
    prices = pd.DataFrame(case.by_scenario("energy.price").T).add_prefix("scenario ")
    table = prices.reset_index(names="hour").melt(
        "hour", var_name="scenario", value_name="price_usd_per_mwh"
    )
    draw = _lines("hour", "price_usd_per_mwh", by="scenario")
    yield Exhibit("Figure 35", "scenarios of the energy price", table, draw)

    histories = {}
    for method, last in ITERATIONS.items():
        # ADMM's iterations are its penalised passes. After every five, two more check its gap.
        passes = (few or last) if method == "ls" else 2 + (few or last) * 7 // 5
        rule: dict[str, Any] = {"published": True, "handover": False, "max_iterations": passes}
        rule |= {"rho": RHO} if method == "admm" else {}
        history = history_of(solve(case, method=method, **rule, **options).dataset)
        start = history["profit"].iloc[0]  # half full at each midnight, with no capacity sold
        counted = history["pass"] if method == "ls" else history["relaxed_profit"].notna().cumsum()
        own = history.groupby(counted.rename("iteration")).last().loc[1 : few or last]
        histories[method] = own.reset_index()
    history = _stacked(histories, "rule")
    optimum = profit(solve(case, **options))

    table = history[["rule", "iteration", "gap"]].assign(
        feasible_gain_percent=100 * (history["profit"] / start - 1),
        relaxed_gain_percent=100 * (history["relaxed_profit"] / start - 1),
        optimal_gain_percent=100 * (optimum / start - 1),
    )
    ends = table.groupby("rule", sort=False).nth([0, -1])
    yield Exhibit("Figure 36", "the gain in profit over separate days", table, _gains, ends)
    roots = {f"root_of_{key}": history[key] ** 0.5 for key in ("primal_residual", "dual_residual")}
    table = history[["rule", "iteration"]].assign(**roots)
    draw = _lines("iteration", *roots, by="rule", scale="log")
    yield Exhibit("Figure 37", "the residuals", table, draw, table.loc[ends.index])
    table = history[["rule", "iteration", "ideal_seconds"]]
    draw = _lines("iteration", "ideal_seconds", by="rule")
    yield Exhibit("Figure 38", "the time with a core for each subproblem", table, draw)


def _stacked(tables: dict[Any, pd.DataFrame], key: str) -> pd.DataFrame:
    return pd.concat(tables, names=[key]).reset_index(key).reset_index(drop=True)


def _lines(x: str, *columns: str, by: str = "", scale: str = "linear") -> Any:
    """Draws a panel for each column, with a line for each value of `by`."""

    def draw(table: pd.DataFrame, figure: Figure) -> None:
        titles = [_words(column) for column in columns]
        drawn = panels(figure, *titles, rows=1 + len(columns) // 4, sharex=True)
        for axes, column in zip(drawn, columns, strict=True):
            for name, own in table.groupby(by, sort=False) if by else [("", table)]:
                values = own[column].where(own[column] > 0) if scale == "log" else own[column]
                look = {"marker": "o"} if len(own) < 60 else {"linewidth": 0.8}
                axes.plot(own[x], values, label=name, **look)
            axes.set(xlabel=_words(x), yscale=scale)
            if column.endswith("seconds"):
                axes.set_ylim(0, 1.1 * table[column].max())

    return draw


def _words(column: str) -> str:
    for suffix, unit in {"percent": "%", "usd_per_mwh": "$/MWh", "mw": "MW", "mwh": "MWh"}.items():
        column = column.removesuffix(f"_{suffix}") + f" ({unit})" * column.endswith(f"_{suffix}")
    return column[0].upper() + column[1:].replace("_", " ")


def _gains(table: pd.DataFrame, figure: Figure) -> None:
    [axes] = panels(figure, "Gain (%)")
    for rule, own in table.groupby("rule", sort=False):
        axes.plot(own["iteration"], own["feasible_gain_percent"], label=f"{rule}, best feasible")
    axes.plot(own["iteration"], own["relaxed_gain_percent"], "C1--", label="admm, relaxed profit")
    axes.axhline(table["optimal_gain_percent"].iloc[0], label="optimum", **ZERO)
    axes.set_xlabel("Iteration")
