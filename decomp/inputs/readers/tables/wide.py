"""Tables with a column a day, or a column an hour, rearranged to have one value a row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.table import Table, as_text, is_number, sample, squash
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, is_dated
from decomp.inputs.readers.times.stamps import holds_clocks, read_clocks

_HOUR_NAME = re.compile(r"(?i)(he|hb|h|hour|hr|hour ending)?[ _]?(\d\d?(?::00(?::00)?)? ?[*xab]?)")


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
    hours = {i: m for i, name in enumerate(table.names) if (m := _HOUR_NAME.fullmatch(name))}
    dates = (i for i in range(len(table.names)) if i not in hours)
    if 24 <= len(hours) <= 25 and any(_holds_days(table.columns[i]) for i in dates):
        return _from_hours(plain, hours)
    return table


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
        _spread([table.names[i] for i in days], np.repeat(np.arange(len(days)), len(rows))),
        _spread(as_text(clocks).to_pylist(), np.tile(rows, len(days)))
        if not is_number(clocks)
        else clocks.take(np.tile(rows, len(days))),
        _end_to_end([table.columns[i].take(rows) for i in days]),
    )
    units = {2: table.names[0]}
    return replace(table, names=("date", name, "value"), columns=columns, form="days", units=units)


def _from_hours(table: Table, hours: dict[int, re.Match[str]]) -> Table:
    count, rows = len(hours), np.arange(len(table))
    # Totals and averages at the end of each row are not part of the series.
    kept = [i for i in range(min(hours)) if squash(table.names[i]) != "value"] or [
        i for i in range(len(table.names)) if i not in hours
    ]
    prefix = (next(iter(hours.values()))[1] or "").lower()
    name = {"he": "hour ending", "hour ending": "hour ending", "hb": "hour beginning"}
    values = _end_to_end([table.columns[i] for i in hours])
    columns = (
        *(table.columns[i].take(np.repeat(rows, count)) for i in kept),
        _spread([m[2] for m in hours.values()], np.tile(np.arange(count), len(table))),
        values.take(np.arange(len(values)).reshape(count, -1).T.ravel()),
    )
    names = (*(table.names[i] for i in kept), name.get(prefix, "hour"), "value")
    return replace(table, names=names, columns=columns, units={})


def _holds_days(column: pa.Array) -> bool:
    cells = as_text(column.slice(0, 5)).to_pylist()
    return all(is_dated(cell) and not re.search(r"[1-9]0?:\d\d", cell) for cell in cells)


def _spread(labels: Sequence[str], which: np.ndarray) -> pa.Array:
    return pa.DictionaryArray.from_arrays(which, pa.array(labels, pa.large_string()))


def _end_to_end(columns: list[pa.Array]) -> pa.Array:
    if len({column.type for column in columns}) > 1:
        columns = [column.cast(pa.large_string()) for column in columns]
    return pa.concat_arrays(columns)
