"""The sheets of an Excel or OpenDocument workbook, as tables."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import datetime, timedelta

import pyarrow as pa
from python_calamine import CalamineWorkbook

from decomp.inputs.readers.table import Origin, Table, check_size
from decomp.inputs.readers.tables.delimited import read_delimited
from decomp.inputs.readers.tables.header import HEAD_ROWS, find_header


def open_workbook(raw: bytes, name: str) -> CalamineWorkbook:
    if zipfile.is_zipfile(io.BytesIO(raw)):
        _check_cells(zipfile.ZipFile(io.BytesIO(raw)), name)
    return CalamineWorkbook.from_filelike(io.BytesIO(raw))


def _check_cells(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is held as a full rectangle, so one stray far cell can take all memory."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                check_size(width * int(corner[2]), f"A sheet of {name}")


def read_sheet(book: CalamineWorkbook, file: str, sheet: str) -> Table | None:
    rows, part = book.get_sheet_by_name(sheet).to_python(), Origin(file, sheet)
    head = [[_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    header = find_header(head)
    if header is None:
        # A CSV file opened with the wrong separator lands whole in the first column.
        if len(head) > 2 and all(re.search(r"\d[,;\t].*\d", row[0]) for row in head[-2:]):
            return read_delimited("\n".join(_text(row[0]) for row in rows).encode(), part)
        return None
    columns = [_column(cells) for cells in zip(*rows[header.body :], strict=True)]
    return header.over(columns, part, "workbook")


def _column(cells: Sequence[object]) -> pa.Array:
    if all(type(cell) in (float, int) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else cell for cell in cells], pa.float64())
    return pa.array([_text(cell) for cell in cells], pa.large_string())


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps 1.234 from passing for a thousand among cells of text.
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text
    if hasattr(cell, "year") and cell.year <= 1900:
        # Excel holds 24:00 as the first day of its calendar.
        moment = datetime.fromisoformat(str(cell))
        cell = timedelta(days=1) + (moment - moment.replace(hour=0, minute=0, second=0))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip()
