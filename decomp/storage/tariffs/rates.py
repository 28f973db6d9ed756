"""A tariff's charges: as a case file writes them, and in the one form that all else reads."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from decomp.base import limits
from decomp.base.arrays import Bools, Floats, Ints
from decomp.inputs.fields import (
    Fraction,
    NonNegative,
    Table,
    listed,
    non_negative,
    number,
    shown,
    whole,
)
from decomp.inputs.series import Price
from decomp.storage.windows import Window

Tiers = tuple[tuple[float, float], ...]  # from which quantity, at which price


@dataclass(frozen=True, eq=False)
class Charge:
    key: str  # below its tariff's. A charge with no tiers has its price at `key.price`
    when: Bools  # see `Window.when`
    tiers: Tiers = ()
    share: float = 0.0  # of a peak, which is billed for `lookback` more months
    lookback: int = 0
    billed_in: Bools = field(default_factory=lambda: np.ones(12, dtype=bool))  # by month
    recalled: Bools = field(default_factory=lambda: np.ones(12, dtype=bool))  # a ratchet's months
    per_day: bool = False  # the tiers' starts are for each day of the month
    per_mw: bool = False  # and for each MW of its billing demand

    @property
    def months(self) -> Bools:
        return np.any(self.when, axis=(0, 2))

    @property
    def starts(self) -> Floats:
        return np.array([start for start, _ in self.tiers])

    @property
    def falls(self) -> bool:
        """Whether a tier is cheaper than the one before, which is not convex."""
        return any(two[1] < one[1] for one, two in pairwise(self.tiers))

    def filled(self, quantity: Floats, scale: Any = 1.0) -> Floats:
        """The part of it in each tier, on a new last axis. The first takes what is below zero.
        `scale` multiplies the tiers' starts."""
        starts = np.multiply.outer(scale, self.starts)
        floors, widths = np.where(self.starts > 0, 0, -np.inf), np.diff(starts, append=np.inf)
        return np.clip(np.asarray(quantity)[..., None] - starts, floors, widths)

    @property
    def prices(self) -> Floats:
        return np.array([price for _, price in self.tiers])


@dataclass(frozen=True, eq=False)
class SharedTiers:
    """Energy charges whose tiers start alike and fill together, in some months of the year."""

    charges: tuple[Charge, ...]
    months: Bools

    @property
    def first(self) -> Charge:
        return self.charges[0]

    @property
    def when(self) -> Bools:
        return np.any([each.when for each in self.charges], axis=0) & self.months[:, None]

    @property
    def prices(self) -> Floats:
        """By (charge, tier)."""
        return np.array([each.prices for each in self.charges])

    @property
    def even(self) -> bool:
        """Whether a tier adds as much to one charge as to another. Then only the total counts."""
        steps = np.diff(self.prices)
        return np.allclose(steps, steps[0], rtol=0, atol=1e-9)


@dataclass(frozen=True, eq=False)
class Rates:
    energy: tuple[Charge, ...]
    demand: tuple[Charge, ...]
    export: tuple[Charge, ...]
    net_metering: bool
    fixed: float  # a month
    minimum: float | None
    daily: float = 0.0  # fixed, a day
    daily_minimum: bool = False  # whether `minimum` is for each day
    periods: bool = False  # whether the energy charges divide the hours among them
    # By (month, energy charge), the charge to which a surplus of MWh passes in the next month, or
    # -1 if it lapses. With None, net metering pays for a surplus at once.
    rollover: Ints | None = None
    flat: tuple[Charge, ...] = ()  # the demand charges that give the billing demand, one a month

    def alike(self, month: int) -> bool:
        """Whether that month's periods all have the same tiers, but for their prices."""
        own = [each for each in self.energy if each.months[month]]
        return len({(*each.starts, each.per_day, each.per_mw) for each in own}) == 1

    @cached_property
    def pools(self) -> tuple[SharedTiers, ...]:
        """Each charge with tiers is in one pool a month. It is alone unless periods are alike."""
        months: dict[tuple[Charge, ...], Bools] = {}
        for month in range(12):
            own = tuple(each for each in self.energy if each.months[month] and len(each.tiers) > 1)
            for charges in [own] if own and self.periods and self.alike(month) else zip(own):
                months.setdefault(charges, np.zeros(12, dtype=bool))[month] = True
        pools = (SharedTiers(*each) for each in months.items())
        return tuple(sorted(pools, key=lambda pool: self.energy.index(pool.first)))


def _tiers(value: Any) -> Tiers:
    pairs = [listed(pair) if np.iterable(pair) else [] for pair in listed(value)]
    if not 1 <= len(pairs) <= limits.TIERS or any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            f"{shown(value)} are not tiers. Give 1 to {limits.TIERS} pairs of a starting quantity "
            "and a price, as in [[0, 120], [0.5, 150]]."
        )
    tiers = tuple((non_negative(start), number(price)) for start, price in pairs)
    if tiers[0][0] or any(one[0] >= two[0] for one, two in pairwise(tiers)):
        raise ValueError(
            f"{shown(value)} do not start at 0 and rise. Give each tier as [from, price], in order."
        )
    return tiers


class Tiered(Window):
    price: Any = None
    tiers: Annotated[Tiers, PlainValidator(_tiers)] | None = None

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if (self.price is None) == (self.tiers is None):
            raise ValueError("a charge needs one kind of price. Give either price or tiers.")
        return self


class EnergyCharge(Tiered):
    price: Price | None = None

    def charge(self, key: str) -> Charge:
        return Charge(key, self.when, self.tiers or ())


class ExportCredit(Window):
    price: Price

    def charge(self, key: str) -> Charge:
        return Charge(key, self.when)


class Ratchet(Table):
    share: Fraction
    lookback: Annotated[int, whole(1, limits.LOOKBACK)] = 11


class DemandCharge(Tiered):
    price: NonNegative | None = None
    ratchet: Ratchet | None = None

    @model_validator(mode="after")
    def _is_no_reward(self) -> Self:
        if any(price < 0 for _, price in self.tiers or ()):
            raise ValueError("a tier has a negative price, which rewards a peak. Give 0 or more.")
        return self

    def charge(self, key: str) -> Charge:
        tiers = self.tiers or ((0.0, self.price or 0.0),)
        return Charge(key, self.when, tiers, **dict(self.ratchet or {}))
