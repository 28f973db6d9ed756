"""When each row begins and ends where the data has no dates. Times are milliseconds."""

import re
from datetime import datetime, time, tzinfo

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.readers.request import Request
from decomp.inputs.readers.table import Table, as_floats, distinct, is_number, listing
from decomp.inputs.readers.times.columns import names_time
from decomp.inputs.readers.times.formats import DAY, SECOND, is_clock, parse_clock
from decomp.inputs.readers.times.spacing import RowTimes
from decomp.inputs.readers.times.zones import changes, find_zone, moment

UNNAMED = "unnamed"  # begins the name of the column that holds a level of numbers with no name
_COARSE_TO_FINE = (
    *("year", "month", "week", "day", "hour|hr|he", "interval|period|step|time|^t$"),
    *("quarter|minute", "second|sample"),
)


def place_undated(table: Table, rows: Ints, request: Request) -> RowTimes:
    """Place the rows of one scenario, by their elapsed time or else by their order."""
    source = request.source
    request.ignore(table, "the data has no dates", "time", "dayfirst")
    if source.start is None and not table.typed:
        request.ignore(table, "the data has no times, and no `start` is given", "stamp")
    if isinstance(source.start, datetime) and source.start.tzinfo:
        request.ignore(table, "`start` states its offset from UTC", "timezone")
    if not (elapsed := _elapsed(table, rows)):
        return _by_position(table, rows, request)
    zero, zone = _start(request)
    if source.start is not None and (first := int(elapsed[0].min())):
        zero -= first
        request.warn(f"{table}: `start` dates the first value, whose elapsed time is not 0")
    request.notes.append(f"times are elapsed since {moment(zero, zone):%Y-%m-%d %H:%M:%S %Z}")
    if len(elapsed) == 2:
        return RowTimes(rows, zero + elapsed[0], zero + elapsed[1])
    alone = round((source.step_s or request.grid.step_s) * SECOND)
    return RowTimes.spaced(rows, zero + elapsed[0], source.stamp, alone)


def _elapsed(table: Table, rows: Ints) -> list[Ints]:
    """Milliseconds to the beginning of each row and, if stated, to its end."""
    for column, typed in table.typed.items():
        if typed.kind == "elapsed":
            days = [as_floats(table.columns[i])[rows] for i in (column, typed.end) if i is not None]
            times = [np.round(np.nan_to_num(each) * DAY).astype(np.int64) for each in days]
            # Those that repeat are times of day, and others may be lengths: they only label rows.
            if np.isfinite(days).all() and len(np.unique(times[0])) == len(rows):
                return times
    return []


def _start(request: Request) -> tuple[int, tzinfo]:
    zone = find_zone(request.source.timezone or request.grid.timezone)
    start = request.source.start or request.grid.start
    start = start if isinstance(start, datetime) else datetime.combine(start, time())
    if not 1900 < start.year < 2200:
        raise InputError(f"`start` is in the year {start.year}. Give the time of the first value.")
    return round((start if start.tzinfo else start.replace(tzinfo=zone)).timestamp() * SECOND), zone


def _by_position(table: Table, rows: Ints, request: Request) -> RowTimes:
    """Place rows that have no times, from `start` and `step_s`."""
    source, grid, notes = request.source, request.grid, request.notes
    fits = source.file is None and len(rows) == grid.intervals and table.height is None
    anchored = (source.start is not None or source.repeat) and request.kind != "signal"
    unread = source.start is None and any(
        names_time(key) and not is_number(cells)
        for key, cells in zip(table.keys, table.columns, strict=True)
    )
    if source.step_s is None and (unread or not (fits or anchored)):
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
    first, zone = _start(request)
    if source.stamp == "ending" and source.start is not None:
        first -= step
    notes.append(f"no times: the first value begins {moment(first, zone):%Y-%m-%d %H:%M:%S %Z}")

    _check_index(table, rows, step, request)
    if height := table.height:
        width, daily = len(rows) // height, (DAY, DAY + step)
        if height * step not in daily and (width * step in daily or width == grid.intervals):
            raise InputError(
                f"{table} is {height:,} by {width:,}, so its time seems to run along the rows, but "
                "a matrix is read column after column. Transpose it; scenarios need a `scenario` "
                "column."
            )
        notes.append(f"a matrix of {height:,} by {width:,}, read column after column")
        if height * step == DAY + step:
            notes.append("the last row, which repeats the next midnight, is dropped")
            rows = rows[np.arange(len(rows)) % height != height - 1]
        last = first + step * len(rows)
        for change in changes(zone, np.array([first, last])):
            if height * step in daily and first < change.at:
                text = f"so after {change.day} they begin an hour off local midnight"
                request.warn(f"{table} has 24 hours in every column, {text}", change.at, last)
    begin = first + step * np.arange(len(rows))
    return RowTimes(rows, begin, begin + step)


def _check_index(table: Table, rows: Ints, step: int, request: Request) -> None:
    """Refuse an index that contradicts the order of the rows, and warn if it leaves doubt."""
    read = {level: _numbered(table.columns[level].take(rows)) for level in table.index}
    varying = {i: own for i, own in read.items() if not (own == own[0]).all()}
    if not varying:
        return
    ranks = {i: _rank(table.keys[i]) for i in varying}
    known = None not in ranks.values()
    levels = sorted(varying, key=lambda i: ranks[i] or 0) if known else list(varying)
    place = np.zeros(len(rows), np.int64)
    for level in levels:
        labels, which = np.unique(varying[level], return_inverse=True)
        place = place * len(labels) + which

    def between(row: int) -> str:
        ends = (", ".join(table.cell(i, int(r)) for i in levels) for r in rows[row : row + 2])
        return "from '{}' to '{}'".format(*ends)

    names = [table.names[i] for i in levels if not table.names[i].startswith(UNNAMED)]
    index = f"{table} has no dates, and its index {listing(names)}".strip()
    steps = np.diff(place)
    # Frames put end to end count from the start again, and so do hours and days of the month.
    restarts = (place[1:] == place.min()) & (known or place[0] == place.min())
    if (back := np.flatnonzero((steps < 0) & ~restarts)).size:
        raise InputError(
            f"{index} goes back {between(back[0])}. Index it by time; or sort it by its index, the "
            "longest unit first; or, if the rows are in order of time, give .to_numpy()."
        )
    if len(levels) == 1:
        steps = np.diff(varying[levels[0]])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
    fills = step * len(rows) == request.step * request.grid.intervals  # so none is missing
    if (holes := np.flatnonzero(steps > 1.5 * usual)).size and not fills and len(levels) == 1:
        raise InputError(
            f"{index} jumps {between(holes[0])}, so rows may be missing. Index it by time or, if "
            "none is missing, give .to_numpy()."
        )
    counts = all(own[0] in (0, 1) for own in varying.values()) and (known or len(levels) == 1)
    if not (counts and usual in (1, step / SECOND) and (steps == usual).all()):
        advice = "They are read in their order: index them by time to be sure"
        request.warn(f"{index} does not count the rows. {advice}")


def _numbered(cells: pa.Array) -> Floats:
    """Labels as numbers: the seconds of a time of day, the 7 of "h7", and NaN for other words."""
    if is_number(cells):
        return as_floats(cells)
    texts, which = distinct(cells)
    if len(texts) == 1:
        return np.zeros(len(cells))
    if all(map(is_clock, texts)):
        return np.array([parse_clock(text, alone=True).time / SECOND for text in texts])[which]
    found = [re.fullmatch(r"\D*(\d+)\D*", text) for text in texts]
    return np.array([float(each[1]) if each else np.nan for each in found])[which]


def _rank(key: str) -> int | None:
    return next((k for k, unit in enumerate(_COARSE_TO_FINE) if re.search(unit, key)), None)
