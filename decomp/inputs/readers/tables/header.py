"""Where, among titles, notes and units, a table's header is and its data begins."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decomp.inputs.readers.numerals import readings
from decomp.inputs.readers.times.formats import is_clock, is_dated

HEAD_ROWS = 120  # how far down the data may begin

_MISSING = re.compile(r"(?i)|-+|n/?[ae]|nan|null|none|#.*[!?a]")
_UNIT = re.compile(
    r"(?i)|[(\[].*[)\]]|.*/ ?[km]w.*|[km]wh?|[-%$€£]|p\.?u\.?|units?|usd|eur|utc|gmt|[ecmp][sp]t"
    r"|h[eb]|text|number|float|string|iso.*|[ymd]{2,4}[-/.].*|hh:mm.*"
)


@dataclass(frozen=True)
class Header:
    names: list[str]  # empty if the table has no header
    units: dict[int, str]
    body: int  # the first row of data
    dated: bool


def find_header(rows: Sequence[Sequence[str]]) -> Header | None:
    """Find the commonest kind of row, then walk up from its first to what is not data."""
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
    if not above:
        return Header([], {}, body, dated)
    names, units = above[-1], {}
    if len(above) > 1 and _is_units(names, above[-2], usual):
        names, units = above[-2], {i: cell for i, cell in enumerate(names) if cell}
    return Header(list(names), units, body, dated)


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
    return named and all(i >= len(row) or _UNIT.fullmatch(row[i][:100]) for i in under)
