"""Products that may be sold in blocks of hours, within which an offer cannot change."""

from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import model_validator

from decomp.base.arrays import Ints
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import Flag, Positive, whole
from decomp.inputs.grid import Grid
from decomp.storage.market import Part, Position


class InBlocks(Part):
    block_h: Positive | None = None
    block_start_hour: Annotated[int, whole(0, 23)] = 0

    breaks: ClassVar[tuple[int, ...]] = ()  # see `broken_at`

    @model_validator(mode="after")
    def _blocks_fill_a_day(self) -> Self:
        if self.block_h is None and self.block_start_hour:
            raise ValueError("block_start_hour needs block_h. Add that, or remove it.")
        if self.block_h and not (24 / self.block_h).is_integer():
            raise ValueError(f"block_h = {self.block_h:g} does not divide 24. Use one that does.")
        return self

    def blocks(self, grid: Grid) -> Ints:
        """The block of each interval, counted from 0."""
        whole = blocks(grid, self.block_h, self.block_start_hour)
        if not self.breaks:
            return whole
        begins = np.diff(whole, prepend=0) > 0
        begins[list(self.breaks)] = True
        return np.cumsum(begins) - begins[0]

    def broken_at(self, intervals: Ints) -> Self:
        """The product with a new block at each of these, as where an offer was not kept up."""
        return self.model_copy(update={"breaks": tuple(intervals.tolist())})


class Ancillary(InBlocks):
    """A service that is offered in MW, for each interval or block."""

    committed: Flag = False

    def offer(self, position: Position, name: str, most: float) -> Linear:
        offers, market = position.decide(name, most), position.market
        if self.block_h or self.committed:
            market.hold(offers, most, self.blocks(market.grid), self.committed)
        return offers


@lru_cache(maxsize=32)
def blocks(grid: Grid, hours: float | None = None, start_hour: int = 0) -> Ints:
    if hours is None:
        return np.arange(grid.intervals)
    clock = 24 * np.repeat(np.arange(grid.days), np.diff(grid.day_edges)) + grid.clock
    begins = np.diff(np.floor((clock - start_hour) / hours + 1e-9)) != 0
    if hours <= 1:
        begins |= np.diff(clock) <= 0  # the hour that is repeated when summer time ends
    return np.append(0, np.cumsum(begins))
