"""A column of dates or times, parsed as it is written. No zone is applied here."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decomp.base.arrays import Bools, Floats
from decomp.inputs.readers.table import (
    Rows,
    as_floats,
    as_text,
    constant,
    distinct,
    is_number,
    mostly,
)
from decomp.inputs.readers.times.day_order import DateOrder
from decomp.inputs.readers.times.formats import (
    DATE_THEN_CLOCK,
    DAY,
    END_DATE,
    SECOND,
    Clock,
    is_clock,
    is_dated,
    parse_clock,
    parse_date,
)

# Ranges that tell the numeric time scales apart, with each one's zero and unit.
_SCALES = (
    (25_569, 80_000, -25_569 * DAY, DAY),  # Excel's days
    (719_529, 770_000, -719_529 * DAY, DAY),  # MATLAB's days
    (3e8, 1.99e9, 0, SECOND),  # Unix time; above this range lies 1990010100
    (3e11, 4e12, 0, 1),
    (3e14, 4e15, 0, 1e-3),
    (3e17, 4e18, 0, 1e-6),
)


@dataclass
class Stamps:
    """Milliseconds for each row, NaN where the row does not say."""

    time: Floats  # on the wall clock: since 1970 began or, for a time of day, since midnight
    offset: Floats  # of that clock from UTC
    repeated: Bools
    length: Floats
    counts_to_24: bool = False  # the day closes at 24:00 and does not open at 00:00

    @classmethod
    def plain(cls, time: Floats, *, utc: bool = False) -> "Stamps":
        unknown, unmarked = constant(np.nan, len(time)), constant(False, len(time))
        return cls(time, constant(0.0, len(time)) if utc else unknown, unmarked, unknown)

    @property
    def local(self) -> Bools:
        """The rows that have a time, but need a zone."""
        return np.isnan(self.offset) & ~np.isnan(self.time)

    def __getitem__(self, rows: Rows) -> "Stamps":
        each = (self.time[rows], self.offset[rows], self.repeated[rows], self.length[rows])
        return Stamps(*each, self.counts_to_24)


def read_stamps(column: pa.Array, order: DateOrder) -> Stamps:
    """Dates, with or without a time of day."""
    if pa.types.is_timestamp(column.type):
        return _native(column)
    if pa.types.is_dictionary(column.type):
        return read_stamps(column.dictionary, order)[column.indices.to_numpy()]
    if (counted := _from_numbers(column)) is not None:
        return counted
    text = as_text(column)
    if (iso := _from_iso(text, order)) is not None:
        return iso
    dates, clocks = _split(text)
    cells, which = distinct(dates)
    stamps = _clocks(clocks, alone=False)
    stamps.time += order.midnights([parse_date(cell) for cell in cells], cells)[which]
    return stamps


def read_clocks(column: pa.Array) -> Stamps:
    """Times of day, as text or as Excel's fractions of a day."""
    if (fraction := _fractions(column)) is not None:
        time = _snapped(fraction * DAY)
        return replace(Stamps.plain(time), counts_to_24=_counts_to_24(time))
    return _clocks(column, alone=True)


def holds_dates(cells: pa.Array, *, named: bool) -> bool:
    """Whether a sample is mostly dates. Numbers count only in a column `named` for time."""
    if pa.types.is_timestamp(cells.type):
        return cells.null_count < len(cells)
    if not named:
        return mostly(cells, lambda cell: is_dated(cell) and not cell.isdigit())
    return mostly(cells, is_dated) or _from_numbers(cells) is not None


def holds_clocks(cells: pa.Array) -> bool:
    return mostly(cells, is_clock) or _fractions(cells) is not None


def _native(column: pa.Array) -> Stamps:
    with suppress(pa.ArrowException):  # unless it has fractions of a second
        column = column.cast(pa.timestamp("s", column.type.tz))
    ms = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}[column.type.unit]
    time = column.view(pa.int64()).to_numpy(zero_copy_only=False) * ms
    return Stamps.plain(time if ms == SECOND else _snapped(time), utc=column.type.tz is not None)


def _snapped(time: Floats) -> Floats:
    """To the millisecond, or to the second where Excel's fractions of a day miss it by a hair."""
    whole = np.round(time / SECOND) * SECOND
    return np.round(time) if (np.abs(time - whole) > 50).any() else whole


def _from_iso(text: pa.Array, order: DateOrder) -> Stamps | None:
    """Arrow's own parser, for a column that is ISO 8601 throughout, or would be with hyphens."""
    if order.from_workbook or not len(text) or not re.match(r"\d{4}[-/]", text[0].as_py()):
        return None
    if text[0].as_py()[4] == "/":
        text = pc.replace_substring(text, "/", "-", max_replacements=2)
    # Arrow is slow to give up, so footers and blank rows are taken out of its way.
    text = pc.if_else(pc.ascii_is_decimal(pc.utf8_slice_codeunits(text, 0, 1)), text, None)
    for zone in ("UTC", None):
        with suppress(pa.ArrowException):
            kind = pa.timestamp("us", zone)
            text.slice(0, 100).cast(kind)
            return _native(text.cast(kind))
    return None


def _floats(column: pa.Array) -> Floats | None:
    """The column as numbers, if it begins with one."""
    if not is_number(column):
        if not len(column) or not re.fullmatch(r"[\d.]+", as_text(column[:1])[0].as_py()):
            return None
        text = as_text(column)
        column = pc.if_else(pc.match_substring_regex(text, r"^\d+\.?\d*([eE]-\d+)?$"), text, None)
    values = as_floats(column)
    return values if np.isfinite(values).any() else None


def _fractions(column: pa.Array) -> Floats | None:
    values = _floats(column)
    if values is None or np.nanmin(values) < 0 or np.nanmax(values) > 1:
        return None
    seconds = values[~np.isnan(values)] * 86_400
    whole = np.abs(seconds - np.round(seconds)).max() < 0.05
    return values if whole and (seconds % 86_400 > 0).any() else None


def _from_numbers(column: pa.Array) -> Stamps | None:
    values = _floats(column)
    if values is None:
        return None
    middle = np.nanmedian(values)
    for low, high, zero, unit in _SCALES:
        if low <= middle < high:
            time = np.where((low <= values) & (values < high), zero + values * unit, np.nan)
            if unit == DAY:
                # A spreadsheet shows five or six decimals of a day, which miss by under a second.
                minute = np.round(time / 60_000) * 60_000
                time = minute if np.nanmax(np.abs(time - minute)) < 500 else time
            return Stamps.plain(_snapped(time), utc=unit != DAY)
    for digits in (2, 4, 6):  # 2018020100, and the same with minutes and seconds
        if 1990_0101 <= middle / 10**digits < 2200_0000:
            cells = [f"{v:.0f}"[:8] + " " + f"{v:.0f}"[8:] for v in values]
            return read_stamps(pa.array(cells), DateOrder("", None))
    return None


def _split(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The date and the time of day of each cell. Each has few distinct values to parse."""
    if len(text) and re.search(END_DATE, text[0].as_py()):
        text = pc.replace_substring_regex(text, END_DATE, " - ")
    if len(text) > 10_000:
        # Cutting at the first space is quicker than a pattern. A space is added for bare dates.
        nothing, space = pa.array(["", " "], text.type)
        halves = pc.split_pattern(
            pc.binary_join_element_wise(text, nothing, space), " ", max_splits=1
        )
        dates = pc.list_element(halves, 0)
        if parse_date(dates[0].as_py()) and all(
            parse_date(cell) for cell in dates.unique().to_pylist() if re.search(r"\d", cell)
        ):
            return dates, pc.list_element(halves, 1)
    found = pc.extract_regex(text, DATE_THEN_CLOCK)
    return pc.struct_field(found, "date"), pc.struct_field(found, "clock")


def _clocks(column: pa.Array, *, alone: bool) -> Stamps:
    cells, which = distinct(column)
    blank = Clock() if alone else Clock(0)  # Excel writes midnight as the bare date
    parsed = np.array([parse_clock(cell, alone=alone) if cell else blank for cell in cells], float)
    time, offset, repeated, length = parsed.reshape(-1, 4).T
    time = _snapped(time)
    written = time[[bool(cell) for cell in cells]]
    return Stamps(time, offset, repeated > 0, length, _counts_to_24(written))[which]


def _counts_to_24(time: Floats) -> bool:
    return bool((time == DAY).any() and not (time == 0).any())
