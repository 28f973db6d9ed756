"""What the index of a pandas or xarray object says about rows that have no dates."""

import re

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.readers.table import Table, as_floats, distinct, is_number, listing, sample
from decomp.inputs.readers.times.formats import DAY, SECOND, is_clock, parse_clock
from decomp.inputs.readers.times.stamps import holds_dates

UNNAMED = "unnamed"  # begins the name of the column that holds a level of numbers with no name
_UNIX = 3e8  # a smaller number may count rows, even where it could be one of Excel's days
_COARSE_TO_FINE = (
    *("year", "month", "week", "day", "hour|hr|he", "interval|period|step|time|^t$"),
    *("quarter|minute", "second|sample"),
)


def dated_level(table: Table) -> str | None:
    """The name of a level that holds times, though its name does not say so."""
    for level in table.index:
        cells = sample(table.columns[level])
        large = is_number(cells) and bool((as_floats(cells) >= _UNIX).all())
        if holds_dates(cells, named=large):
            return table.names[level]
    return None


def elapsed(table: Table, rows: Ints) -> tuple[Ints, Ints | None] | None:
    """Milliseconds to the beginning of each row and, if stated, to its end."""
    for column, typed in table.typed.items():
        if typed.kind == "elapsed":
            days = [as_floats(table.columns[i])[rows] for i in (column, typed.end) if i is not None]
            begin, *end = (np.round(np.nan_to_num(each) * DAY).astype(np.int64) for each in days)
            # Those that repeat are times of day, and others may be lengths: they only label rows.
            if np.isfinite(days).all() and len(np.unique(begin)) == len(rows):
                return begin, next(iter(end), None)
    return None


def check_order(table: Table, rows: Ints, step_s: float, fits: bool) -> str | None:
    """Refuse labels that contradict the order of the rows. Return a warning if they leave doubt.

    `fits` says that the rows fill the horizon exactly, so that none can be missing.
    """
    read = {level: _numbered(table.columns[level].take(rows)) for level in table.index}
    varying = {i: own for i, own in read.items() if not (own == own[0]).all()}
    if not varying:
        return None
    ranks = {i: _rank(table.keys[i]) for i in varying}
    known = None not in ranks.values()
    levels = sorted(varying, key=lambda i: ranks[i] or 0) if known else list(varying)
    place = np.zeros(len(rows), np.int64)
    for level in levels:
        labels, which = np.unique(varying[level], return_inverse=True)
        place = place * len(labels) + which

    def between(row: int) -> str:
        ends = (", ".join(table.cell(i, int(r)) for i in levels) for r in rows[row : row + 2])
        return "from '{}' to '{}'".format(*ends)

    names = [table.names[i] for i in levels if not table.names[i].startswith(UNNAMED)]
    index = f"{table} has no dates, and its index {listing(names)}".strip()
    steps = np.diff(place)
    # Frames put end to end count from the start again, and so do hours and days of the month.
    restarts = (place[1:] == place.min()) & (known or place[0] == place.min())
    if (back := np.flatnonzero((steps < 0) & ~restarts)).size:
        raise InputError(
            f"{index} goes back {between(back[0])}. Index it by time; or sort it by its index, the "
            "longest unit first; or, if the rows are in order of time, give .to_numpy()."
        )
    if len(levels) == 1:
        steps = np.diff(varying[levels[0]])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.nan
    if (holes := np.flatnonzero(steps > 1.5 * usual)).size and not fits and len(levels) == 1:
        raise InputError(
            f"{index} jumps {between(holes[0])}, so rows may be missing. Index it by time or, if "
            "none is missing, give .to_numpy()."
        )
    counts = all(own[0] in (0, 1) for own in varying.values()) and (known or len(levels) == 1)
    if counts and usual in (1, step_s) and (steps == usual).all():
        return None
    return (
        f"{index} does not count the rows. They are read in their order: index them by time to be "
        "sure"
    )


def _numbered(cells: pa.Array) -> Floats:
    """Labels as numbers: the seconds of a time of day, the 7 of "h7", and NaN for other words."""
    if is_number(cells):
        return as_floats(cells)
    texts, which = distinct(cells)
    if len(texts) == 1:
        return np.zeros(len(cells))
    if all(map(is_clock, texts)):
        return np.array([parse_clock(text, alone=True).time / SECOND for text in texts])[which]
    found = [re.fullmatch(r"\D*(\d+)\D*", text) for text in texts]
    return np.array([float(each[1]) if each else np.nan for each in found])[which]


def _rank(key: str) -> int | None:
    return next((k for k, unit in enumerate(_COARSE_TO_FINE) if re.search(unit, key)), None)
