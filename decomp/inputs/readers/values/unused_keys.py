"""The keys of a series that have no effect on its data, for a warning."""

import re
from datetime import datetime

import numpy as np

from decomp.base.errors import InputError
from decomp.inputs.readers.source import Source
from decomp.inputs.readers.table import Table, as_text, is_number, sample
from decomp.inputs.readers.times.columns import TimeColumns
from decomp.inputs.readers.times.wall_clock import WallClock

_A_COLUMN = re.compile(r"(?i:column ?)?\d+|[A-Z]")
_EITHER_ORDER = re.compile(r"(?<!\d)\d\d?[-/.]\d\d?[-/.]\d\d")


def unused_keys(
    table: Table, values: int, source: Source, when: TimeColumns | None, clock: WallClock | None
) -> dict[str, str]:
    """Each key that was given and has no effect on this table, with the reason."""
    unused = _choosing(table, values, source)
    divisors = table.matches(source.divide_by) if source.divide_by else []
    if all(is_number(table.columns[i]) for i in (values, *divisors)):
        unused["decimal"] = "the values are numbers, not text"
    if when and clock:
        unused |= _timing(table, source, when, clock)
    else:
        unused |= dict.fromkeys(("time", "dayfirst"), "the data has no dates")
        if source.start is None and not table.typed:
            unused["stamp"] = "the data has no times, and no `start` is given"
        if isinstance(source.start, datetime) and source.start.tzinfo:
            unused["timezone"] = "`start` states its offset from UTC"
    return {key: why for key, why in unused.items() if getattr(source, key) is not None}


def _choosing(table: Table, values: int, source: Source) -> dict[str, str]:
    unused = {} if table.parts[0].sheet else {"sheet": "the data is not a workbook"}
    for key in ("column", "variable"):
        if (name := getattr(source, key)) is not None and values not in table.matches(name):
            read = table.names[values]
            unused[key] = "the values have no names" if read == "value" else f"'{read}' is read"
    for key in ("column", "time"):
        name = getattr(source, key) or ""
        if table.height and not table.matches(name) and _A_COLUMN.fullmatch(name):
            raise InputError(
                f"{table} is a matrix with no header, which is read whole, so `{key}` cannot pick "
                f"'{name}' from it. Give its columns names, or remove `{key}`."
            )
    return unused


def _timing(table: Table, source: Source, when: TimeColumns, clock: WallClock) -> dict[str, str]:
    unused = {}
    dates = as_text(sample(table.columns[when.date])).to_pylist()
    # In a workbook, `dayfirst` also vouches for dates that look swapped.
    if table.form != "workbook" and not any(map(_EITHER_ORDER.search, dates)):
        unused["dayfirst"] = "the dates can be read in only one way"
    stamps = clock.stamps
    if len(when.used) == 1 and np.isfinite(stamps.offset[np.isfinite(stamps.time)]).all():
        unused["timezone"] = "the times state their offset from UTC"
    if clock.bounded and source.stamp == "ending":
        unused["stamp"] = "each row says when it begins and ends"
    return unused
