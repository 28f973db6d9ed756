"""A source's values in time order, before they are resampled to a horizon."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.request import Request
from decomp.inputs.readers.source import Source
from decomp.inputs.readers.table import (
    Rows,
    Table,
    check_size,
    is_number,
    join,
    row_numbers,
    shorten,
)
from decomp.inputs.readers.tables.layouts import with_year
from decomp.inputs.readers.times.columns import TimeColumns, dated_level, find_time_columns
from decomp.inputs.readers.times.dated import place_dated
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, SECOND
from decomp.inputs.readers.times.spacing import RowTimes, commonest
from decomp.inputs.readers.times.undated import place_undated
from decomp.inputs.readers.times.wall_clock import WallClock
from decomp.inputs.readers.values import selection
from decomp.inputs.readers.values.conversion import Conversion

_A_COLUMN = re.compile(r"(?i:column ?)?\d+|[A-Z]")
Window = tuple[int, int]
_Piece = tuple[Ints, Ints, Floats, Ints]  # the begin, end, value and row of a `TimeSeries`


@dataclass(frozen=True)
class TimeSeries:
    """One scenario: stretches of time that do not overlap, in milliseconds, and their values."""

    place: str  # the file, column and scenario, for messages
    begin: Ints
    end: Ints
    value: Floats
    row: Ints  # counted through all the source's tables
    clashes: Ints  # (clash, 2): the stretch, and another row that gives it a different value

    @cached_property
    def length(self) -> Ints:
        return self.end - self.begin

    def at(self, times: Ints) -> Floats:
        rows = np.searchsorted(self.begin, times, "right") - 1
        return np.where((rows >= 0) & (times < self.end[rows]), self.value[rows], np.nan)

    def during(self, begin: int, end: int) -> slice:
        first = int(np.searchsorted(self.end, begin, "right"))
        return slice(first, max(first, int(np.searchsorted(self.begin, end))))

    def finer_minutes(self, window: Window, interval: int) -> int | None:
        """The longest market interval that averages no prices, if shorter than `interval`."""
        rows = self.during(*window)
        changed = np.abs(np.diff(self.value[rows])) > 0
        at = self.begin[rows][1:][changed & (self.length[rows][1:] < interval)] - window[0]
        minutes = next((m for m in (60, 30, 15) if not (at % (m * MINUTE)).any()), 5)
        return minutes if minutes * MINUTE < interval else None


@dataclass
class Column:
    """A source as read from its tables."""

    request: Request
    currency: str | None = None
    scenarios: dict[str | None, TimeSeries] = field(default_factory=dict)
    tables: list[tuple[Table, int]] = field(default_factory=list)  # with the column of values

    def locate(self, row: int) -> tuple[Table, int, int]:
        """The table, column and row of a row counted through all the tables."""
        for table, column in self.tables:
            if row < len(table):
                return table, column, row
            row -= len(table)
        raise IndexError(row)

    @property
    def first(self) -> TimeSeries:
        return next(iter(self.scenarios.values()))

    @cached_property
    def origin(self) -> str:
        (table, index), source = self.tables[0], self.request.source
        origin = source.file or "the data"
        if source.sheet and table.parts[0].sheet:
            origin += f", sheet {table.parts[0].sheet}"
        if table.names[index] != "value" or table.form == "text":
            noun = "variable" if table.form in ("array", "labelled") else "column"
            origin += f", {noun} {table.names[index]}"
        return origin + (f" / {source.divide_by}" if source.divide_by else "")

    @cached_property
    def span(self) -> Window | None:
        """From the first value to the end of the last."""
        ends = []
        for series in self.scenarios.values():
            filled = np.isfinite(series.value)
            if filled.any():
                ends += [series.begin[filled.argmax()], series.end[-1 - filled[::-1].argmax()]]
        return (int(min(ends)), int(max(ends))) if ends else None

    @property
    def extent(self) -> tuple[int, int] | None:
        """The span in whole seconds."""
        return self.span and (self.span[0] // SECOND, -(-self.span[1] // SECOND))


def read_column(tables: list[Table], request: Request) -> Column:
    check_size(sum(map(len, tables)), tables[0])
    column, source = Column(request), request.source
    pieces: dict[str | None, list[_Piece]] = {}
    selected = [
        _read_table(with_year(table, source, request.grid), column, pieces)
        for table in selection.select_rows(join(tables), source, request.notes)
    ]
    selection.refuse_several_nodes(selected, source)
    for key, reasons in request.ignored.items():
        if len(reasons) == len(selected):
            why = reasons[selected[0][0]]
            request.warn(f"{source.file or 'the data'}: `{key}` has no effect, as {why}")
    if None in pieces and len(pieces) > 1:
        raise InputError(
            f"only some files of {source.file} have a `scenario` column. Add it to all."
        )
    if len(pieces) > limits.SCENARIOS:
        raise InputError(f"{source.file} has over {limits.SCENARIOS:,} scenarios. Use fewer.")
    labels = list(pieces)
    if all(label and label.isdecimal() for label in labels):
        labels.sort(key=lambda label: (len(label or ""), label))
    for label in labels:
        place = column.origin if label is None else f"{column.origin}, scenario {label},"
        column.scenarios[label] = _in_time_order(pieces[label], place)
    return column


def _read_table(
    table: Table, column: Column, pieces: dict[str | None, list[_Piece]]
) -> tuple[Table, Rows]:
    """Add each scenario's values to its pieces, and return the rows that were used."""
    request, source = column.request, column.request.source
    request.notes += table.notes
    when = find_time_columns(table, source) if table.form != "array" else None
    if when is None and source.start is None and (level := dated_level(table)):
        when = find_time_columns(table, source.model_copy(update={"time": level}))
    index = selection.value_column(table, source, when)
    before = sum(len(earlier) for earlier, _ in column.tables)
    column.tables.append((table, index))
    values = numbers(table, index, source.decimal)
    filled, divisor = np.isfinite(values), index
    if source.divide_by:
        divisor = table.find(source.divide_by, "divide_by")
        with np.errstate(all="ignore"):
            values = values / numbers(table, divisor, source.decimal)
    if is_number(table.columns[index]) and is_number(table.columns[divisor]):
        request.ignore(table, "the values are numbers, not text", "decimal")
    _check_choices(table, index, request)

    clock = WallClock(table, when, filled, request) if when else None
    # Blank rows and footers after the last number are not values.
    footer = filled[::-1].argmax() if table.form in ("text", "workbook") else 0
    rows = _timed_rows(clock, filled) if clock else slice(len(table) - footer)
    timed = {
        label: place_dated(clock, own, values)
        if clock
        else place_undated(table, row_numbers(own, table), request)
        for label, own in selection.scenario_rows(table, rows, source).items()
    }
    for times in timed.values():
        _check_lengths(times, table, when, source)

    conversion = Conversion.of(table, index, source, request.kind)
    if len({column.currency, conversion.currency} - {None}) > 1:
        raise InputError(
            f"{table} is in {conversion.currency}, but {column.tables[0][0]} is in "
            f"{column.currency}. Narrow `file` so that it takes one currency."
        )
    column.currency = column.currency or conversion.currency
    for label, (own, begin, end) in timed.items():
        value = conversion.apply(values[own], begin, end, request.notes, request.remarks)
        pieces.setdefault(label, []).append((begin, end, value, before + row_numbers(own, table)))
    return table, rows


def _check_choices(table: Table, values: int, request: Request) -> None:
    """The keys that pick a sheet or a column may find nothing to pick from."""
    if not table.parts[0].sheet:
        request.ignore(table, "the data is not a workbook", "sheet")
    read = table.names[values]
    why = "the values have no names" if read == "value" else f"'{read}' is read"
    for key in ("column", "variable"):
        if values not in table.matches(getattr(request.source, key) or ""):
            request.ignore(table, why, key)
    for key in ("column", "time"):
        name = getattr(request.source, key) or ""
        if table.height and not table.matches(name) and _A_COLUMN.fullmatch(name):
            raise InputError(
                f"{table} is a matrix with no header, which is read whole, so `{key}` cannot pick "
                f"'{name}' from it. Give its columns names, or remove `{key}`."
            )


def _timed_rows(clock: WallClock, filled: Bools) -> Rows:
    if clock.request.source.start is not None:
        raise InputError(f"{clock.place} gives the times, so `start` has no use. Remove it.")
    untimed = np.isnan(clock.stamps.time)
    if (lost := np.flatnonzero(untimed & filled)).size:
        example = shorten(" ".join(clock.table.cell(i, int(lost[0])) for i in clock.when.used))
        text = f"rows with no readable time are left out: {lost.size:,}, such as '{example}'"
        clock.request.notes.append(text)
        clock.request.hints.insert(0, f"Note that {text}.")
    return np.flatnonzero(~untimed) if untimed.any() else slice(len(untimed))


def _check_lengths(times: RowTimes, table: Table, when: TimeColumns | None, source: Source) -> None:
    lengths = times.end - times.begin
    if source.step_s and (step := commonest(lengths)) != round(source.step_s * SECOND):
        raise InputError(
            f"{table} has a row every {step / SECOND:g} s, but `step_s` is {source.step_s:g}. "
            "Remove `step_s`, which is for values without times."
        )
    if when and source.where and lengths.min() >= DAY - HOUR:
        selection.refuse_one_block(table, source, when)


def _in_time_order(pieces: list[_Piece], place: str) -> TimeSeries:
    joined = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
    begin, end, value, row = joined
    clashes = np.empty((0, 2), np.int64)
    if not (begin[1:] > begin[:-1]).all():
        # Of rows with one time, a value comes before a blank, and only the first is kept.
        order = np.lexsort((~np.isfinite(value), begin))
        begin, end, value, row = begin[order], end[order], value[order], row[order]
        first = np.r_[True, begin[1:] > begin[:-1]]
        stretch = np.cumsum(first) - 1
        differs = np.isfinite(value) & ~np.isclose(value, value[first][stretch], 1e-9, 0)
        clashes = np.column_stack([stretch[differs], row[differs]])
        begin, end, value, row = begin[first], end[first], value[first], row[first]
    np.minimum(end[:-1], begin[1:], out=end[:-1])
    return TimeSeries(place, begin, end, value, row, clashes)
