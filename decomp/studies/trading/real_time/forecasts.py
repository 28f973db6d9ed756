"""What an operator believes about a day's prices.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", sections 3.3 and 3.4.
"""

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.inputs.scenarios.forecast import ForecastErrors
from decomp.operation.forecast import by_clock
from decomp.studies.trading.daily_trader import Forecast
from decomp.studies.trading.prices import PRICE


def day_before(prices: Floats, grid: Grid) -> Floats:
    """For each interval after the first day, the price at the same clock time a day earlier."""
    before = [by_clock(grid, day - 1, grid.clock[grid.day(day)]) for day in range(1, grid.days)]
    return prices[np.concatenate(before)]


def unchanging(prices: Floats, grid: Grid) -> Forecast:
    return lambda day, done: prices[grid.day(day)][done:]


def blurred(prices: Floats, grid: Grid, error: float, full_error_h: float, seed: int) -> Forecast:
    """The true prices with the scenarios' forecast errors, drawn afresh at each interval."""

    def forecast(day: int, done: int) -> Floats:
        own, date = prices[grid.day(day)], grid.dates[day]
        # Lead time counts from the start of the generator's grid, which stands for now.
        now = Grid(date, 1, grid.timezone, grid.interval_minutes)
        errors = ForecastErrors(now, (PRICE,), {}, {}, seed, error, full_error_h, 0.0)
        factors = errors.day(0, date.toordinal() * 1000 + done, {PRICE: np.ones(len(own))})[PRICE]
        return own[done:] * factors[: len(own) - done]

    return forecast
