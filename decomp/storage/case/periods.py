"""The periods in which capacity is sold."""

from calendar import monthrange
from collections import Counter
from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.months import Monthly
from decomp.storage.case.schema import Capacity


@dataclass(frozen=True, eq=False)
class Periods:
    names: tuple[str, ...]
    of_day: Ints
    prices: Floats
    warnings: tuple[str, ...] = ()


def periods(capacity: Capacity | None, grid: Grid) -> Periods:
    monthly = capacity is not None and capacity.period == "month"
    days = Counter(f"{day:%Y-%m}" if monthly else "horizon" for day in grid.dates)
    names, of_day = tuple(days), np.repeat(np.arange(len(days)), list(days.values()))
    if capacity is None:
        return Periods(names, of_day, np.empty(0))

    prices = capacity.price if isinstance(capacity.price, tuple) else [capacity.price] * len(names)
    warnings: tuple[str, ...] = ()
    if monthly and isinstance(prices, Monthly):
        prices, warnings = prices.over(names, grid.timezone)
    if len(prices) != len(names):
        remedy = (
            f"Give one number, or one for each month from {names[0]} to {names[-1]}."
            if monthly
            else 'Give one number, or set period = "month".'
        )
        raise InputError(
            f"capacity.price: the list has {len(prices)} and the case needs {len(names)}. {remedy}"
        )
    warnings += tuple(
        f"capacity.price: the horizon has {count} of the {full} days of {name}, "
        "and they earn that month's whole price."
        for name, count in days.items()
        if monthly and count < (full := monthrange(int(name[:4]), int(name[5:]))[1])
        if not isinstance(capacity.price, tuple)  # a list has priced each month deliberately
    )
    return Periods(names, of_day, np.array(prices), warnings)
