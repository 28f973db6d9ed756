"""Numbers as people write them: 1,234.50 and 1.234,50 and ($12.50)."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from decomp.base.arrays import Floats
from decomp.inputs.readers.source import Undecided
from decomp.inputs.readers.table import Table, as_floats, as_text, distinct, is_number, mostly

_CURRENCY = re.compile(r"us\$|usd|eur|gbp|aud|cad|chf|[$€£¥]")
_DIGITS = {
    ".": re.compile(r"(\d{1,3}([, ']\d{3})+|\d*)(\.\d*)?(e[-+]?\d+)?"),
    ",": re.compile(r"(\d{1,3}([. ']\d{3})+|\d*)(,\d*)?(e[-+]?\d+)?"),
}
_ONE_MARK = r"^[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def readings(cell: str) -> tuple[float, float]:
    """A cell's value with a decimal point, and with a decimal comma; NaN where it has none."""
    text = unicodedata.normalize("NFKC", cell[:80]).lower().replace("\u2019", "'")
    text = _CURRENCY.sub("", re.sub("[\u2212\u2013]", "-", text)).strip()
    factor = 1.0
    if text.endswith("%"):
        text, factor = text[:-1].strip(), 0.01
    if negative := re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text):
        text, factor = "".join(negative.groups("")).strip(), -factor
    text = text.removeprefix("+")

    def value(mark: str, others: str) -> float:
        if _DIGITS[mark].fullmatch(text) and not re.match(f"0[{others}]", text):
            with suppress(ValueError):
                return factor * float(re.sub(f"[{others}]", "", text).replace(",", "."))
        return np.nan

    return value(".", ", '"), value(",", ". '")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells use, if they leave no doubt."""
    both = np.isnan(np.array([readings(cell) for cell in cells]).reshape(-1, 2))
    point, comma = (~both[:, 0] & both[:, 1]).any(), (both[:, 0] & ~both[:, 1]).any()
    return None if point == comma else "." if point else ","


def numbers(table: Table, column: int, decimal: str | None = None) -> Floats:
    """A column's numbers, with NaN for each cell that holds none."""
    cells = table.columns[column]
    if is_number(cells):
        return as_floats(cells)
    if (decimal or table.decimal) == ".":
        with suppress(pa.ArrowException):
            return as_floats(cells)

    # Arrow takes the cells that can mean only one thing, which leaves few for Python.
    text = as_text(cells)
    plain = pc.and_not(
        pc.match_substring_regex(text, _ONE_MARK), pc.match_substring_regex(text, _EITHER_WAY)
    )
    certain = text.filter(plain)
    others, which = distinct(text.filter(pc.invert(plain)))
    point, comma = np.array([readings(cell) for cell in others]).reshape(-1, 2).T
    doubtful = np.abs(point - comma) > 0
    if decimal is None and doubtful.any():
        marks = {m for m in ".," if pc.any(pc.match_substring(certain, m)).as_py()}
        marks |= {decimal_mark(others) or ""} - {""}
        if not marks and (usual := table.decimal or table.publisher.decimal):
            marks = {usual}
        # Three decimals throughout are a number format. 987 beside 1.311 is not.
        uniform = (
            table.form != "workbook"
            and not pc.any(pc.match_substring_regex(certain, r"\d{3}")).as_py()
        )
        if not marks and uniform and not any("," in cell for cell in others):
            marks = {"."}
        if len(marks) != 1:
            cell = others[int(doubtful.argmax())]
            likely, other = ",." if ("," in cell) == uniform else ".,"
            finding = f"the mark in '{cell}' may be a decimal mark or may separate thousands"
            raise Undecided.ask(f"{table.place(column)}: {finding}", "decimal", likely, other)
        decimal = marks.pop()
    first, second = (comma, point) if decimal == "," else (point, comma)
    values = np.empty(len(text))
    mask = plain.to_numpy(zero_copy_only=False)
    values[mask] = as_floats(pc.replace_substring(certain, ",", "."))
    values[~mask] = np.where(np.isnan(first), second, first)[which]
    return values


def holds_numbers(cells: pa.Array) -> bool:
    if is_number(cells):
        return bool(np.isfinite(as_floats(cells)).any())
    return mostly(cells, lambda cell: not np.isnan(readings(cell)).all())
