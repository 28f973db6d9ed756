"""Which columns of a table say when each row is, and what their headers add."""

import re
from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from decomp.base.errors import InputError
from decomp.inputs.readers.source import Source
from decomp.inputs.readers.table import Table, as_text, listing, sample, words
from decomp.inputs.readers.times.formats import DATE_THEN_CLOCK, parse_clock
from decomp.inputs.readers.times.stamps import holds_clocks, holds_dates

Edge = Literal["beginning", "ending"]

_TIME_NAME = re.compile(
    r"(?<!real)time|date|datum|zeit|^(t|ts|dt|day|mtu.*|unix.*|epoch.*|utc|oprdt)$"
)
_BOOKKEEPING = re.compile(r"modif|creat|updat|publish|posted|retriev|download|effective|terminat")
_HOUR_NAME = re.compile(
    r"(delivery|opr|operating|trade|trading|market|local|[ecmp]pt|utc|gmt)?"
    r"(h|he|hb|(hours?|hr)(number|end(ing)?|begin(ning)?|start(ing)?|ofday)?|stunde|hora|heure)"
    r"(he|hb|[ecmp][sp]?t|utc|gmt|cet|local)?"
)
_BEGINNING = re.compile(r"begin|start|\b(from|hb|von|anfang)\b")
_ENDING = re.compile(r"ending|endtime|(interval|hour|period|time)end|\b(end|ends|he|to|bis|ende)\b")
_PLAIN = ("time", "timestamp", "datetime", "date")


@dataclass(frozen=True)
class TimeColumns:
    date: int  # the column of dates; it holds the time of day too, unless one below does
    month_day: tuple[int, int] | None = None  # where `date` holds only the year
    clock: int | None = None  # a time of day, or the number of an hour
    minute: int | None = None
    interval: int | None = None  # counted from 1 within the hour or, with no clock, the day
    end: int | None = None  # each row's end, beside a `date` that is its beginning
    zone: int | None = None  # EST or EDT
    repeated: int | None = None  # flags the second pass through the autumn hour
    alternatives: frozenset[int] = frozenset()  # every column that tells the time

    @property
    def used(self) -> list[int]:
        columns = (self.date, *(self.month_day or ()), self.clock, self.minute, self.interval)
        return [column for column in columns if column is not None]


def find_time_columns(table: Table, source: Source) -> TimeColumns | None:
    """None means that the table has no times."""
    chosen = table.find(source.time, "time") if source.time else None
    values = {i for name in (source.column, source.divide_by) if name for i in table.matches(name)}
    dates: list[int] = []
    days: list[int] = []
    clocks: list[int] = []
    for i, key in enumerate(table.keys):
        if i != chosen and (i in values or i in table.ends or _BOOKKEEPING.search(key)):
            continue
        named = i == chosen or bool(_TIME_NAME.search(key) or _HOUR_NAME.fullmatch(key))
        # Over thousands of columns of numbers, a glance at each must do.
        cells = sample(table.columns[i]) if named or i < 20 else table.columns[i][:2]
        if holds_dates(cells, named=named):
            (dates if _has_time_of_day(cells) else days).append(i)
        elif (_HOUR_NAME.fullmatch(key) and _contains(cells, r"\d")) or (
            (named or _contains(cells, ":")) and (holds_clocks(cells) or i == chosen)
        ):
            clocks.append(i)
    minute = table.first("minute", "minutes")
    interval = table.first(
        "deliveryinterval", "oprinterval", "interval", "settlementperiod", "period"
    )
    interval = None if interval in (*dates, *days, *clocks, *values) else interval
    year, month, day = table.first("year"), table.first("month"), table.first("day")
    zone = table.first("timezone", "tz", "utcoffset")
    repeated = table.first("repeatedhourflag", "repeathourflag", "repeatedhour", "dstflag")
    others = (minute, interval, year, month, day, zone, repeated)
    every = frozenset(i for i in (*dates, *days, *clocks, *others) if i is not None)

    def best(columns: list[int]) -> int:
        return chosen if chosen is not None and chosen in columns else _best(table, columns, source)

    if dates and (chosen is None or chosen in dates):
        date = best(dates)
        ends = [i for i in dates if edge(table, i) == "ending" and _kin(table, i, date)]
        end = ends[0] if ends and edge(table, date) == "beginning" else None
        end = table.typed[date].end if date in table.typed else end
        return TimeColumns(date, end=end, zone=zone, repeated=repeated, alternatives=every)
    if days:
        date, month_day = best(days), None
    elif year is not None and month is not None and day is not None:
        date, month_day = year, (month, day)
    elif chosen is None:
        return None
    else:
        raise InputError(
            f"{table}, column '{table.names[chosen]}', which `time` names, holds no dates that can "
            f"be read: it begins '{table.cell(chosen, 0)[:40]}'. Write them as 2018-02-01 14:00."
        )
    clock = best(clocks) if clocks else None
    minute = minute if clocks else None
    end = table.typed[date].end if date in table.typed else None
    return TimeColumns(date, month_day, clock, minute, interval, end, zone, repeated, every)


def edge(table: Table, column: int) -> Edge | None:
    """The end of its interval that a column's header says its times mark."""
    text = " ".join(words(table.caption(column)))
    return "beginning" if _BEGINNING.search(text) else "ending" if _ENDING.search(text) else None


def names_time(key: str) -> bool:
    return bool(_TIME_NAME.search(key) or _HOUR_NAME.fullmatch(key))


def _best(table: Table, columns: list[int], source: Source) -> int:
    """Prefer times that need no zone, and then beginnings."""

    def rank(i: int) -> tuple[bool, bool, bool, bool, bool]:
        marked = edge(table, i)
        return (
            source.stamp is not None and marked == source.stamp,
            _is_absolute(table, i),
            marked == "beginning",
            marked is None,
            table.keys[i] in _PLAIN,
        )

    top = max(map(rank, columns))
    tied = [i for i in columns if rank(i) == top]
    alike = all(table.columns[i].equals(table.columns[tied[0]]) for i in tied[1:])
    # Two absolute beginnings are the same instant, as gridstatus's UTC and local ones are.
    if not alike and not (top[1] and top[2]):
        raise InputError(
            f"{table} has several columns of times: {listing(table.names[i] for i in tied)}. "
            "Choose one with `time`."
        )
    return tied[0]


def _is_absolute(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        return True
    stated = re.search(r"\d:\d\d[\d.:]* ?(Z|[-+]\d\d:?\d\d)$", table.cell(column, 0))
    return bool(stated or re.search("utc|gmt", table.keys[column]))


def _kin(table: Table, one: int, other: int) -> bool:
    return _is_absolute(table, one) == _is_absolute(table, other)


def _contains(cells: pa.Array, pattern: str) -> bool:
    return any(re.search(pattern, cell) for cell in as_text(cells).to_pylist())


def _has_time_of_day(cells: pa.Array) -> bool:
    for cell in as_text(cells).to_pylist():
        if found := re.match(DATE_THEN_CLOCK, cell):
            if found["clock"] and parse_clock(found["clock"]).time > 0:
                return True
        elif re.fullmatch(r"\d+\.\d*[1-9]\d*|\d{9,}|[\d.]+e\+\d+", cell):
            return True
    return False
