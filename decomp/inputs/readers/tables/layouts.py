"""Any layout to the plain one: a value a row, beside columns that say when it is."""

import re
from calendar import isleap
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pyarrow as pa

from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Table, as_text, check_size, distinct, is_number, spread
from decomp.inputs.readers.tables.title import date_of
from decomp.inputs.readers.tables.wide import lengthen, times_across
from decomp.inputs.readers.times.columns import (
    DAY_NAMES,
    MONTH_NAMES,
    PERIOD_NAMES,
    find_time_columns,
    names_time,
)
from decomp.inputs.readers.times.formats import MONTHS, month_of

# POS_00_04 is a block of hours, and POS_001 a numbered period.
BLOCK = re.compile(r"(.*?)[_ ]?((?<!\d)(?:[01]\d|2[0-3])[_-](?:[01]\d|2[0-4]))")
_NUMBERED = re.compile(r"([A-Za-z]+)_(\d{3})")
ADDED = ("hours", "period")  # the columns that those two become
_PRODUCT = re.compile(r"produ[ck]t(name)?|block|slot|zeitscheibe")
_NO_YEAR = re.compile(
    r"(?i)(\d\d?/\d\d?|[a-z]{3,9}\.? \d\d?|\d\d?[- ][a-z]{3,9}),? +(\d\d?:\d\d.*)"
)
_FEBRUARY = re.compile(r"(?i)0?2/(2[89])|(2[89])(?:/0?2|[- ]feb\w*)|feb\w*\.? (2[89])")


def is_placed(source: Source) -> bool:
    """Whether the case says when the values are, so that no date need be looked for."""
    return source.start is not None or source.step_s is not None


def arrange(table: Table, placed: bool) -> Table:
    """Add the date of a title or name, and give each value a row. No horizon is needed yet."""
    if table.form in ("text", "workbook") and not placed and _lacks_only_dates(table):
        if found := date_of(table):
            day = spread([found[0]], np.zeros(len(table), int))
            note = f"each file's date is taken from {found[1]}"
            table = replace(_with(table, "date", day), notes=(note,))
        elif times_across(table) and table.first(*MONTH_NAMES) is None:
            raise InputError(
                f"{table} has a column for each part of a day, but no one date in a column, in its "
                "title lines or in its name. Put the date in its name, as in prices-2025-07-01.csv."
            )
    return _split_products(lengthen(table))


def _is_dated(table: Table) -> bool:
    try:
        return find_time_columns(table, Source()) is not None
    except Undecided:
        return True


def _has_only_days(table: Table) -> bool:
    with suppress(Undecided):
        if when := find_time_columns(table, Source()):
            return len(when.used) == 1 and not when.has_clock
    return False


def _lacks_only_dates(table: Table) -> bool:
    if table.first(*DAY_NAMES) is not None:
        return False
    timed = any(names_time(key) or key in PERIOD_NAMES for key in table.keys)
    return bool(timed or times_across(table)) and not _is_dated(table)


def _split_products(table: Table) -> Table:
    """A product that is a direction and a part of the day becomes a column for each."""
    for i, key in enumerate(table.keys):
        if not _PRODUCT.fullmatch(key) or is_number(table.columns[i]):
            continue
        if not _has_only_days(table):
            break
        cells, which = distinct(table.columns[i])
        for pattern, name in zip((BLOCK, _NUMBERED), ADDED, strict=True):
            found = [pattern.fullmatch(cell) for cell in cells]
            if sum(map(bool, found)) <= len(cells) / 2:
                continue
            stems = [m[1] if m else cell for m, cell in zip(found, cells, strict=True)]
            times = [m[2].replace("_", "-") if m else "" for m in found]
            columns = (*table.columns[:i], spread(stems, which), *table.columns[i + 1 :])
            return _with(replace(table, columns=columns), name, spread(times, which))
    return table


def with_year(table: Table, source: Source, grid: Grid) -> Table:
    """A table with months and days but no year, once for each year of the horizon."""
    stated = is_placed(source) or source.time
    if stated or not source.file or table.form == "array" or _is_dated(table):
        return table
    month, day = table.first(*MONTH_NAMES), table.first(*DAY_NAMES)
    if month is not None and day is not None:
        names = np.array(["", *MONTHS])[table.map(month, month_of)]
        stamps = [(f"{m} {d:.0f}", "") for m, d in zip(names, numbers(table, day), strict=True)]
        kept, name = table, "date"
    else:
        named = (i for i, key in enumerate(table.keys) if names_time(key) or not i)
        column = next((i for i in named if _NO_YEAR.fullmatch(table.cell(i, 0))), None)
        if column is None:
            return table
        found = map(_NO_YEAR.fullmatch, as_text(table.columns[column]).to_pylist())
        stamps = [(m[1], m[2]) if m else ("", "") for m in found]
        names_left = (*table.names[:column], "", *table.names[column + 1 :])
        kept, name = replace(table, names=names_left), table.names[column]

    ends = grid.start - timedelta(days=1), grid.start + timedelta(days=grid.days)
    years = [grid.start.year] if source.repeat else range(ends[0].year, ends[1].year + 1)
    check_size(len(years) * len(table), table)
    february = {
        r: m[m.lastindex or 0] for r, s in enumerate(stamps) if (m := _FEBRUARY.fullmatch(s[0]))
    }
    rows, texts, notes = [], [], ["the file has no year, so it is laid on the horizon's"]
    for year in years:
        own = [(row, *stamp) for row, stamp in enumerate(stamps)]
        if not isleap(year):
            own = [each for each in own if february.get(each[0]) != "29"]
        elif february and "29" not in february.values():
            at = max(february) + 1
            own[at:at] = [(r, stamps[r][0].replace("28", "29"), stamps[r][1]) for r in february]
            notes.append("28 February stands in for 29 February")
        rows += [row for row, _, _ in own]
        texts += [f"{d}{'/' if '/' in d else ' '}{year} {clock}".strip() for _, d, clock in own]
    columns = tuple(column.take(rows) for column in kept.columns)
    laid = replace(kept, columns=columns, form="typical", notes=tuple(notes), index=(), typed={})
    return _with(laid, name, pa.array(texts, pa.large_string()))


def _with(table: Table, name: str, column: pa.Array) -> Table:
    return replace(table, names=(*table.names, name), columns=(*table.columns, column))
