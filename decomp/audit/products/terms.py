"""Terms that several products share: an offer for a whole block, and one made in advance."""

from typing import Any

import numpy as np

from decomp.audit.run import Run
from decomp.audit.worst import Place
from decomp.base.arrays import Floats, Ints
from decomp.inputs.grid import Grid


def blocks(grid: Grid, table: Any) -> Ints:
    """The number of each interval's block. With no `block_h`, each interval is one."""
    if table is None or table.block_h is None:
        return np.arange(grid.intervals)
    day = np.repeat(np.arange(grid.days), np.diff(grid.day_edges))
    minute = np.rint(60 * (24 * day + grid.clock - table.block_start_hour))  # by the wall clock
    begins = np.diff(minute // round(60 * table.block_h)) != 0
    if table.block_h <= 1:
        begins |= np.diff(minute) <= 0  # a repeated hour is its own
    return np.append(0, begins.cumsum())


def check_blocks(run: Run, product: str, table: Any, mw: Floats, place: Place) -> None:
    if table is not None and table.block_h is not None:
        block = blocks(run.case.grid, table)
        change_mw = np.abs(mw - mw[np.searchsorted(block, block)])
        run.worst.limit(f"{product} the same through a block", change_mw, run.power, place)


def check_committed(run: Run, product: str, table: Any, each_mw: Floats, place: Place) -> None:
    """`each_mw` is the unit's offer by scenario and interval."""
    if table is not None and table.committed:
        change_mw = np.abs(each_mw[run.scenario.index] - each_mw[0])
        run.worst.limit(f"{product} the same in every scenario", change_mw, run.power, place)


def check_terms(run: Run, product: str, table: Any, each_mw: Floats, place: Place) -> None:
    check_blocks(run, product, table, each_mw[run.scenario.index], place)
    check_committed(run, product, table, each_mw, place)
