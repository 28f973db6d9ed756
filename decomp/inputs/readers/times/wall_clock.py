"""A table's time columns put together: each row's clock reading, and how to interpret it."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Bools, Floats
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.publishers import Publisher, recognise
from decomp.inputs.readers.source import Source
from decomp.inputs.readers.table import Table, distinct, sample, words
from decomp.inputs.readers.times.columns import Edge, TimeColumns, edge
from decomp.inputs.readers.times.day_order import DateOrder
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, parse_offset
from decomp.inputs.readers.times.spacing import usual_step
from decomp.inputs.readers.times.stamps import Stamps, read_clocks, read_stamps
from decomp.inputs.readers.times.zones import changes, find_zone, moment, zone_in_header

_EARLIEST, _LATEST = -69 * 365 * DAY, 230 * 365 * DAY


@dataclass(frozen=True)
class WallClock:
    stamps: Stamps
    zone: tzinfo  # of the rows that state no offset
    zone_from: str  # "key", "header", "publisher", "convention" or "horizon"
    edge: Edge | None  # None: nothing says, so beginnings are assumed
    publisher: Publisher
    place: str  # the file and column, for messages
    bounded: bool  # each row states both its ends, so `edge` was not open to choice


def read_wall_clock(
    table: Table, when: TimeColumns, source: Source, grid: Grid, filled: Bools, notes: list[str]
) -> WallClock:
    publisher = recognise(table)
    names = " and ".join(f"'{table.names[i]}'" for i in when.used)
    place = f"{table}, column {names}"
    if table.form == "days":  # its columns are of our making
        names, place = "the first row and column", str(table)
    order = DateOrder(place, source.dayfirst, publisher.dayfirst, table.form == "workbook", notes)
    zone, zone_from = _zone(table, when, source, grid, publisher, notes)
    stamps = read_stamps(_dates(table, when), order)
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
        stamps = replace(stamps, length=np.where(length > 0, length, np.nan))
    stamps = _with_marks(stamps, table, when)
    if np.isnan(stamps.time).all():
        raise InputError(f"{place} holds no time that can be read. Write 2018-02-01 14:00.")
    if marked is None and np.isfinite(stamps.length).any():
        marked = "beginning"
    if marked is None and (stamps.counts_to_24 or _publisher_ends(publisher, stamps.time)):
        marked = "ending"
    if marked == "ending":
        notes.append("times mark the end of each interval")

    naive = np.isnan(stamps.offset) & ~np.isnan(stamps.time)
    if not naive.any():
        notes.append(f"times from {names}, which state their offset from UTC")
    else:
        why = {
            "key": "as `timezone` says",
            "header": "as the header says",
            "publisher": f"as {publisher.name} writes them",
            "convention": "as is usual in xarray and NetCDF",
            "horizon": "the horizon's zone, as they state none",
        }
        notes.append(f"times from {names}, read in {zone}, {why[zone_from]}")
        if zone_from == "header":
            _refuse_standard_in_summer(table, when, stamps.time[naive], zone, place)
    return WallClock(stamps, zone, zone_from, marked, publisher, place, bounded)


def _is_bounded(table: Table, when: TimeColumns, dates: Stamps) -> bool:
    if when.clock is not None:
        return bool(np.isfinite(read_clocks(sample(table.columns[when.clock])).length).any())
    if when.interval is not None:
        return bool((numbers(table, when.interval) > 0).any())
    typed = table.typed.get(when.date)
    return typed.kind == "interval" if typed else bool(np.isfinite(dates.length).any())


def _zone(
    table: Table, when: TimeColumns, source: Source, grid: Grid, by: Publisher, notes: list[str]
) -> tuple[tzinfo, str]:
    stated = zone_in_header(" ".join(table.caption(i) for i in when.used))
    if source.timezone is not None:
        zone = find_zone(source.timezone)
        if stated != "UTC" or source.time or str(zone) in ("UTC", "Etc/UTC", "GMT"):
            return zone, "key"
        # The user has a local column in mind, and we chose the UTC one beside it.
        if when.alternatives <= {*when.used, when.end}:
            raise InputError(
                f"{table}, column '{table.names[when.date]}', is in UTC by its header, but "
                f"`timezone` says {zone}. Remove `timezone`, or insist by naming it in `time`."
            )
        notes.append("`timezone` is not needed, as the file has times in UTC")
    if stated:
        return find_zone(stated), "header"
    if by.zone:
        return find_zone(by.zone), "publisher"
    if table.form == "labelled":
        return UTC, "convention"
    return find_zone(grid.timezone), "horizon"


def _dates(table: Table, when: TimeColumns) -> pa.Array:
    if when.month_day is None:
        return table.columns[when.date]
    parts = zip(*(numbers(table, i) for i in (when.date, *when.month_day)), strict=True)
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
    count = None if when.interval is None else numbers(table, when.interval)
    if count is not None and not (count > 0).any():
        count = None  # CAISO writes 0 for hourly rows
    if when.clock is None:
        if count is None:
            return dates, marked
        clock = Stamps.plain((count - 1) * _period_length(count, table))
        clock, marked = _counted(midnight, clock, zone, filled, notes, always=True), "beginning"
        return replace(clock, time=midnight + clock.time), marked

    clock = read_clocks(table.columns[when.clock])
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
            length = 15 * MINUTE if recognise(table).name == "ERCOT" else HOUR / np.nanmax(count)
            time = time + (count - 1) * length
            clock = replace(clock, length=np.full(len(time), length))
    clock = replace(clock, time=time)
    if "oprhr" in table.keys:  # CAISO calls the repeated hour 25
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
    if clock.counts_to_24 or recognise(table).name in ("ERCOT", "CAISO"):
        return "ending"
    if (clock.time == 0).any() or ":" in table.cell(column, 0):
        return None
    raise InputError(
        f"{table}, column '{table.names[column]}', has neither an hour 0 nor an hour 24 to show "
        'how hours are numbered. Set stamp = "beginning" or stamp = "ending".'
    )


def _period_length(count: Floats, table: Table) -> int:
    for per_hour in (1, 2, 4, 12):
        if np.nanmax(count) in (23 * per_hour, 24 * per_hour, 25 * per_hour):
            return HOUR // per_hour
    raise InputError(
        f"{table} numbers a day's periods up to {np.nanmax(count):g}, which does not show how "
        "long they are. Include a whole day, or give each row its time."
    )


def _counted(
    midnight: Floats, clock: Stamps, zone: tzinfo, filled: Bools, notes: list[str], *, always: bool
) -> Stamps:
    """A day whose rows simply run on for 23 or 25 hours keeps the offset it began with."""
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


def _publisher_ends(publisher: Publisher, time: Floats) -> bool:
    if publisher.stamp == "ending within the hour":
        return bool((time % HOUR > 0).any())
    return publisher.stamp == "ending"


def _refuse_standard_in_summer(
    table: Table, when: TimeColumns, wall: Floats, zone: tzinfo, place: str
) -> None:
    """People write EST for Eastern time in July, and MISO means it literally."""
    found = [word for i in when.used for word in words(table.caption(i))]
    short = [word for word in found if re.fullmatch("[ecmp][sd]t", word)]
    if len(short) == 1 and short[0][1] == "s":
        days = np.unique(wall // DAY) * DAY + 18 * HOUR
        if any(moment(day, zone).dst() for day in days):
            raise InputError(
                f"{place} says {short[0].upper()} but has summer dates. Set timezone = "
                f'"{zone}" if it follows the local clock, or timezone = '
                f'"UTC{parse_offset(short[0]) / HOUR:+g}" if it keeps standard time all year.'
            )
