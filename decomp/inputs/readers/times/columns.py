"""Which columns of a table say when each row is, and what their headers add."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

from decomp.base.errors import InputError
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Table, as_floats, as_text, is_number, listing, sample, words
from decomp.inputs.readers.times.formats import DATE_THEN_CLOCK, is_dated, parse_clock
from decomp.inputs.readers.times.stamps import holds_clocks, holds_dates
from decomp.inputs.readers.times.zone_names import zone_in_header

Edge = Literal["beginning", "ending"]

_TIME_NAME = re.compile(
    r"(?<!real)time|date|datum|zeit|fecha|tijd|日付|日時|年月日|受渡日|日期|时间|일시|일자|날짜|дата"
    r"|^(t|ts|dt|day|mtu.*|unix.*|millis.*|epoch.*|utc|oprdt|dato|tid|aika|delivery(start|end))$"
)
BOOKKEEPING = re.compile(
    r"modif|creat|updat|publish|posted|retriev|download|effective|terminat|changed|generated"
    r"|exported|printed|emisi|erstellt|abgerufen|issued|gate(open|clos)|deadline|submi[st]"
)
_HOUR_NAME = re.compile(
    r"(delivery|opr|operating|trade|trading|market|local|[ecmp]pt|utc|gmt)?"
    r"(h|he|hb|(hours?|hr)(number|end(ing)?|begin(ning)?|start(ing)?|ofday)?"
    r"|stunde|h?ora|heure|uur|timme|godzina|hodina|saat|час|[時时시]|時刻|时刻|시간)"
    r"(he|hb|[ecmp][sp]?t|utc|gmt|cet|local)?"
)
_BEGINNING = re.compile(r"begin|start|\b(from|hb|von|anfang|début|inicio|desde|van|fra)\b")
_ENDING = re.compile(
    r"ending|endtime|(interval|hour|period|time)end|\b(end|ends|he|to|bis|ende|fin|hasta|tot|til)\b"
)
MONTH_NAMES = ("month", "mo", "monat", "mois", "mes", "月")
DAY_NAMES = ("day", "dy", "tag", "jour", "dia", "día", "日")
_YEAR_NAMES = ("year", "yr", "jahr", "année", "año", "ano", "年")
_WITHIN_HOUR = ("deliveryinterval", "oprinterval", "interval", "settlementperiod", "period")
PERIOD_NAMES = (
    *_WITHIN_HOUR,
    *("tradingperiod", "tradinginterval", "periodo", "período", "periode", "perioda", "sp", "isp"),
    *("ptu", "block", "timeblock", "slot", "quarterhour", "viertelstunde"),
    *("timecode", "時刻コード", "时段"),
)
_UNIX = 3e8  # a smaller number may count rows, even where it could be one of Excel's days
_PLAIN = ("time", "timestamp", "datetime", "date")


@dataclass(frozen=True)
class TimeColumns:
    date: int  # the column of dates; it holds the time of day too, unless one below does
    month_day: tuple[int, int] | None = None  # where `date` holds only the year
    clock: int | None = None  # a time of day, or the number of an hour
    minute: int | None = None
    interval: int | None = None  # counted from 1 within the hour or, with no clock, the day
    end: int | None = None  # each row's end, beside a `clock` or else a `date` that begins it
    zone: int | None = None  # EST or EDT
    repeated: int | None = None  # flags the second pass through the autumn hour
    alternatives: frozenset[int] = frozenset()  # every column that tells the time
    has_clock: bool = False  # `date` holds times of day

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
        if i != chosen and (i in values or i in table.ends or BOOKKEEPING.search(key)):
            continue
        named = i == chosen or names_time(key)
        # Over thousands of columns of numbers, a glance at each must do.
        cells = sample(table.columns[i]) if named or i < 20 else table.columns[i][:2]
        if holds_dates(cells, named=named) or (not i and _holds_compact_dates(cells)):
            (dates if _has_time_of_day(cells) else days).append(i)
        elif (_HOUR_NAME.fullmatch(key) and _contains(cells, r"\d")) or (
            (named or _contains(cells, ":")) and (holds_clocks(cells) or i == chosen)
        ):
            clocks.append(i)
    minute = table.first("minute", "minutes")
    interval = table.first(*((*_WITHIN_HOUR, "periodo") if clocks else PERIOD_NAMES))
    interval = None if interval in (*dates, *days, *clocks, *values) else interval
    year, month, day = (table.first(*n) for n in (_YEAR_NAMES, MONTH_NAMES, DAY_NAMES))
    zone = table.first("timezone", "tz", "utcoffset", "zeitzone", "zeitzonevon")
    repeated = table.first("repeatedhourflag", "repeathourflag", "repeatedhour", "dstflag")
    others = (minute, interval, year, month, day, zone, repeated)
    every = frozenset(i for i in (*dates, *days, *clocks, *others) if i is not None)

    def best(columns: list[int]) -> int:
        return chosen if chosen is not None and chosen in columns else _best(table, columns, source)

    def end_of(begin: int, columns: list[int]) -> int | None:
        if begin in table.typed:
            return table.typed[begin].end
        ends = [i for i in columns if edge(table, i) == "ending"]
        ends = [i for i in ends if _is_absolute(table, i) == _is_absolute(table, begin)]
        return ends[0] if ends and edge(table, begin) == "beginning" else None

    # Rows that all begin at midnight may still end within the day.
    dates += [i for i in days if edge(table, i) == "beginning" and end_of(i, dates) is not None]
    if dates and (chosen is None or chosen in dates):
        date = best(dates)
        end = end_of(date, dates + days)
        return TimeColumns(date, None, None, None, None, end, zone, repeated, every, True)
    if days:
        date, month_day = best(days), None
    elif year is not None and month is not None and day is not None:
        date, month_day = year, (month, day)
    elif chosen is None:
        return None
    else:
        raise InputError(
            f"{table.place(chosen)}, which `time` names, holds no dates that can be read: it "
            f"begins '{table.cell(chosen, 0)[:40]}'. Write them as 2018-02-01 14:00."
        )
    clock = best(clocks) if clocks else None
    minute = minute if clocks else None
    end = end_of(date, days) if clock is None else end_of(clock, clocks)
    return TimeColumns(date, month_day, clock, minute, interval, end, zone, repeated, every)


def dated_level(table: Table) -> str | None:
    """The name of a level that holds times, though its name does not say so."""
    for level in table.index:
        cells = sample(table.columns[level])
        large = is_number(cells) and bool((as_floats(cells) >= _UNIX).all())
        if holds_dates(cells, named=large):
            return table.names[level]
    return None


def edge(table: Table, column: int) -> Edge | None:
    """The end of its interval that a column's header says its times mark."""
    text = " ".join(words(table.caption(column)))
    return "beginning" if _BEGINNING.search(text) else "ending" if _ENDING.search(text) else None


def names_time(key: str) -> bool:
    return bool(_TIME_NAME.search(key) or _HOUR_NAME.fullmatch(key))


def _best(table: Table, columns: list[int], source: Source) -> int:
    """Prefer times that need no zone, and then beginnings."""

    def rank(i: int) -> tuple[bool, ...]:
        marked = edge(table, i)
        return (
            source.stamp is not None and marked == source.stamp,
            _is_absolute(table, i),
            np.isfinite(parse_clock(table.cell(i, 0), alone=True).length),
            marked == "beginning",
            marked is None,
            table.keys[i] in _PLAIN,
        )

    top = max(map(rank, columns))
    tied = [i for i in columns if rank(i) == top]
    alike = all(table.columns[i].equals(table.columns[tied[0]]) for i in tied[1:])
    # Two absolute beginnings are the same instant, as gridstatus's UTC and local ones are.
    if not alike and not (top[1] and top[3]):
        names = [table.names[i] for i in tied]
        finding = f"{table} has several columns of times: {listing(names)}"
        raise Undecided.ask(finding, "time", names[0])
    return tied[0]


def _is_absolute(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if pa.types.is_timestamp(cells.type) and cells.type.tz:
        return True
    stated = re.search(r"\d:\d\d[\d.:]* ?(Z|[-+]\d\d:?\d\d)$", table.cell(column, 0))
    return bool(stated or (zone_in_header(table.caption(column)) or "").startswith("UTC"))


def _holds_compact_dates(cells: pa.Array) -> bool:
    """Eight digits may be anything, but in the first column these are dates in any language."""
    texts = [cell for cell in as_text(cells).to_pylist() if re.search(r"\d", cell)]
    return bool(texts) and all(
        re.fullmatch(r"20[0-4]\d[01]\d[0-3]\d", c) and is_dated(c) for c in texts
    )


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
