"""What ties some days to the rest: states carried over midnight, and offers made in advance."""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.solvers.algebra import Builder, Linear
from decomp.inputs.grid import Grid
from decomp.storage.start import Start


@dataclass(frozen=True)
class State:
    """A quantity, other than stored energy, that each day takes over from the one before."""

    table: Floats  # (lower | first guess | upper, midnight of the horizon)
    starts: Linear  # by day
    ends: Linear
    rows: range  # they join each day's end to the next one's start

    def slopes(self, slopes: Floats, y: Floats) -> tuple[Floats, Floats]:
        """By day, in its start and in its end, given the program's slopes and prices."""
        joins = y[self.rows.start : self.rows.stop]
        return (
            slopes[self.starts.columns] + np.append(0, joins),
            slopes[self.ends.columns] - np.append(joins, 0),
        )


@dataclass(frozen=True)
class Commitment:
    """Variables that are the same in every scenario: `steps` of them for each block of time."""

    blocks: Ints  # by interval of the horizon
    steps: int
    bounds: tuple[float, float]
    variables: Linear  # those of the blocks that these days touch


class Linked(Builder):
    """A program for consecutive days. Any days of a case declare the same links, in one order."""

    def __init__(self, grid: Grid, days: range, start: Start | None) -> None:
        super().__init__()
        self.grid, self.days, self.dt, self.start = grid, days, grid.dt, start
        self.span = slice(grid.day_edges[days.start], grid.day_edges[days.stop])
        self.intervals = int(self.span.stop - self.span.start)
        self.midnights = grid.day_edges[days.start : days.stop + 1] - self.span.start
        self.shared: list[Linear] = []  # the decisions that all days and scenarios have in common
        self.states: list[State] = []
        self.totals: dict[str, Linear] = {}  # by name: what a backtest records of each interval
        self.commitments: list[Commitment] = []

    @property
    def day(self) -> Ints:
        """Of each interval, counted from the first of these days."""
        return np.repeat(np.arange(len(self.days)), np.diff(self.midnights))

    def carry(self, table: Floats, name: str = "", added: Linear | None = None) -> State:
        """Hand a quantity from each day to the next, within the bounds of `table`.

        With a name, it is at least the running total of what each interval has `added`. A backtest
        then records that under the name, and starts each plan from the true total.
        """
        count, (lower, _, upper) = len(self.days), table[:, self.days.start : self.days.stop + 1]
        if name and self.start:
            so_far = self.start.total(name)
            lower, upper = np.append(so_far, lower[1:]), np.append(so_far, upper[1:].clip(so_far))
        starts = self.variables(count, lower[:-1], upper[:-1])
        ends = self.variables(count, lower[1:], upper[1:])
        rows = self.require(count - 1, starts[1:] - ends[:-1], 0.0, 0.0)
        if added is not None:
            self.totals[name] = added
            self.require(count, starts + added.sum_by(self.day) - ends, upper=0)
        self.states.append(state := State(table, starts, ends, rows))
        return state

    def before(self, values: Linear, starts: Linear) -> Linear:
        """By interval, the value in the one before. A day's first has its day's of `starts`."""
        t = np.arange(self.intervals)
        first = np.isin(t, self.midnights)
        return ~first * values[t - 1] + first * starts[self.day]

    def commit(self, blocks: Ints, steps: int, lower: float, upper: float) -> Linear:
        """New variables, by block and then step, for the blocks that these days touch."""
        own = blocks[self.span]
        variables = self.variables(int(own[-1] - own[0] + 1) * steps, lower, upper)
        self.commitments.append(Commitment(blocks, steps, (lower, upper), variables))
        return variables

    def hold(
        self, offers: Linear, bounds: tuple[float, float], blocks: Ints, committed: bool
    ) -> None:
        """Keep an offer the same through each block and, if `committed`, in every scenario."""
        same = np.append(False, np.diff(blocks[self.span]) == 0)
        edges = self.grid.day_edges[1:-1]
        crossed = np.concatenate([[False], blocks[edges] == blocks[edges - 1], [False]])
        if committed:
            firsts = offers[np.flatnonzero(~same)]
            self.commitments.append(Commitment(blocks, 1, bounds, firsts))
        elif crossed.any():
            same[self.midnights[:-1]] = False
            state = self.carry(np.outer([bounds[0], 0, bounds[1]], crossed))
            here = crossed[self.days.start : self.days.stop + 1]
            for link, intervals, days in (
                (state.starts, self.midnights[:-1], np.flatnonzero(here[:-1])),
                (state.ends, self.midnights[1:] - 1, np.flatnonzero(here[1:])),
            ):
                self.require(len(days), link[days] - offers[intervals[days]], 0.0, 0.0)
        if len(later := np.flatnonzero(same)):
            self.require(len(later), offers[later] - offers[later - 1], 0.0, 0.0)


def committed_tables(market: Linked) -> tuple[Floats, Ints]:
    """Each committed variable of the horizon: its bounds and guess, and its first and last day."""
    tables, days = [np.empty((3, 0))], [np.empty((2, 0), dtype=np.int64)]
    for each in market.commitments:
        firsts = np.flatnonzero(np.diff(each.blocks, prepend=-1))
        ends = np.array([firsts, np.append(firsts[1:], len(each.blocks)) - 1])
        days.append(np.searchsorted(market.grid.day_edges, ends, "right").repeat(each.steps, 1) - 1)
        lower, upper = each.bounds
        tables.append(np.tile([[lower], [0.0], [upper]], len(firsts) * each.steps))
    return np.hstack(tables), np.hstack(days)
