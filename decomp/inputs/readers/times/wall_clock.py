"""Each row's local time from a table's time columns, with its zone and which end it marks."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Bools, Floats
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.publishers import Publisher
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Table, distinct, sample
from decomp.inputs.readers.times.columns import Edge, TimeColumns, edge
from decomp.inputs.readers.times.day_order import DateOrder
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, month_of, parse_offset
from decomp.inputs.readers.times.spacing import usual_step
from decomp.inputs.readers.times.stamps import Stamps, read_clocks, read_stamps
from decomp.inputs.readers.times.zone_choice import REASONS, ZoneBasis, choose_zone
from decomp.inputs.readers.times.zones import changes, moment

_EARLIEST, _LATEST = -69 * 365 * DAY, 230 * 365 * DAY
_SUB_HOURLY = (46, 48, 50, 92, 96, 100)  # periods in a day


@dataclass(frozen=True)
class WallClock:
    stamps: Stamps
    zone: tzinfo  # of the rows that state no offset
    zone_from: ZoneBasis
    edge: Edge | None  # None: nothing says, so beginnings are assumed
    publisher: Publisher
    place: str  # the file and column, for messages
    bounded: bool  # each row states both its ends, so `edge` was not open to choice
    insisted: bool  # the case gives the zone, and allows gaps


def read_wall_clock(
    table: Table, when: TimeColumns, source: Source, grid: Grid, filled: Bools, notes: list[str]
) -> WallClock:
    publisher = table.publisher
    names = " and ".join(f"'{table.names[i]}'" for i in when.used)
    place = f"{table}, column {names}"
    if table.form == "days":  # its columns are of our making
        names, place = "the first row and column", str(table)
    order = DateOrder(place, source.dayfirst, publisher.dayfirst, table.form == "workbook", notes)
    stamps = read_stamps(_dates(table, when), order)
    wall = stamps.time[np.isnan(stamps.offset) & ~np.isnan(stamps.time) & (when.zone is None)]
    zone, zone_from = choose_zone(table, when, source, grid, wall, notes)
    marked = source.stamp or edge(table, when.date if when.clock is None else when.clock)
    if bounded := _is_bounded(table, when, stamps):
        marked = "beginning"
    if when.clock is not None or when.interval is not None:
        stamps, marked = _with_time_of_day(stamps, table, when, marked, zone, filled, notes)
    elif (closing := _closing_midnights(stamps.time)).any():
        stamps = replace(stamps, time=stamps.time + DAY * closing, counts_to_24=True)
    elif when.end is not None:
        ends = read_stamps(table.columns[when.end], replace(order, notes=[]))
        length = ends.time - stamps.time - np.nan_to_num(ends.offset - stamps.offset)
        if not when.has_clock and when.date not in table.typed:
            length = _length_of_days(stamps.time, ends.time)
        stamps = replace(stamps, length=np.where(length > 0, length, np.nan))
    stamps = _with_marks(stamps, table, when)
    if np.isnan(stamps.time).all():
        raise InputError(f"{place} holds no time that can be read. Write 2018-02-01 14:00.")
    if marked is None and np.isfinite(stamps.length).any():
        marked = "beginning"
    within = publisher.stamp == "ending within the hour" and (stamps.time % HOUR > 0).any()
    if marked is None and (stamps.counts_to_24 or publisher.stamp == "ending" or within):
        marked = "ending"
    if marked == "ending":
        notes.append("times mark the end of each interval")

    naive = np.isnan(stamps.offset) & ~np.isnan(stamps.time)
    if not naive.any():
        notes.append(f"times from {names}, which state their offset from UTC")
    else:
        reason = REASONS[zone_from].format(publisher.name)
        notes.append(f"times from {names}, read in {zone}, {reason}")
    insisted = source.timezone is not None and source.gaps == "interpolate"
    return WallClock(stamps, zone, zone_from, marked, publisher, place, bounded, insisted)


def _is_bounded(table: Table, when: TimeColumns, dates: Stamps) -> bool:
    if when.clock is not None:
        return bool(np.isfinite(read_clocks(sample(table.columns[when.clock])).length).any())
    if when.interval is not None:
        return bool((numbers(table, when.interval) > 0).any())
    typed = table.typed.get(when.date)
    return typed.kind == "interval" if typed else bool(np.isfinite(dates.length).any())


def _dates(table: Table, when: TimeColumns) -> pa.Array:
    if when.month_day is None:
        return table.columns[when.date]
    cells, which = distinct(table.columns[when.month_day[0]])
    months = np.array([month_of(cell) for cell in cells])[which]
    parts = zip(numbers(table, when.date), months, numbers(table, when.month_day[1]), strict=True)
    return pa.array([f"{year:.0f}-{month:02.0f}-{day:02.0f}" for year, month, day in parts])


def _with_time_of_day(
    dates: Stamps,
    table: Table,
    when: TimeColumns,
    marked: Edge | None,
    zone: tzinfo,
    filled: Bools,
    notes: list[str],
) -> tuple[Stamps, Edge | None]:
    midnight = np.round(dates.time / DAY) * DAY  # a date with an offset has come as its UTC time
    count = None
    if when.interval is not None:  # a row with no date may hold the column's total
        count = np.where(np.isnan(midnight), np.nan, numbers(table, when.interval))
    if count is not None and not (count > 0).any():
        count = None  # CAISO writes 0 for hourly rows
    clock = None if when.clock is None else read_clocks(table.columns[when.clock])
    # Periods of the day say more than the hour beside them.
    whole_hours = clock is not None and not (clock.time % HOUR > 0).any()
    if count is not None and (clock is None or (whole_hours and np.nanmax(count) in _SUB_HOURLY)):
        count = count - (0 if (count == 0).any() else 1)
        length = _period_lengths(count + 1, table)
        clock = replace(Stamps.plain(count * length), length=length)
        clock = _counted(midnight, clock, zone, filled, notes, always=True)
        return replace(clock, time=midnight + clock.time), "beginning"
    if clock is None or when.clock is None:
        return dates, marked

    if when.end is not None and marked == "beginning":
        length = (read_clocks(table.columns[when.end]).time - clock.time) % DAY
        # Where the clock goes back, an end may come before its beginning.
        clock = replace(clock, length=np.where((length > 0) & (length < 23 * HOUR), length, np.nan))
    if (closing := _closing_midnights(midnight + clock.time)).any():
        clock = replace(clock, time=clock.time + DAY * closing, counts_to_24=True)
    time = clock.time
    if np.isfinite(clock.length).any():
        marked = "beginning"
    elif np.isfinite(time).any() and not (time % HOUR > 0).any():
        hourly = usual_step(time[np.isfinite(time)]) in (HOUR, None)
        if marked is None and hourly:
            marked = _hour_numbering(table, when.clock, clock)
        if marked == "ending" and hourly:
            time, marked = time - HOUR, "beginning"
            notes.append("hours are numbered by their end")
        if when.minute is not None:
            time = time + numbers(table, when.minute) * MINUTE
        elif count is not None and np.nanmax(count) in (1, 2, 3, 4, 6, 12):
            each = (table.publisher.interval_minutes or 60 / np.nanmax(count)) * MINUTE
            time = time + (count - 1) * each
            clock = replace(clock, length=np.full(len(time), each))
    clock = replace(clock, time=time)
    if table.publisher.repeats_as_25:
        extra = time >= DAY
        clock = replace(clock, time=np.where(extra, time - 23 * HOUR, time), repeated=extra)
    elif marked != "ending" and not (clock.counts_to_24 and marked is None):
        clock = _counted(midnight, clock, zone, filled, notes, always=False)
        # A spare column for the 25th hour is blank on every other day.
        clock = replace(clock, time=np.where((time >= DAY) & ~filled, np.nan, clock.time))
    return replace(clock, time=midnight + clock.time), marked


def _closing_midnights(time: Floats) -> Bools:
    """The rows where 24:00 has been written 00:00, under the date of the day that it closes."""
    if time[0] % DAY:
        midnight, step = time % DAY == 0, np.diff(time, prepend=np.nan)
        closes = (step == 0) | ((step > -DAY) & (step <= HOUR - DAY))
        # Sorted as text, 12 AM follows 11 PM too, but then other rows step back as well.
        in_order = ~((step > -DAY) & (step < -HOUR))
        if np.where(midnight, closes, in_order).all():
            return midnight
    return np.zeros(len(time), bool)


def _hour_numbering(table: Table, column: int, clock: Stamps) -> Edge | None:
    if clock.counts_to_24 or table.publisher.hours_ending:
        return "ending"
    if (clock.time == 0).any() or ":" in table.cell(column, 0):
        return None
    raise Undecided(
        f"{table}, column '{table.names[column]}', has neither an hour 0 nor an hour 24 to show "
        'how hours are numbered. Set stamp = "ending" or stamp = "beginning".',
        stamp="ending",
    )


def _period_lengths(count: Floats, table: Table) -> Floats:
    """Each file's own, as markets change them. The last file may end within a day."""
    known = {hours * each: HOUR / each for hours in (23, 24, 25) for each in (1, 2, 4, 6, 12)}
    most = np.zeros(len(table.parts))
    np.fmax.at(most, table.part, count)
    if (usual := known.get(most.max())) is None:
        raise InputError(
            f"{table} numbers a day's periods up to {most.max():g}, which does not show when each "
            "begins and ends. Include a whole day, or give each row its time."
        )
    return np.array([*(known.get(each, usual) for each in most[:-1]), usual])[table.part]


def _length_of_days(first: Floats, last: Floats) -> Floats:
    """An end date is inclusive, unless other rows begin on it."""
    exclusive = not (first == last).any() and np.isin(last, first).any()
    return last - first + DAY * (not exclusive)


def _counted(
    midnight: Floats, clock: Stamps, zone: tzinfo, filled: Bools, notes: list[str], *, always: bool
) -> Stamps:
    """Rows numbered from midnight to 23 or 25 hours all take the offset of that midnight."""
    if np.isnan(midnight).all():
        return clock
    offset = clock.offset.copy()
    for change in changes(zone, np.nanmin(midnight), np.nanmax(midnight)):
        day, skipped = divmod(change.hour[0], DAY)
        rows = (midnight == day * DAY) & np.isfinite(clock.time)
        time = clock.time[rows & filled]
        length = DAY + change.before - change.after
        if change.after > change.before:
            runs_on = (time == skipped).any() and length - HOUR <= time.max() < length
        else:
            runs_on = (time >= DAY).any()
        if always or runs_on:
            offset[rows & (clock.time < length)] = change.before
            clock = replace(clock, time=np.where(rows & (clock.time >= length), np.nan, clock.time))
            notes.append(f"on {moment(day * DAY, UTC):%Y-%m-%d} rows are counted from midnight")
    return replace(clock, offset=offset)


def _with_marks(stamps: Stamps, table: Table, when: TimeColumns) -> Stamps:
    time = stamps.time
    if (absurd := (time < _EARLIEST) | (time > _LATEST)).any():
        time = np.where(absurd, np.nan, time)
    offset, repeated = stamps.offset, stamps.repeated
    if when.zone is not None:
        cells, which = distinct(table.columns[when.zone])
        stated = np.array([parse_offset(cell) for cell in cells])[which]
        offset = np.where(np.isnan(offset), stated, offset)
    if when.repeated is not None:
        cells, which = distinct(table.columns[when.repeated])
        repeated = np.array([cell.lower() in ("y", "yes", "true", "1") for cell in cells])[which]
    return replace(stamps, time=time, offset=offset, repeated=repeated)
