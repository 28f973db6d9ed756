"""A source's values in time order, before they are resampled to a horizon."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.source import Kind, Source
from decomp.inputs.readers.table import Rows, Table, check_size, join, row_numbers, shorten
from decomp.inputs.readers.tables.layouts import is_dated_table, is_placed, lay_typical_year
from decomp.inputs.readers.times.columns import find_time_columns
from decomp.inputs.readers.times.dated import Remark, RowTimes, place_dated
from decomp.inputs.readers.times.formats import DAY, HOUR, SECOND
from decomp.inputs.readers.times.labels import dated_level
from decomp.inputs.readers.times.spacing import commonest
from decomp.inputs.readers.times.undated import place_undated
from decomp.inputs.readers.times.wall_clock import WallClock, read_wall_clock
from decomp.inputs.readers.values.conversion import Conversion
from decomp.inputs.readers.values.selection import (
    refuse_one_block,
    refuse_several_nodes,
    scenario_rows,
    select_rows,
    value_column,
)
from decomp.inputs.readers.values.unused_keys import unused_keys


@dataclass(frozen=True)
class TimeSeries:
    """One scenario: stretches of time that do not overlap, in milliseconds, and their values."""

    begin: Ints
    end: Ints
    value: Floats
    row: Ints  # counted through all the source's tables
    clashes: Ints  # (clash, 2): the stretch, and another row that gives it a different value

    @cached_property
    def length(self) -> Ints:
        return self.end - self.begin

    def during(self, begin: int, end: int) -> slice:
        first = int(np.searchsorted(self.end, begin, "right"))
        return slice(first, max(first, int(np.searchsorted(self.begin, end))))


@dataclass
class Column:
    """A source as read from its tables."""

    kind: Kind
    currency: str | None = None
    zone: str | None = None  # of its market, if the data shows one
    scenarios: dict[str | None, TimeSeries] = field(default_factory=dict)
    tables: list[tuple[Table, int]] = field(default_factory=list)  # with the column of values
    notes: list[str] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # what might explain a gap
    unused: list[dict[str, str]] = field(default_factory=list)  # by table: unused keys, and why

    def locate(self, row: int) -> tuple[Table, int, int]:
        """The table, column and row of a row counted through all the tables."""
        for table, column in self.tables:
            if row < len(table):
                return table, column, row
            row -= len(table)
        raise IndexError(row)

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """From the first value to the end of the last."""
        ends = []
        for series in self.scenarios.values():
            filled = np.isfinite(series.value)
            if filled.any():
                ends += [series.begin[filled.argmax()], series.end[-1 - filled[::-1].argmax()]]
        return (int(min(ends)), int(max(ends))) if ends else None


def read_column(tables: list[Table], source: Source, grid: Grid, kind: Kind) -> Column:
    check_size(sum(map(len, tables)), tables[0])
    column = Column(kind)
    pieces: dict[str | None, list[tuple[RowTimes, Floats, int]]] = {}
    selected = []
    for table in select_rows(join(tables), source, column.notes):
        table = with_year(table, source, grid)
        column.notes += table.notes
        before = sum(len(earlier) for earlier, _ in column.tables)
        values, timed, rows = _read_table(table, source, grid, kind, column)
        selected.append((table, rows))
        conversion = Conversion.of(*column.tables[-1], source, kind)
        if len({column.currency, conversion.currency} - {None}) > 1:
            raise InputError(
                f"{table} is in {conversion.currency}, but {column.tables[0][0]} is in "
                f"{column.currency}. Narrow `file` so that it takes one currency."
            )
        column.currency = column.currency or conversion.currency
        for label, piece in timed.items():
            own = conversion.apply(
                values[piece.rows], piece.begin, piece.end, column.notes, column.remarks
            )
            pieces.setdefault(label, []).append((piece, own, before))
            column.remarks += piece.remarks
    refuse_several_nodes(selected, source)
    column.remarks += [
        Remark.always(f"{source.file or 'the data'}: `{key}` has no effect, as {why}")
        for key, why in column.unused[0].items()
        if all(key in others for others in column.unused)
    ]
    if None in pieces and len(pieces) > 1:
        raise InputError(
            f"only some files of {source.file} have a `scenario` column. Add it to all."
        )
    if len(pieces) > limits.SCENARIOS:
        raise InputError(f"{source.file} has over {limits.SCENARIOS:,} scenarios. Use fewer.")
    labels = list(pieces)
    if all(label and label.isdecimal() for label in labels):
        labels.sort(key=lambda label: (len(label or ""), label))
    column.scenarios = {label: _in_time_order(pieces[label]) for label in labels}
    return column


def with_year(table: Table, source: Source, grid: Grid) -> Table:
    if is_placed(source) or source.time or not source.file or table.form == "array":
        return table
    return table if is_dated_table(table) else lay_typical_year(table, grid, source.repeat)


def _read_table(
    table: Table, source: Source, grid: Grid, kind: Kind, column: Column
) -> tuple[Floats, dict[str | None, RowTimes], Rows]:
    notes = column.notes
    when = find_time_columns(table, source) if table.form != "array" else None
    if when is None and source.start is None and (level := dated_level(table)):
        when = find_time_columns(table, source.model_copy(update={"time": level}))
    index = value_column(table, source, when)
    column.tables.append((table, index))
    values = numbers(table, index, source.decimal)
    filled = np.isfinite(values)
    with np.errstate(all="ignore"):
        if source.divide_by:
            values = values / numbers(
                table, table.find(source.divide_by, "divide_by"), source.decimal
            )

    if when is None:
        # Blank rows and footers after the last number are not values.
        rows: Rows = slice(len(table))
        if table.form in ("text", "workbook") and filled.any():
            rows = slice(len(table) - filled[::-1].argmax())
        column.unused.append(unused_keys(table, index, source, None, None))
        timed = {
            s: place_undated(row_numbers(r, table), table, source, grid, kind, notes)
            for s, r in scenario_rows(table, rows, source).items()
        }
        _check_step(timed, source, str(table))
        return values, timed, rows

    clock = read_wall_clock(table, when, source, grid, filled, notes)
    if source.start is not None:
        raise InputError(f"{clock.place} gives the times, so `start` has no use. Remove it.")
    column.unused.append(unused_keys(table, index, source, when, clock))
    untimed = np.isnan(clock.stamps.time)
    rows = np.flatnonzero(~untimed) if untimed.any() else slice(len(table))
    if (lost := np.flatnonzero(untimed & filled)).size:
        example = shorten(" ".join(table.cell(i, int(lost[0])) for i in when.used))
        text = f"rows with no readable time are left out: {lost.size:,}, such as '{example}'"
        notes.append(text)
        column.hints.append(f"Note that {text}.")
    if np.isnan(clock.stamps.offset[rows]).any():
        _account_for_zone(clock, source, grid, column)
    groups = scenario_rows(table, rows, source).items()
    timed = {s: place_dated(clock, r, table, values, grid) for s, r in groups}
    _check_step(timed, source, clock.place)
    if source.where and any((t.end - t.begin).min() >= DAY - HOUR for t in timed.values()):
        refuse_one_block(table, source, when)
    return values, timed, rows


def _account_for_zone(clock: WallClock, source: Source, grid: Grid, column: Column) -> None:
    if clock.zone_from in ("header", "title") and "/" in str(clock.zone):
        column.zone = str(clock.zone)
    if clock.zone_from in ("horizon", "convention"):
        column.hints.append(f"Times were read in {clock.zone}; if that is wrong, set `timezone`.")
    # In a horizon in UTC, local time and UTC are one.
    doubtful = source.file and grid.timezone != "UTC" and not clock.publisher.pads_days
    if clock.zone_from in ("horizon", "typical") and doubtful:
        text = (
            f"{source.file} states no zone, so it is assumed to be in local "
            f"{'standard ' * (clock.zone_from == 'typical')}time, {clock.zone}. "
            "Set `timezone` to confirm or correct that"
        )
        column.remarks.append(Remark.always(text))


def _check_step(timed: dict[str | None, RowTimes], source: Source, place: str) -> None:
    for piece in timed.values() if source.step_s is not None else ():
        step = commonest(piece.end - piece.begin)
        if step != round((source.step_s or 0) * SECOND):
            raise InputError(
                f"{place} has a row every {step / SECOND:g} s, but `step_s` is "
                f"{source.step_s:g}. Remove `step_s`, which is for values without times."
            )


def _in_time_order(pieces: list[tuple[RowTimes, Floats, int]]) -> TimeSeries:
    each = [
        (timed.begin, timed.end, values, _counted_from(before, timed.rows))
        for timed, values, before in pieces
    ]
    begin, end, value, row = (
        each[0] if len(each) == 1 else map(np.concatenate, zip(*each, strict=True))
    )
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
    return TimeSeries(begin, end, value, row, clashes)


def _counted_from(first: int, rows: Rows) -> Ints:
    return np.arange(first, first + rows.stop) if isinstance(rows, slice) else first + rows
