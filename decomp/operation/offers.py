"""What the units of a case offer, and the table in which a trader submits it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.storage.assets import Connection, Generator, Load
from decomp.storage.case import Case
from decomp.storage.case.arguments import solved_from
from decomp.storage.days import Days
from decomp.storage.market import Position
from decomp.storage.products.blocks import InBlocks, blocks
from decomp.storage.products.capacity import Capacity
from decomp.storage.products.day_ahead import DayAhead
from decomp.storage.products.deferral import Deferral
from decomp.storage.products.energy import Energy
from decomp.storage.products.regulation import Regulation
from decomp.storage.products.reserve import Reserve

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

OPERATED = (Energy, DayAhead, Regulation, Reserve, Capacity, Deferral, Connection, Generator, Load)
ROUNDING = 1e-7  # as a share of a unit's rating


@dataclass(frozen=True)
class Offer:
    """One decision of one unit, in one product."""

    unit: int
    product: str  # as a bid names it
    name: str  # of the decision
    table: str  # the product's key in the case
    terms: Any = field(compare=False)  # that table
    price: str = ""  # for a curve, the key of the price at which it clears

    @property
    def key(self) -> str:
        return f"storage.{self.unit}.{self.name}"

    @property
    def committed(self) -> bool:
        return bool(self.price or self.terms.committed)

    @property
    def prices(self) -> tuple[float, ...]:
        """The least price of each step."""
        return (np.nan, *(self.terms.offer_prices if self.price else ()))

    def blocks(self, grid: Grid) -> Ints:
        return self.terms.blocks(grid) if isinstance(self.terms, InBlocks) else blocks(grid)

    def within(self, dataset: xr.Dataset) -> Floats:
        """Its values in a result, by interval and step."""
        if self.price:
            return dataset["day_ahead_offer_mw"].values[self.unit].T
        variable, _, reserve = self.name.partition(".")
        values = dataset[variable].sel(reserve=reserve) if reserve else dataset[variable]
        return values.values[0, self.unit, :, None]


def offers_of(case: Case) -> list[Offer]:
    market = replace(Days.of(case, range(1), 0), chords=False).market
    return [offer for k, position in enumerate(market.fleet) for offer in _own(case, k, position)]


def _own(case: Case, unit: int, position: Position) -> Iterator[Offer]:
    for key, terms in case.products.items():
        if isinstance(terms, DayAhead) and (quote := position.meter.day_ahead):
            yield Offer(unit, key, "day_ahead_mw", key, terms, quote.key)
        names = {}
        if isinstance(terms, Energy):
            names = {"discharge_mw": key, "charge_mw": key}
        elif isinstance(terms, Regulation):
            names = {f"{key}{side}_mw": key + side for side in ("", "_up", "_down")}
        elif isinstance(terms, Reserve):
            names = dict.fromkeys(("reserve_mw", f"reserve_offer_mw.{terms.name}"), terms.name)
        for name in filter(position.decisions.__contains__, names):
            yield Offer(unit, names[name], name, key, terms)


def check_operable(case: Case, user: str) -> None:
    for key, part in (case.products | case.plant).items():
        if not isinstance(part, OPERATED):
            raise InputError(f"{key}: {user} cannot operate this table. Remove it from the case.")


def check_commits(case: Case) -> None:
    if not any(offer.committed for offer in offers_of(case)):
        raise InputError(
            "The case offers nothing in advance, so it has no bids. Set committed = true in "
            "[energy], [regulation] or a reserve, or add [day_ahead]."
        )


def bids(case: Case, result: Any) -> pd.DataFrame:
    """A result's committed offers: a row for each interval, unit, product and step.

    `mw` is the whole quantity from `price` up, and is negative to buy. The lowest or only step has
    no price. Times are the intervals' beginnings, in UTC.
    """
    dataset = solved_from(case, result, "a table of bids")
    check_commits(case)
    if "charge_mw" not in dataset:
        raise InputError(
            f"The result has no schedule: its status is {dataset.attrs['status']}. Solve again."
        )
    committed = {offer: offer.within(dataset) for offer in offers_of(case) if offer.committed}
    return table(case, committed, dataset["time"].values)


def table(case: Case, values: dict[Offer, Floats], times: Any) -> pd.DataFrame:
    import pandas as pd

    net: dict[tuple[int, str], Any] = {}
    prices = {}
    for offer, mw in values.items():
        place = offer.unit, offer.product
        net[place] = net.get(place, 0.0) + (-mw if offer.name == "charge_mw" else mw)
        prices[place] = offer.prices
    steps = [(case.storage[k].name, name, p) for (k, name), own in prices.items() for p in own]
    frame = pd.DataFrame(steps * len(times), columns=["storage", "product", "price"])
    frame.insert(0, "time", pd.DatetimeIndex(times, tz="UTC").repeat(len(steps)))
    return frame.assign(mw=np.hstack(list(net.values())).ravel().round(9) + 0.0)
