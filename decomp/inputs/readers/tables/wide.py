"""Tables with a column a day, or one for each part of a day, rearranged to have one value a row."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from decomp.inputs.readers.numerals import holds_numbers, numbers
from decomp.inputs.readers.table import Table, as_text, is_number, sample, spread, squash
from decomp.inputs.readers.times.columns import DAY_NAMES, MONTH_NAMES, names_time
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, is_clock, is_dated
from decomp.inputs.readers.times.stamps import holds_clocks, holds_dates, read_clocks

_HOUR_NAME = re.compile(
    r"(?i)(he|hb|h|hour|hr|hour ending|hora|stunde|p|sp|period|interval)?[ _]?"
    r"(\d{1,3}(?::00(?::00)?)? ?[*xab]?)[시時时h]?"
)
_QUARTER_NAME = re.compile(r"(?i)h(\d\d?)q([1-4])")
_PERIODS_A_DAY = {hours * each for hours in (23, 24, 25) for each in (1, 2, 4, 12)}


def lengthen(table: Table) -> Table:
    if table.form == "array" and len(table.columns) > 1:
        if any(map(is_number, table.columns)):
            matrix = pa.array(np.concatenate([numbers(table, i) for i in range(len(table.names))]))
        else:  # left as text, for `decimal` to decide
            matrix = _end_to_end(list(table.columns))
        return replace(table, names=("value",), columns=(matrix,), height=len(table))
    plain = replace(table, index=(), typed={})  # its columns are about to move
    days = [i for i, name in enumerate(table.names) if i and is_dated(name)]
    if days and (holds_clocks(sample(table.columns[0])) or "hour" in table.keys[0]):
        return _from_days(plain, days)
    if across := times_across(table):
        dates = (i for i in range(len(table.names)) if i not in across[1])
        dated = None not in (table.first(*MONTH_NAMES), table.first(*DAY_NAMES))
        if dated or any(_holds_days(table, i) for i in dates):
            return _from_periods(plain, *across)
    return table


def times_across(table: Table) -> tuple[str, dict[int, str]] | None:
    """If columns are the parts of a day: a name for those, and each column's label."""
    names = dict(enumerate(table.names))
    found = {i: m for i, name in names.items() if (m := _HOUR_NAME.fullmatch(name))}
    clocks = {i: name for i, name in names.items() if len(name) < 20 and is_clock(name)}
    if len(clocks) >= 23 and len(clocks) > len(found):
        return "time", clocks
    quarters = {i: m for i, name in names.items() if (m := _QUARTER_NAME.fullmatch(name))}
    if len(quarters) in _PERIODS_A_DAY:
        return "period", {i: str(4 * int(m[1]) + int(m[2]) - 4) for i, m in quarters.items()}
    if len(found) not in _PERIODS_A_DAY:
        return None
    first, labels = next(iter(found.values())), {i: m[2] for i, m in found.items()}
    prefix = (first[1] or "").lower()
    if len(found) > 25 or prefix in ("p", "sp", "period", "interval"):
        return "period", labels
    if prefix == "hb":
        return "hour beginning", labels
    ending = (
        prefix in ("he", "hour ending")
        or min(int(re.split(r"\D", t)[0]) for t in labels.values()) == 1
    )
    return "hour ending" if ending else "hour", labels


def _from_days(table: Table, days: list[int]) -> Table:
    """PJM's signal: times of day down the rows, closed by a row for the next midnight."""
    clocks = table.columns[0]
    if not holds_clocks(sample(clocks)):
        rows, name = np.arange(len(table)), table.names[0]
    else:
        time = read_clocks(clocks).time
        rows, name = np.flatnonzero(~np.isnan(time)), f"time {table.names[0]}".strip()
        time = time[rows]
        if len(rows) > 2 and time[-1] % DAY == 0 and time[-2] > 12 * HOUR:
            if time[0] == 0 or time[1] - time[0] < MINUTE:
                rows = rows[:-1]
            else:  # 01:00 to 00:00, which closes its own day
                cells = as_text(clocks).to_pylist() if not is_number(clocks) else clocks.to_pylist()
                cells[rows[-1]] = 1.0 if is_number(clocks) else "24:00"
                clocks = pa.array(cells)
    columns = (
        spread([table.names[i] for i in days], np.repeat(np.arange(len(days)), len(rows))),
        spread(as_text(clocks).to_pylist(), np.tile(rows, len(days)))
        if not is_number(clocks)
        else clocks.take(np.tile(rows, len(days))),
        _end_to_end([table.columns[i].take(rows) for i in days]),
    )
    units = {2: table.names[0]}
    return replace(table, names=("date", name, "value"), columns=columns, form="days", units=units)


def _from_periods(table: Table, name: str, labels: dict[int, str]) -> Table:
    count, rows = len(labels), np.arange(len(table))
    times = list(labels.values())
    if name == "time" and re.fullmatch(r"0?0:00(:00)?", times[-1]) and times[-2][:2] == "23":
        times[-1] = "24:00"
    # Totals and averages at the end of each row are not part of the series.
    others = [i for i in range(len(table.names)) if i not in labels]
    kept = [i for i in others if i < min(labels) or _labels_rows(table, i)] or others
    values = _end_to_end([table.columns[i] for i in labels])
    order = np.arange(len(values)).reshape(count, -1).T
    if not table.keys[0] and kept == [0, len(table.names) - 1] and table.notes:
        # One day, with a row for each quantity, as OMIE has: the rows become the columns.
        quantities = {c: r for r, c in enumerate(as_text(table.columns[0]).to_pylist()) if c}
        day = table.columns[kept[1]].take(np.zeros(count, int))
        each = (values.take(order[row]) for row in quantities.values())
        turned = (day, spread(times, np.arange(count)), *each)
        return replace(table, names=("date", name, *quantities), columns=turned, units={})
    columns = (
        *(table.columns[i].take(np.repeat(rows, count)) for i in kept),
        spread(times, np.tile(np.arange(count), len(table))),
        values.take(order.ravel()),
    )
    names = [table.names[i] for i in kept]
    names += [name, "values" if "value" in map(squash, names) else "value"]
    units = {len(names) - 1: table.units[min(labels)]} if min(labels) in table.units else {}
    return replace(table, names=tuple(names), columns=columns, units=units)


def _labels_rows(table: Table, column: int) -> bool:
    cells = table.columns[column].slice(0, 5)
    return _holds_days(table, column) or bool(table.keys[column] and not holds_numbers(cells))


def _holds_days(table: Table, column: int) -> bool:
    cells = table.columns[column].slice(0, 5)
    dated = holds_dates(cells, named=not column or names_time(table.keys[column]))
    return dated and not re.search(r"[1-9]0?:\d\d", " ".join(as_text(cells).to_pylist()))


def _end_to_end(columns: list[pa.Array]) -> pa.Array:
    if len({column.type for column in columns}) > 1:
        columns = [column.cast(pa.large_string()) for column in columns]
    return pa.concat_arrays(columns)
