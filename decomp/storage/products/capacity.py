"""Capacity: one sale a period, the same in every scenario, due in set hours of each day."""

from calendar import monthrange
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator, field_validator

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.fields import (
    Fraction,
    NonNegative,
    Positive,
    is_array,
    labelled,
    listed,
    number,
    whole,
)
from decomp.inputs.grid import Grid
from decomp.inputs.months import Monthly
from decomp.storage.market import Market, Part, Position, Unit


def _capacity_price(value: Any) -> float | tuple[float, ...]:
    if isinstance(value, Mapping):
        raise ValueError("capacity is not priced by a series. Give a number, or one a month.")
    if isinstance(value, Monthly):
        return value
    if is_array(value):
        prices, series = tuple(map(number, listed(value))), labelled(value)
        return prices if series is None else Monthly.of(prices, series)
    return number(value)


class Capacity(Part):
    price: Annotated[float | tuple[float, ...], PlainValidator(_capacity_price)]
    impact: NonNegative = 0.0
    period: Literal["horizon", "month"] = "horizon"
    hours: Annotated[tuple[Annotated[int, whole(0, 23)], ...], BeforeValidator(listed)]
    hold_h: NonNegative = 1.0
    duration_h: Positive = 4.0
    deployed: Fraction = 0.0

    revenues: ClassVar = ("capacity",)

    @field_validator("hours")
    @classmethod
    def _in_order(cls, hours: tuple[int, ...]) -> tuple[int, ...]:
        if len(hours) == 24 and set(hours) <= {0, 1}:
            raise ValueError("this is a 0 or a 1 for each hour. List the hours, as in [14, 15].")
        return tuple(sorted(set(hours)))

    def due(self, grid: Grid) -> Bools:
        """By interval."""
        return np.isin(np.floor(grid.clock + 1e-9), self.hours)

    def most(self, unit: Unit) -> float:
        """The most a unit may sell: what it can deliver for the required duration."""
        usable = unit.discharge_efficiency * (unit.energy_mwh - unit.min_energy_mwh)
        return min(unit.discharge_mw, usable / self.duration_h)

    def bounds(self, unit: Unit) -> tuple[float, float]:
        return (0.0, self.most(unit)) if unit.capacity_mw is None else (unit.capacity_mw,) * 2

    def sale(self, grid: Grid, days: range) -> tuple[float, float]:
        """The price in the period of these days, and their part of that period's revenue."""
        sales = periods(self, grid)
        period = sales.of_day[days.start]
        return sales.prices[period], len(days) / np.count_nonzero(sales.of_day == period)

    def hourly_price(self, grid: Grid, days: range) -> float:
        """The price in the period of these days, spread over the hours in which it is due."""
        sales = periods(self, grid)
        period = sales.of_day[days.start]
        within = np.repeat(sales.of_day == period, np.diff(grid.day_edges))
        return sales.prices[period] / max(np.count_nonzero(within & self.due(grid)), 1) / grid.dt

    def enter(self, market: Market, key: str) -> None:
        called = self.due(market.grid)[market.span]
        for position in market.fleet:
            lower, upper = self.bounds(position.unit)
            capacity = position.decide("capacity_mw", upper, lower, per="period")
            due = called * position.availability * capacity[np.zeros(market.intervals, np.int64)]
            if (most := self._unbacked(position, called)) is not None:
                due -= (unbacked := position.decide("unbacked_mw", most))
                if market.start:
                    market.penalise("offer", unbacked)
                else:
                    position.earn(unbacked, capacity=-self.hourly_price(market.grid, market.days))
            position.promise("up", due, self.hold_h, committed=True)
            position.activate("up", due, self.deployed * called)
            market.shared.append(capacity)
        if market.start:  # it was sold long before
            return
        price, part = self.sale(market.grid, market.days)
        paid = [(each, "capacity", each.firmness * each["capacity_mw"]) for each in market.fleet]
        market.sell([*paid], price, self.impact, part)

    def _unbacked(self, position: Position, called: Bools) -> Floats | None:
        """How much may go unbacked: all of it in a plan, and in hindsight as much as did."""
        market = position.market
        if market.start:
            return called * position.availability * position.unit.capacity_mw
        done = market.book.done
        return done[f"{position.key}.unbacked_mw"][market.span] if done else None

    def shortfalls(self, position: Position, offered: Floats, done: Floats) -> dict[str, Floats]:
        return {"capacity": position["unbacked_mw"].at(done)}


@dataclass(frozen=True, eq=False)
class Periods:
    """Those in which capacity is sold."""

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
