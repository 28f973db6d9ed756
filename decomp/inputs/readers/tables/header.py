"""Where, among titles, notes and units, a table's header is and its data begins."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from decomp.inputs.readers.numerals import readings
from decomp.inputs.readers.publishers import recognise
from decomp.inputs.readers.table import Form, Origin, Table, squash
from decomp.inputs.readers.tables.title import with_title
from decomp.inputs.readers.times.columns import names_time
from decomp.inputs.readers.times.formats import is_clock, is_dated
from decomp.inputs.readers.units import find_unit

HEAD_ROWS = 120  # how far down the data may begin

_MISSING = re.compile(r"(?i)|-+|n/?[ae]|nan|null|none|#.*[!?a]")
_UNIT = re.compile(
    r"(?i)|[(\[].*[)\]]|.*/ ?[km]w.*|[kmg]?wh?|m?hz|[-%$€£]|p\.?u\.?|units?|usd|eur|utc|gmt"
    r"|[ecmp][sp]t|h[eb]|text|number|float|string|iso.*|[ymd]{2,4}[-/.].*|hh:mm.*"
)


@dataclass(frozen=True)
class Header:
    names: list[str]  # empty if the table has no header
    units: dict[int, str]
    body: int  # the first row of data
    dated: bool
    title: Sequence[Sequence[str]] = ()  # the rows above the names

    def over(self, columns: Sequence[pa.Array], part: Origin, form: Form) -> Table:
        names = self.names[: len(columns)] or [f"column {i + 1}" for i in range(len(columns))]
        form = form if self.names or self.dated else "array"
        table = Table(tuple(names), tuple(columns), (part,), form, self.units)
        return with_title(table, self.title)


def find_header(rows: Sequence[Sequence[str]]) -> Header | None:
    """Data rows have the commonest sequence of cell types. The header is the row above them."""
    kinds = ["".join(map(_kind, row[:64])).rstrip("_") for row in rows]
    counts = Counter(kind for kind in kinds if set(kind) & set("ndc"))
    if not counts:
        return None
    timed = {kind: n for kind, n in counts.items() if "n" in kind and set(kind) & set("dc")}
    if 4 * sum(timed.values()) >= counts.total():
        counts = Counter(timed)
    usual = max(reversed(counts), key=counts.__getitem__)
    body = kinds.index(usual)
    while body and (not any(rows[body - 1]) or _is_data(kinds[body - 1], usual)):
        body -= 1
    above = [row for row in rows[:body] if any(row)]
    while not any(rows[body]):
        body += 1
    dated = bool(set(usual) & set("dc"))
    filled = [i for i, row in enumerate(rows) if any(row)]
    for before, at, after in zip([None, *filled], filled, filled[1:], strict=False):
        if _numbers_periods(rows[at], () if before is None else rows[before]):
            return Header(list(rows[at]), {}, after, dated, [*filter(any, rows[:at])])
    if not above:
        return Header([], {}, body, dated)
    if known := recognise((), " ".join(above[0])).columns:
        return Header(list(known), {}, body, dated, above)
    names, units = above.pop(), {}
    if above and _is_units(names, above[-1], usual):
        names, units = above.pop(), {i: cell for i, cell in enumerate(names) if cell}
    return Header(list(names), units, body, dated, above)


def _numbers_periods(row: Sequence[str], above: Sequence[str]) -> bool:
    """A header of 1, 2, 3 and so on looks like data, but has no row of names over it."""
    counted = [int(cell) for cell in row if cell.isdecimal() and len(cell) < 4]
    return (
        len(counted) >= 23
        and counted == list(range(1, len(counted) + 1))
        and not row[0].isdecimal()
        and 2 * sum(map(bool, above)) <= len(counted)
    )


def _kind(cell: str) -> str:
    """Number, date, clock, text, or _ for nothing."""
    if _MISSING.fullmatch(cell[:100]):
        return "_"
    if not np.isnan(readings(cell)).all():
        return "n"
    return "d" if is_dated(cell) else "c" if is_clock(cell) else "t"


def _is_data(kind: str, usual: str) -> bool:
    pairs = list(zip(kind.ljust(len(usual), "_"), usual, strict=False))
    for_numbers = [own for own, other in pairs if other == "n"]
    if times := [own == other for own, other in pairs if other in "dc"]:
        # A mistyped time beside numbers is still data, unless the numbers are hours 1 to 24.
        mistyped = 0 < for_numbers.count("n") == len(for_numbers) < 23 and "_" not in kind
        return (any(times) and "d" not in for_numbers) or (mistyped and len(for_numbers) > 1)
    return for_numbers.count("t") < max(for_numbers.count("n"), 1)


def _is_units(row: Sequence[str], above: Sequence[str], usual: str) -> bool:
    under = [i for i, kind in enumerate(usual) if kind == "n"]
    named = sum(i < len(above) and bool(above[i]) for i in under) >= max(len(under) - 1, 1)
    # A header such as "time, Price $/MWh" may lie under a title line.
    if _names_times(row) and not _names_times(above):
        return False
    # So may "Power (MW), Price (EUR/MWh)" under a header, with nothing beneath its times.
    cells = [row[i] for i in under if i < len(row) and row[i]]
    if named and cells and not row[0] and _names_times(above) and all(map(find_unit, cells)):
        return True
    return named and all(i >= len(row) or _UNIT.fullmatch(row[i][:100]) for i in under)


def _names_times(row: Sequence[str]) -> bool:
    return any(
        names_time(squash(cell)) and not re.search(r"[:#]|zone", cell.lower()) for cell in row[:64]
    )
