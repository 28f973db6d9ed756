"""A tariff's charges: as a case file writes them, and in the one form that all else reads."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from decomp.base import limits
from decomp.base.arrays import Bools, Floats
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

    @property
    def falls(self) -> bool:
        """Whether a tier is cheaper than the one before, which is not convex."""
        return any(two[1] < one[1] for one, two in pairwise(self.tiers))

    def filled(self, quantity: Floats) -> Floats:
        """The part of it in each tier, on a new last axis. The first takes what is below zero."""
        starts = np.array([start for start, _ in self.tiers])
        floors, widths = np.where(starts > 0, 0, -np.inf), np.diff(starts, append=np.inf)
        return np.clip(np.asarray(quantity)[..., None] - starts, floors, widths)

    @property
    def prices(self) -> Floats:
        return np.array([price for _, price in self.tiers])


@dataclass(frozen=True)
class Rates:
    energy: tuple[Charge, ...]
    demand: tuple[Charge, ...]
    export: tuple[Charge, ...]
    net_metering: bool
    fixed: float  # a month
    minimum: float | None
    daily: float = 0.0  # fixed, a day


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
