"""What products share: how an offer is made, its gate, and blocks in which it cannot change."""

from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from decomp.base.arrays import Floats, Ints
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import Flag, Positive, whole
from decomp.inputs.grid import Grid
from decomp.storage.book import Offer
from decomp.storage.market import Part, Position


class Product(Part):
    """A part that units make offers in. Bids, plans and backtests know it by those alone."""

    def gate(self, hour: float) -> float | None:
        """The hour of the day before at which its offers are due, given the usual one.

        With None, they are made as each interval or block begins.
        """
        return hour if getattr(self, "committed", False) else None

    def blocks(self, grid: Grid) -> Ints:
        """The block of each interval, counted from 0."""
        return blocks(grid)

    def offer(
        self, position: Position, key: str, product: str, name: str, most: float, sign: int = 1
    ) -> Linear:
        """Declare an offer of 0 to `most` MW in each interval, as the decision `name`."""
        market = position.market
        offer = Offer(position.index, product, name, key, self, (0.0, most), sign)
        position.offers.append(offer)
        breaks = market.book.breaks.get(key)
        if market.start and (made := market.book.offered.get(offer.key)) is not None:
            # A plan keeps as much of it as it can, in each interval apart.
            mw = position.decide(name, np.fmin(made[:, 0], most))
            breaks = np.flatnonzero(~np.isnan(made[:, 0]))
            market.penalise("offer" if offer.booked else "order", -mw[breaks], breaks)
        else:
            mw = position.decide(name, most)
        if offer.booked:
            held = self.blocks(market.grid)
            if breaks is not None:
                begins = np.diff(held, prepend=0) > 0
                begins[breaks] = True
                held = np.cumsum(begins) - begins[0]
            market.hold(mw, most, held, offer.committed)
        return mw

    def chosen(self, offer: Offer, solved: list[tuple[Position, Floats]]) -> Floats:
        """By interval and step, the offer that a plan's scenarios share."""
        each = [position[offer.name].at(x) for position, x in solved]
        return np.max(each, axis=0)[:, None]  # a scenario drops trades that cancel

    def shortfalls(self, position: Position, offered: Floats, done: Floats) -> dict[str, Floats]:
        found: dict[str, Floats] = {}
        for offer in position.offers:
            if offer.terms is self and offer.booked and not offer.price:
                mw = position[offer.name].at(offered - done)
                found[offer.product] = found.get(offer.product, 0.0) + mw
        return found


class InBlocks(Product):
    block_h: Positive | None = None
    block_start_hour: Annotated[int, whole(0, 23)] = 0

    @model_validator(mode="after")
    def _blocks_fill_a_day(self) -> Self:
        if self.block_h is None and self.block_start_hour:
            raise ValueError("block_start_hour needs block_h. Add that, or remove it.")
        if self.block_h and not (24 / self.block_h).is_integer():
            raise ValueError(f"block_h = {self.block_h:g} does not divide 24. Use one that does.")
        return self

    def blocks(self, grid: Grid) -> Ints:
        return blocks(grid, self.block_h, self.block_start_hour)


class Ancillary(InBlocks):
    """A service that is offered in MW, for each interval or block."""

    committed: Flag = False


@lru_cache(maxsize=32)
def blocks(grid: Grid, hours: float | None = None, start_hour: int = 0) -> Ints:
    if hours is None:
        return np.arange(grid.intervals)
    clock = 24 * np.repeat(np.arange(grid.days), np.diff(grid.day_edges)) + grid.clock
    begins = np.diff(np.floor((clock - start_hour) / hours + 1e-9)) != 0
    if hours <= 1:
        begins |= np.diff(clock) <= 0  # the hour that is repeated when summer time ends
    return np.append(0, np.cumsum(begins))
