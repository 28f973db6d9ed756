"""When each row begins and ends where the data has no dates. Times are milliseconds."""

from datetime import datetime, time, tzinfo

import numpy as np

from decomp.base.arrays import Ints
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.source import Kind, Source
from decomp.inputs.readers.table import Table, is_number
from decomp.inputs.readers.times import labels
from decomp.inputs.readers.times.columns import names_time
from decomp.inputs.readers.times.dated import Remark, RowTimes
from decomp.inputs.readers.times.formats import DAY, SECOND
from decomp.inputs.readers.times.spacing import lengths
from decomp.inputs.readers.times.zones import changes, find_zone, moment


def place_undated(
    rows: Ints, table: Table, source: Source, grid: Grid, kind: Kind, notes: list[str]
) -> RowTimes:
    """Place the rows of one scenario, by their elapsed time or else by their order."""
    if (elapsed := labels.elapsed(table, rows)) is None:
        return _by_position(rows, table, source, grid, kind, notes)
    (at, end), (zero, zone) = elapsed, _start(source, grid)
    begin, alone, remarks = at, round((source.step_s or grid.step_s) * SECOND), []
    if end is None and source.stamp == "ending":
        begin, end = at - lengths(-at[::-1], alone)[::-1], at
    elif end is None:
        end = at + lengths(at, alone)
    if source.start is not None and at.min():
        zero -= int(at.min())
        text = f"{table}: `start` is the time of the first value, whose elapsed time is not 0"
        remarks.append(Remark.always(text))
    notes.append(f"times are elapsed since {moment(zero, zone):%Y-%m-%d %H:%M:%S %Z}")
    return RowTimes(rows, zero + begin, zero + end, remarks)


def _start(source: Source, grid: Grid) -> tuple[int, tzinfo]:
    zone = find_zone(source.timezone or grid.timezone)
    start = source.start or grid.start
    start = start if isinstance(start, datetime) else datetime.combine(start, time())
    if not 1900 < start.year < 2200:
        raise InputError(f"`start` is in the year {start.year}. Give the time of the first value.")
    return round((start if start.tzinfo else start.replace(tzinfo=zone)).timestamp() * SECOND), zone


def _by_position(
    rows: Ints, table: Table, source: Source, grid: Grid, kind: Kind, notes: list[str]
) -> RowTimes:
    """Place rows that have no times, from `start` and `step_s`."""
    in_memory = source.file is None
    fits = len(rows) == grid.intervals and table.height is None
    anchored = source.start is not None or source.repeat
    unread = source.start is None and any(
        names_time(key) and not is_number(cells)
        for key, cells in zip(table.keys, table.columns, strict=True)
    )
    if source.step_s is None and (
        unread or not ((fits and in_memory) or (anchored and kind != "signal"))
    ):
        index = "".join(f" (its index begins '{table.cell(i, 0)[:40]}')" for i in table.index[:1])
        raise InputError(
            f"{table} has {len(rows):,} values and no column of times that can be read{index}; "
            f"the horizon has {grid.intervals:,} intervals. Say when the values are with `start` "
            "and `step_s`, or add times written as 2018-02-01 14:00."
        )
    exact = (source.step_s or grid.step_s) * SECOND
    step = round(exact)
    if abs(step - exact) > 1e-6 or not 1 <= step * len(rows) <= 200 * 365 * DAY:
        raise InputError(
            f"`step_s` is {source.step_s:g}. Give the seconds from one value to the next, "
            "in whole milliseconds."
        )
    first, zone = _start(source, grid)
    if source.stamp == "ending" and source.start is not None:
        first -= step
    notes.append(f"no times: the first value begins {moment(first, zone):%Y-%m-%d %H:%M:%S %Z}")

    fills = step * len(rows) == grid.step_s * SECOND * grid.intervals
    doubt = labels.check_order(table, rows, step / SECOND, fills)
    remarks = [Remark.always(doubt)] if doubt else []
    if table.height is not None:
        rows = _without_midnight_row(rows, table, step, grid, notes)
        for change in changes(zone, first, first + step * len(rows)):
            if table.height * step in (DAY, DAY + step) and first < change.at:
                text = (
                    f"{table} has 24 hours in every column, so after "
                    f"{moment(change.at, zone):%Y-%m-%d} they begin an hour off local midnight"
                )
                remarks.append(Remark(change.at, first + step * len(rows), text))
    begin = first + step * np.arange(len(rows))
    return RowTimes(rows, begin, begin + step, remarks)


def _without_midnight_row(
    rows: Ints, table: Table, step: int, grid: Grid, notes: list[str]
) -> Ints:
    height = table.height or 1
    width = len(rows) // height
    daily = (DAY, DAY + step)
    if height * step not in daily and (width * step in daily or width == grid.intervals):
        raise InputError(
            f"{table} is {height:,} by {width:,}, so its time seems to run along the rows, but a "
            "matrix is read column after column. Transpose it; scenarios need a `scenario` column."
        )
    notes.append(f"a matrix of {height:,} by {width:,}, read column after column")
    if height * step != DAY + step:
        return rows
    notes.append("the last row, which repeats the next midnight, is dropped")
    return rows[np.arange(len(rows)) % height != height - 1]
