"""How much of arbitrage's profit is left when prices are not known in advance."""

import tomllib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.engine.progress import say
from decomp.inputs.fields import Fraction, NonNegative, whole
from decomp.storage.case import Case
from decomp.studies.drawing import bars, panels, percents
from decomp.studies.metrics import percent
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import Flag, checked, numbers, study
from decomp.studies.study import Figure, Study, applicable
from decomp.studies.trading.daily_trader import PLAN_SECONDS, DailyTrader, Forecast, Trades
from decomp.studies.trading.prices import PRICE, one_history, other_prices, price_table
from decomp.studies.trading.real_time.forecasts import blurred, day_before, unchanging

FORESIGHT, YESTERDAY, DAY_AHEAD = "foresight", "yesterday", "day-ahead price"
ONCE, SHRINKING = "once a day", "shrinking horizon"
MONEY = ["day_ahead_usd", "real_time_usd", "cost_usd", "profit_usd"]
KEYS = ["market", "plan", "forecast"]


def _parse_prices(text: str) -> dict[str, Any]:
    """The series that `--prices` names: a file, or a table as in a case file."""
    table: dict[str, Any] = {"file": text}
    if text.lstrip().startswith("{"):
        try:
            table = tomllib.loads(f"series = {text}")["series"]
        except tomllib.TOMLDecodeError:
            raise InputError(
                "--prices: this is not a TOML table. Write it as in a case file, such as "
                """'{ file = "prices.csv", column = "real_time" }'."""
            ) from None
    # A path on the command line starts from the working folder, not from the case's.
    if isinstance(table.get("file"), str):
        table["file"] = str(Path(table["file"]).expanduser().absolute())
    return table


@study("The arbitrage profit that is left without foresight.")
def real_time(
    case: Case,
    *,
    prices: Annotated[Any, Flag(takes=str, parse=_parse_prices, metavar="FILE")] = None,
    column: str | None = None,
    errors: Annotated[Sequence[float], Flag(names="--error", takes=list[float])] = (0.2,),
    full_error_h: float = 24.0,
    seed: int = 0,
    **options: Unpack[RunOptions],
) -> Study:
    """Plan on forecasts and settle at the true prices: day-ahead, in real time, and in both.

    Args:
        prices: The real-time prices: a file, or a series as in a case file. By default they equal
            the case's energy price, which is the day-ahead one.
        column: Their column. With no prices given, it is one of the case's price file.
        errors: Each adds a synthetic forecast, 95% of it within this fraction of the true price. By
            default, 0.2.
        full_error_h: The lead time in hours at which a real-time error stops growing.
        seed: For the forecast errors.

    Returns:
        A study with each strategy's money, in all and by day, and its share of foresight's.
        By year, it has the statistics of the prices, and both markets' money with foresight.

    Example:
        >>> round(studies.real_time(case, errors=[]).summary["best_without_foresight_usd"])
        100
    """
    if column is not None:
        prices = _with_column(case, prices, column)
    errors = numbers("errors", errors, Fraction, least=0)
    full_error_h = checked("full_error_h", full_error_h, NonNegative)
    seed = checked("seed", seed, Annotated[int, whole(0)])
    case, notes = one_history(case, "real-time")
    if case.grid.days < 2:
        raise InputError(
            "real-time forecasts each day from the one before, and the horizon has one day. "
            "Give it at least 2."
        )
    ahead = live = case.series(PRICE)
    if prices is None:
        notes.append(
            "No real-time prices were given, so they are taken to equal the case's, revealed one "
            "interval at a time. Real ones are more volatile: give them to value that market."
        )
    else:
        live, warnings = other_prices(case, prices, "real-time prices")
        notes += warnings

    markets = {"day-ahead": ahead} | ({} if prices is None else {"real-time": live})
    statistics = _statistics(case, markets)
    trader = DailyTrader(case.select(days=range(1, case.grid.days)))
    first = case.grid.day_edges[1]
    bids = {YESTERDAY: day_before(ahead, case.grid)}
    stale = day_before(live, case.grid)
    ahead, live = ahead[first:], live[first:]
    forecasts: dict[str, Forecast] = {YESTERDAY: unchanging(stale, trader.grid)}
    if prices is not None:
        forecasts[DAY_AHEAD] = unchanging(ahead, trader.grid)
    for error in errors:
        name = f"{100 * error:g}% error"
        bids[name] = trader.at_midnight(blurred(ahead, trader.grid, error, 0.0, seed))
        forecasts[name] = blurred(live, trader.grid, error, full_error_h, seed)

    plans = trader.grid.intervals / trader.grid.days * len(forecasts) * (2 if trader.impact else 1)
    strategies = partial(_strategies, trader, ahead, live, bids, forecasts)
    daily, years = Runner(**options).share(strategies, trader.grid.days, plans * PLAN_SECONDS)
    table = daily.groupby(KEYS, sort=False)[MONEY].sum().reset_index()
    best = table.groupby("market")["profit_usd"].transform("first")
    table["percent"] = list(map(percent, table["profit_usd"], best))

    causal = table[table["forecast"].isin([YESTERDAY, DAY_AHEAD])]
    winner = causal.loc[causal["profit_usd"].round(2).idxmax()]
    summary = {
        "days": trader.grid.days,
        "best_without_foresight": {key: winner[key] for key in KEYS},
        "best_without_foresight_usd": float(winner["profit_usd"]),
    }
    idle = not any(errors) and (seed, full_error_h) != (0, 24)
    assumed = {
        "The first day only serves as the forecast of the second.": True,
        "In both markets, the day-ahead position is planned on yesterday's prices, and any "
        "departure from it is settled at the real-time price.": True,
        "The table by year has foresight in both markets: the position is the best on the "
        "day-ahead prices, and the gain is what the best departures from it add.": True,
        "A shrinking horizon sees each interval's price just before it acts.": True,
        "seed and full_error_h have no effect, as no forecast has an error.": idle,
        "A forecast with an error is synthetic: the true price with noise. It sees every "
        "spike coming, so it flatters any real forecast.": errors,
    }
    tables = {"strategies": table, "days": daily, "years": years, "prices": statistics}
    return Study("real-time", summary, tables, (*notes, *applicable(assumed)), draw, ("days",))


def _statistics(case: Case, markets: dict[str, Floats]) -> pd.DataFrame:
    """Of each market's prices in each year, as in Vejdan's table 2."""
    year = np.repeat([date.year for date in case.grid.dates], np.diff(case.grid.day_edges))
    prices = pd.DataFrame({"year": year} | markets).melt("year", var_name="market")
    spread = prices.groupby(["year", "market"])["value"].describe()
    figures = spread["mean"], spread["50%"], spread["75%"] - spread["25%"], spread["std"]
    names = [f"{name}_usd_per_mwh" for name in ("mean", "median", "iqr", "deviation")]
    return pd.concat(figures, axis=1, keys=names).reset_index()


def _with_column(case: Case, series: Any, column: str) -> dict[str, Any]:
    """Another column of the file that `series` names, or with none, of the case's price file."""
    if not isinstance(series, dict | None):
        raise InputError.at("column", "prices is not a table that names a file. Leave column out.")
    if series and series.get("column", column) != column:
        say(f"Warning: --column {column} replaces the column that --prices names.")
    return (series or price_table(case, "--column")) | {"column": column}


def _strategies(
    trader: DailyTrader,
    ahead: Floats,
    live: Floats,
    bids: dict[str, Floats],
    forecasts: dict[str, Forecast],
    solver: VariantSolver,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each strategy's money by day, and by year that of both markets with foresight in each.

    The first strategy of each market is its optimum.
    `bids` are forecasts of the day-ahead prices, and `forecasts` of the real-time ones.
    """

    def operate(market: str, shift: Floats) -> dict[tuple[str, str], Trades]:
        once = {FORESIGHT: live, YESTERDAY: trader.at_midnight(forecasts[YESTERDAY])}
        found = {(ONCE, name): trader.trade(solver, each + shift) for name, each in once.items()}
        for name, forecast in forecasts.items():
            solver.say(f"Planning again at each interval: {market}, {name}.")
            found[SHRINKING, name] = trader.trade(solver, live, forecast, shift)
        return found

    def settle(position: Floats, trades: Trades, *keys: str) -> pd.DataFrame:
        sold, cost = trader.paid_usd(position, ahead, position), trades.cost_usd
        rest = trader.paid_usd(trades.sold_mw - position, live, trades.sold_mw)
        columns = *keys, trader.grid.dates, sold, rest, cost, sold + rest - cost
        return pd.DataFrame(dict(zip([*KEYS, "date", *MONEY], columns, strict=True)))

    believed = {FORESIGHT: ahead} | bids
    positions = {name: trader.trade(solver, prices) for name, prices in believed.items()}
    flat, position = np.zeros(len(live)), positions[YESTERDAY].sold_mw
    alone = operate("real-time", flat)
    # What is sold ahead is sunk: it changes the best output only by the price that it moves.
    both = operate("both", trader.impact * position) if trader.impact else alone
    rows = [settle(each.sold_mw, each, "day-ahead", ONCE, name) for name, each in positions.items()]
    rows += [settle(flat, each, "real-time", *keys) for keys, each in alone.items()]
    rows += [settle(position, each, "both", *keys) for keys, each in both.items()]
    best = positions[FORESIGHT].sold_mw
    shifted = live + trader.impact * best
    output = trader.trade(solver, shifted) if trader.impact else alone[ONCE, FORESIGHT]
    year = pd.Index([date.year for date in trader.grid.dates], name="year")
    years = settle(best, output, "both", ONCE, FORESIGHT).groupby(year)[MONEY].sum()
    ahead_usd = rows[0].groupby(year)["profit_usd"].sum()
    years["gain_percent"] = list(map(percent, years["profit_usd"] - ahead_usd, ahead_usd))
    return pd.concat(rows, ignore_index=True), years.reset_index()


def draw(answer: Study, figure: Figure) -> None:
    markets, colours = answer.table.groupby("market", sort=False), {FORESIGHT: "0.5"}
    colours |= {YESTERDAY: "C0", DAY_AHEAD: "C0"}
    figure.set_figheight(2 + 0.28 * len(answer.table))
    layout = {"rows": len(markets), "sharex": True, "height_ratios": markets.size()}
    drawn = panels(figure, *answer.table["market"].unique(), **layout)
    for axes, (_, rows) in zip(drawn, markets, strict=True):
        names, labels = rows["plan"] + ", " + rows["forecast"], percents(rows["percent"])
        hues = [colours.get(name, "C1") for name in rows["forecast"]]
        bars(axes, names, rows["profit_usd"], labels, color=hues)
    axes.set_xlabel(
        f"Profit over {answer.summary['days']:,} days ({answer.sign}), and share of foresight\n"
        "Grey has foresight, blue has none, and orange has a synthetic forecast."
    )
