"""What an operator believes about a day's prices, and the trades that follow from it.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", sections 3.3 and 3.4.
"""

from collections.abc import Callable

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.inputs.scenarios.forecast import ForecastErrors
from decomp.studies.runner import VariantSolver
from decomp.studies.trading.daily_trader import DailyTrader, Trades
from decomp.studies.trading.prices import PRICE

# Given how many intervals of each day have passed, the prices expected over the horizon.
Forecast = Callable[[int], Floats]


def day_before(prices: Floats, grid: Grid) -> Floats:
    """For each interval after the first day, the price at the same clock time a day earlier."""
    rows = []
    for day in range(1, grid.days):
        today, before = grid.day(day), grid.day(day - 1)
        apart = abs(grid.clock[today, None] - grid.clock[before])
        rows.append(prices[before][apart.argmin(axis=1)])
    return np.concatenate(rows)


def blurred(prices: Floats, grid: Grid, error: float, full_error_h: float, seed: int) -> Forecast:
    """The true prices with the scenarios' forecast errors, drawn afresh at each interval."""

    def forecast(done: int) -> Floats:
        expected = prices.copy()
        for day, date in enumerate(grid.dates):
            span = grid.day(day)
            # Lead time counts from the start of the generator's grid, which stands for now.
            now = Grid(date, 1, grid.timezone, grid.interval_minutes)
            errors = ForecastErrors(now, (PRICE,), {}, {}, seed, error, full_error_h, 0.0)
            draw = date.toordinal() * 1000 + done
            factors = errors.day(0, draw, {PRICE: np.ones(span.stop - span.start)})[PRICE]
            ahead = expected[span][done:]
            ahead *= factors[: len(ahead)]
        return expected

    return forecast


def shrinking_horizon(
    solver: VariantSolver,
    trader: DailyTrader,
    prices: Floats,
    forecast: Forecast,
    shift: Floats | float = 0.0,
) -> Trades:
    """As each interval's price appears, plan the rest of the day, and carry out that interval.

    `shift` is known in advance, and is added to every price.
    """
    elapsed = np.concatenate([np.arange(length) for length in trader.lengths])
    trades = None
    for done in range(trader.lengths.max()):
        believed = np.where(elapsed <= done, prices, forecast(done))
        trades = trader.trade(solver, believed + shift, trades, done)
    assert trades is not None
    return trades
