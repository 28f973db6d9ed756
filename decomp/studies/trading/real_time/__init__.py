"""How much of arbitrage's profit is left when prices are not known in advance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.engine.log import logging_watcher
from decomp.engine.session import Session
from decomp.inputs.fields import argument_list
from decomp.storage.case import Case
from decomp.studies.runner import percent, prepare
from decomp.studies.study import Study
from decomp.studies.trading.daily_trader import OVERHEAD, Days, Trades
from decomp.studies.trading.prices import PRICE, one_history, other_prices
from decomp.studies.trading.real_time.forecasts import (
    Forecast,
    blurred,
    day_before,
    shrinking_horizon,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORESIGHT, YESTERDAY, DAY_AHEAD = "foresight", "yesterday", "day-ahead price"
ONCE, SHRINKING = "once a day", "shrinking horizon"
MONEY = ["day_ahead_usd", "real_time_usd", "cost_usd", "profit_usd"]
KEYS = ["market", "plan", "forecast"]
MOST_ERRORS = 20


def real_time(
    case: Case,
    *,
    prices: Any = None,
    errors: Sequence[float] = (0.2,),
    full_error_h: float = 24.0,
    seed: int = 0,
    gap: float = 1e-4,
    backend: str = "auto",
    workers: int | None = None,
    address: str | None = None,
    progress: bool = False,
) -> Study:
    """Plan on forecasts and settle at the true prices: day-ahead, in real time, and in both.

    The case's energy price is the day-ahead one. `prices` is the real-time series, by default the
    same. Each of `errors` adds a synthetic forecast; they, `full_error_h` and `seed` mean what they
    do in [scenarios].
    """
    pool = prepare(case, "real-time", backend, workers, address)
    errors = _checked(errors, full_error_h, seed)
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

    days = Days(case.select(days=range(1, case.grid.days)), gap)
    first = case.grid.day_edges[1]
    bids = {YESTERDAY: day_before(ahead, case.grid)}
    stale = day_before(live, case.grid)
    ahead, live = ahead[first:], live[first:]
    forecasts: dict[str, Forecast] = {YESTERDAY: lambda done: stale}
    if prices is not None:
        forecasts[DAY_AHEAD] = lambda done: ahead
    for error in errors:
        name = f"{100 * error:g}% error"
        bids[name] = blurred(ahead, days.grid, error, 0.0, seed)(0)
        forecasts[name] = blurred(live, days.grid, error, full_error_h, seed)

    markets = _Markets(days, ahead, live, bids, forecasts)
    plans = days.lengths.max() * len(forecasts) * (2 if days.impact else 1)
    daily = pool.run(
        lambda session, _: pd.concat(markets.strategies(session), ignore_index=True),
        days.typical,
        solves=OVERHEAD * plans,
        watcher=logging_watcher() if progress else None,
    )
    table = daily.groupby(KEYS, sort=False)[MONEY].sum().reset_index()
    best = table.groupby("market")["profit_usd"].transform("first")
    table["percent"] = list(map(percent, table["profit_usd"], best))

    causal = table[table["forecast"].isin([YESTERDAY, DAY_AHEAD])]
    winner = causal.loc[causal["profit_usd"].round(2).idxmax()]
    summary = {
        "days": days.grid.days,
        "best_without_foresight": {key: winner[key] for key in KEYS},
        "best_without_foresight_usd": float(winner["profit_usd"]),
    }
    notes += [
        "The first day only serves as the forecast of the second.",
        "In both markets, the day-ahead position is planned on yesterday's prices, and any "
        "departure from it is settled at the real-time price.",
        "A shrinking horizon sees each interval's price just before it acts.",
    ]
    if not any(errors) and (seed, full_error_h) != (0, 24):
        notes.append("seed and full_error_h have no effect, as no forecast has an error.")
    if errors:
        notes.append(
            "A forecast with an error is synthetic: the true price with noise. It sees every "
            "spike coming, so it flatters any real forecast."
        )
    tables = {"strategies": table, "days": daily}
    return Study("real-time", summary, tables, tuple(notes), draw, ("days",))


def _checked(errors: Any, full_error_h: Any, seed: Any) -> list[float]:
    errors = argument_list("errors", errors)
    if len(errors) > MOST_ERRORS:
        raise InputError(f"errors: {len(errors):,} are too many. Give at most {MOST_ERRORS}.")
    for error in errors:
        if not (isinstance(error, Real) and 0 <= float(error) <= 1):
            raise InputError(
                f"error = {error!r} is out of range. Give a fraction from 0 to 1: 0.2 for 20%."
            )
    if not (isinstance(full_error_h, Real) and 0 <= float(full_error_h) < np.inf):
        raise InputError(f"full_error_h = {full_error_h!r} is out of range. Give 0 hours or more.")
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise InputError(f"seed = {seed!r} cannot be used. Give a whole number, 0 or more.")
    return [float(error) for error in errors]


@dataclass(frozen=True, eq=False)
class _Markets:
    days: Days
    ahead: Floats
    live: Floats
    bids: dict[str, Floats]  # forecasts of the day-ahead prices
    forecasts: dict[str, Forecast]  # of the real-time prices

    def strategies(self, session: Session) -> Iterator[pd.DataFrame]:
        """Each strategy's money by day. The first of each market is its optimum."""
        days, flat = self.days, np.zeros(len(self.live))
        believed = {FORESIGHT: self.ahead} | self.bids
        positions = {name: days.trade(session, prices) for name, prices in believed.items()}
        for name, trades in positions.items():
            yield self._settle("day-ahead", ONCE, name, trades.sold_mw, trades)

        alone = self._operate(session, "real-time", flat)
        for (plan, name), trades in alone.items():
            yield self._settle("real-time", plan, name, flat, trades)

        # What is sold ahead is sunk: it changes the best output only by the price that it moves.
        position = positions[YESTERDAY].sold_mw
        stacked = self._operate(session, "both", days.impact * position) if days.impact else alone
        for (plan, name), trades in stacked.items():
            yield self._settle("both", plan, name, position, trades)

    def _operate(
        self, session: Session, market: str, shift: Floats
    ) -> dict[tuple[str, str], Trades]:
        days, live = self.days, self.live
        found = {
            (ONCE, FORESIGHT): days.trade(session, live + shift),
            (ONCE, YESTERDAY): days.trade(session, self.forecasts[YESTERDAY](0) + shift),
        }
        for name, forecast in self.forecasts.items():
            session.watcher.say(f"Planning again at each interval: {market}, {name}.")
            found[SHRINKING, name] = shrinking_horizon(session, days, live, forecast, shift)
        return found

    def _settle(
        self, market: str, plan: str, forecast: str, position: Floats, trades: Trades
    ) -> pd.DataFrame:
        days, output = self.days, trades.sold_mw
        ahead = days.paid_usd(position, self.ahead - days.impact * position)
        live = days.paid_usd(output - position, self.live - days.impact * output)
        money = ahead, live, trades.cost_usd, ahead + live - trades.cost_usd
        return pd.DataFrame(
            dict(zip(KEYS, (market, plan, forecast), strict=True))
            | {"date": days.grid.dates}
            | dict(zip(MONEY, money, strict=True))
        )


def draw(study: Study, figure: Figure) -> None:
    from matplotlib.patches import Patch

    kinds = {"foresight": "tab:gray", "no foresight": "tab:blue", "synthetic": "tab:orange"}
    colours = {FORESIGHT: "tab:gray", YESTERDAY: "tab:blue", DAY_AHEAD: "tab:blue"}
    markets = study.table.groupby("market", sort=False)
    figure.set_figheight(1.5 + 0.28 * len(study.table))
    panels = figure.subplots(len(markets), sharex=True, height_ratios=markets.size())
    for axes, (market, rows) in zip(panels, markets, strict=True):
        bars = axes.barh(
            rows["plan"] + ", " + rows["forecast"],
            rows["profit_usd"],
            color=[colours.get(name, "tab:orange") for name in rows["forecast"]],
        )
        shares = ["" if np.isnan(share) else f"{share:.0f}%" for share in rows["percent"]]
        axes.bar_label(bars, shares, padding=3)
        axes.invert_yaxis()
        axes.margins(x=0.1)
        axes.set_ylabel(market, weight="bold")
    figure.align_ylabels()
    panels[-1].set_xlabel(f"Profit over {study.summary['days']:,} days ($), and share of foresight")
    handles = [Patch(color=colour, label=label) for label, colour in kinds.items()]
    figure.legend(handles=handles, loc="outside upper right", ncols=3, frameon=False)
