"""A series in memory, from which any run of intervals can be taken without a copy."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.inputs.readers.source import Reading


@dataclass(frozen=True, eq=False)
class StoredSeries:
    """The values of a reading in time order. If the series repeats, only one cycle is kept."""

    values: Floats  # (scenario, sample)
    grid: Grid
    shape: tuple[int, ...]  # of one interval: (samples,) for a signal, else ()
    metadata: Reading  # the reading without its values

    @classmethod
    def of(cls, reading: Reading, grid: Grid, *, repeats: bool = False) -> Self:
        values = reading.values.reshape(len(reading.values), -1)
        if repeats and reading.span:
            per_second = values.shape[1] / (grid.intervals * grid.step_s)
            cycle = round((reading.span[1] - reading.span[0]) * per_second)
            if cycle > 0 and np.array_equal(values[:, cycle:], values[:, :-cycle]):
                values = values[:, :cycle].copy()
        values = np.ascontiguousarray(values, dtype=np.float64)
        values.flags.writeable = False  # callers get views, and derived cases share them
        return cls(values, grid, reading.values.shape[2:], replace(reading, values=np.empty(0)))

    @property
    def samples(self) -> int:
        return self.shape[0] if self.shape else 1

    @cached_property
    def rows(self) -> dict[str, int]:
        """The row of each scenario; empty if the series is the same in all."""
        return {name: row for row, name in enumerate(self.metadata.scenarios or ())}

    def causal(self) -> Self:
        """With each gap filled from the value before it, so that none depends on a later one."""
        if self.metadata.held is None:
            return self
        (at, held), values = self.metadata.held, self.values.copy()
        values[0, at[at < values.shape[1]]] = held[at < values.shape[1]]
        return replace(self, values=values, metadata=replace(self.metadata, held=None))

    def covers(self, grid: Grid) -> bool:
        mine = self.grid
        same_clock = (grid.timezone, grid.step_s) == (mine.timezone, mine.step_s)
        return same_clock and 0 <= (grid.start - mine.start).days <= mine.days - grid.days

    def first(self, grid: Grid) -> int:
        """The interval of this series at which a grid that it covers begins."""
        return int(self.grid.day_edges[(grid.start - self.grid.start).days])

    def stretch(self, sample: int, count: int, row: int | slice = 0) -> Floats:
        """`count` values from `sample` on: a view, unless the cycle ends among them."""
        cycle, size = self.values[row], self.values.shape[1]
        head = cycle[..., sample % size :][..., :count]
        if not (rest := count - head.shape[-1]):
            return head
        tail = np.tile(cycle[..., :rest], -(-rest // size))[..., :rest]
        return np.concatenate([head, tail], axis=-1)

    def cut(self, interval: int, intervals: int, row: int | slice = 0) -> Floats:
        values = self.stretch(interval * self.samples, intervals * self.samples, row)
        return values.reshape(*values.shape[:-1], intervals, *self.shape)

    def on(self, grid: Grid, row: int = 0) -> Floats:
        """One scenario's values over a grid that this series covers."""
        return self.cut(self.first(grid), grid.intervals, row)

    def reading(self, grid: Grid) -> Reading:
        values = self.cut(self.first(grid), grid.intervals, slice(None))
        return replace(self.metadata, values=values)
