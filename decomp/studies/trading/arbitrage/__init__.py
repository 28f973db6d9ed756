"""What energy arbitrage earns each day, and how well the day's price statistics predict it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.arrays import Bools, Floats
from decomp.base.errors import InputError
from decomp.inputs.fields import argument_list, whole
from decomp.inputs.grid import Grid
from decomp.storage.case import Case
from decomp.studies.drawing import bars, panels
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import Flag, checked, study
from decomp.studies.study import Figure, Study
from decomp.studies.trading.arbitrage import seasons
from decomp.studies.trading.daily_trader import PLAN_SECONDS, DailyTrader
from decomp.studies.trading.prices import PRICE, one_history, other_prices, price_table

STATISTICS: dict[str, Callable[[Floats], float]] = {
    "range": np.ptp,
    "mad": lambda prices: abs(prices - prices.mean()).mean(),
    "deviation": np.std,
}
DayOfYear = Annotated[int, whole(1, 366)]
OWN = "(the case)"  # the node whose prices the case itself reads
COLOURS = {"summer": "tab:orange", "winter": "tab:blue", "all": "tab:gray"}
BARS = 20  # the most nodes that the plot names


@study("Daily arbitrage profit, by season, price statistic and node.")
def arbitrage(
    case: Case,
    *,
    nodes: Annotated[Sequence[str] | Mapping[str, Any], Flag(names="--node", takes=list[str])] = (),
    summer: Annotated[tuple[int, int] | None, Flag(metavar="FIRST LAST")] = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Trade each day apart with foresight, and regress its profit on the spread of its prices.

    Args:
        nodes: Rank these nodes of the case's price file too: other values for its `where`, or other
            columns if it has none. In Python they may also be series, by name.
        summer: The first and last day of the year that count as summer. By default, clustering
            decides.

    Returns:
        A study with the `regression` by season, the profit of the `days`, and the `nodes` ranked.

    Example:
        >>> round(studies.arbitrage(case).summary["daily_profit_usd_per_mw"])
        100
    """
    case, notes = one_history(case, "arbitrage")
    in_summer = None if summer is None else _within(summer, case.grid)
    prices = {OWN: case.series(PRICE)}
    for name, series in _sources(case, nodes).items():
        prices[name], warnings = other_prices(case, series, f"node {name!r}")
        notes += warnings

    trader = DailyTrader(case)

    def value(solver: VariantSolver) -> dict[str, pd.DataFrame]:
        return {name: _daily(solver, trader, own) for name, own in prices.items()}

    daily = Runner(**options).share(value, case.grid.days, 2 * PLAN_SECONDS * len(prices))
    own = daily[OWN]
    shapes = seasons.profiles(prices[OWN], case.grid)
    clusters = seasons.cluster(shapes, seasons.day_of_year(case.grid))
    if in_summer is None and clusters:
        in_summer = clusters.summer
        notes.append("A day's season is the cluster that its prices resemble, whatever its date.")
    elif in_summer is None:
        notes.append("There are no seasons: clustering needs days near both January and July.")
    own.insert(1, "season", "all" if in_summer is None else np.where(in_summer, "summer", "winter"))

    summary = {
        "days": case.grid.days,
        "profit_usd": float(own["profit_usd"].sum()),
        "daily_profit_usd_per_mw": float(own["profit_usd_per_mw"].mean()),
    }
    tables = {"regression": _regress(own)}
    if clusters:
        own.insert(2, "cluster", np.where(clusters.summer, "summer", "winter"))
        tables["summers"] = _summers(clusters.summer, case.grid)
        for season, day in zip(("winter", "summer"), clusters.bases, strict=True):
            summary[f"typical_{season}_day"] = case.grid.dates[day]
    if len(daily) > 1:
        tables["nodes"] = _rank(daily)
        summary["best_node"] = tables["nodes"]["node"].iloc[0]
    notes.append(
        "Each day's prices are known in advance. Profit is revenue less wear and site penalties; "
        "per MW is of the fleet's discharge rating."
    )
    return Study("arbitrage", summary, tables | {"days": own}, tuple(notes), draw, ("days",))


def _within(summer: tuple[int, int], grid: Grid) -> Bools:
    first, last = checked("summer", summer, tuple[DayOfYear, DayOfYear])
    return (seasons.day_of_year(grid) - first) % 366 <= (last - first) % 366


def _sources(case: Case, nodes: Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(nodes, Mapping | pd.DataFrame):
        sources = {str(name): series for name, series in nodes.items()}
        if len(sources) < len(nodes.keys()):
            raise InputError.at("nodes", "two series have one name. Give each its own.")
    else:
        names = argument_list("nodes", nodes)
        sources = {str(name): _source(case, str(name)) for name in names}
    if OWN in sources:
        raise InputError.at("nodes", f"{OWN!r} stands for the case's own prices. Use another name.")
    return sources


def _source(case: Case, name: str) -> dict[str, Any]:
    """The case's price table, changed to read another node's rows or another column."""
    table = price_table(case, f"node {name!r}")
    where = table.get("where") or {}
    keys = [key for key in where if key.lower() != "scenario"]
    key, equals, value = name.partition("=")
    if not equals or key not in (*keys, "column"):
        if len(keys) > 1:
            raise InputError(
                f"node {name!r}: energy.price selects rows by {' and '.join(keys)}. "
                f"Say which to change, as in '{keys[0]}={name}'."
            )
        key, value = keys[0] if keys else "column", name
    return table | ({"where": where | {key: value}} if key in keys else {"column": value})


def _daily(solver: VariantSolver, trader: DailyTrader, prices: Floats) -> pd.DataFrame:
    trades = trader.trade(solver, prices)
    revenue = trader.paid_usd(trades.sold_mw, prices, trades.sold_mw)
    # To a millionth of a dollar, so that an idle day shows 0 and not the solver's rounding.
    revenue, profit = np.round([revenue, revenue - trades.cost_usd], 6) + 0.0
    by_day = np.split(prices, trader.grid.day_edges[1:-1])
    power_mw = sum(unit.discharge_mw for unit in trader.case.storage)
    money = {"revenue_usd": revenue, "profit_usd": profit, "profit_usd_per_mw": profit / power_mw}
    spreads = {f"{name}_usd_per_mwh": list(map(of, by_day)) for name, of in STATISTICS.items()}
    return pd.DataFrame({"date": trader.grid.dates} | money | spreads)


def _regress(daily: pd.DataFrame) -> pd.DataFrame:
    seasonal = dict(iter(daily.groupby("season")))
    groups = (seasonal if len(seasonal) > 1 else {}) | {"all": daily}
    return pd.DataFrame(
        {"season": season, "statistic": name, "days": len(rows)}
        | _fit(rows[f"{name}_usd_per_mwh"].to_numpy(), rows["profit_usd_per_mw"].to_numpy())
        for name in STATISTICS
        for season, rows in groups.items()
    )


def _fit(x: Floats, y: Floats) -> dict[str, float]:
    """Least squares. What the days cannot determine is NaN, not a fit to rounding errors."""
    slope = intercept = r_squared = np.nan
    if np.ptp(x) > 1e-9 * abs(x).max():
        slope = np.cov(x, y)[0, 1] / x.var(ddof=1)
        intercept = y.mean() - slope * x.mean()
        if len(x) > 2 and np.ptp(y) > 1e-6 * abs(x).max():
            r_squared = np.corrcoef(x, y)[0, 1] ** 2
    return {"intercept_usd_per_mw": intercept, "slope_h": slope, "r_squared": r_squared}


def _summers(summer: Bools, grid: Grid) -> pd.DataFrame:
    """For each year, the days of the year between which 95% of its summer-like days fall."""
    days = pd.Series(seasons.day_of_year(grid), [date.year for date in grid.dates])
    rows = [
        (year, len(own), *np.quantile(own, [0.025, 0.975], method="nearest"))
        for year, own in days[summer].groupby(level=0)
    ]
    return pd.DataFrame(rows, columns=["year", "summer_days", "first_day", "last_day"])


def _rank(daily: dict[str, pd.DataFrame]) -> pd.DataFrame:
    nodes = pd.concat(daily, names=["node"]).groupby("node", sort=False)
    means = nodes[["profit_usd_per_mw", "range_usd_per_mwh"]].mean().add_prefix("daily_")
    table = nodes[["profit_usd"]].sum().join(means).reset_index()
    for name, column in (("rank", "profit_usd"), ("rank_by_range", "daily_range_usd_per_mwh")):
        table[name] = table[column].round(4).rank(ascending=False, method="min").astype(int)
    return table.sort_values("rank", kind="stable", ignore_index=True)


def draw(answer: Study, figure: Figure) -> None:
    daily, fits, nodes = answer.tables["days"], answer.table, answer.tables.get("nodes")
    second, sign = "Profit by day" if nodes is None else "Price nodes", answer.sign
    left, right = panels(figure, "Profit against price range", second)
    fits = fits[fits["statistic"] == "range"].set_index("season")
    for season, rows in daily.groupby("season"):
        fit = fits.loc[season if season in fits.index else "all"]
        spread, colour = rows["range_usd_per_mwh"], COLOURS[season]
        label = f"{season}: slope {fit['slope_h']:.2f}, R² {fit['r_squared']:.3f}"
        label = season if np.isnan(fit["r_squared"]) else label
        left.scatter(spread, rows["profit_usd_per_mw"], 12, colour, alpha=0.6, lw=0, label=label)
        left.plot(spread, fit["intercept_usd_per_mw"] + fit["slope_h"] * spread, c=colour, lw=1)
        if nodes is None:
            right.scatter(rows["date"], rows["profit_usd_per_mw"], 12, colour, lw=0)
    left.set(xlabel=f"The day's price range ({sign}/MWh)", ylabel=f"The day's profit ({sign}/MW)")
    if nodes is None:
        dates = daily["date"][:: 1 + len(daily) // 7]
        right.set_xticks(dates, map(str, dates), rotation=45)
        right.set_ylabel(f"{sign}/MW")
    else:
        bars(right, nodes["node"][:BARS].str[:30], nodes["daily_profit_usd_per_mw"][:BARS])
        right.set_xlabel(f"Mean daily profit ({sign}/MW)")
