"""The sheets of an Excel or OpenDocument workbook, as tables."""

import io
import re
import zipfile
from collections.abc import Sequence
from datetime import datetime, timedelta

import pyarrow as pa
from python_calamine import CalamineWorkbook

from decomp.base.errors import InputError
from decomp.inputs.readers.table import Form, Origin, Table, check_size, closest
from decomp.inputs.readers.tables.delimited import read_delimited
from decomp.inputs.readers.tables.header import HEAD_ROWS, find_header
from decomp.inputs.readers.tables.title import with_title


class Workbook:
    """Parses each sheet once, when it is first asked for."""

    def __init__(self, raw: bytes, name: str) -> None:
        if zipfile.is_zipfile(io.BytesIO(raw)):
            _check_cells(zipfile.ZipFile(io.BytesIO(raw)), name)
        self._name = name
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        self._tables: dict[str, Table | None] = {}

    def tables(self, sheet: str | None) -> list[Table]:
        names = choose_sheets(self._book.sheet_names, sheet, self._name)
        for name in names:
            if name not in self._tables:
                rows = self._book.get_sheet_by_name(name).to_python()
                self._tables[name] = _table(rows, Origin(self._name, name))
        found = [table for name in names if (table := self._tables[name]) is not None]
        if not found:
            raise InputError(f"{Origin(self._name, sheet)} has no rows of data. Check the file.")
        return found


def choose_sheets(names: list[str], sheet: str | None, file: str) -> list[str]:
    if sheet is None:
        return names
    if wanted := [name for name in names if name.strip().casefold() == sheet.strip().casefold()]:
        return wanted
    raise InputError(f"{file} has no sheet '{sheet}'. {closest(sheet, names)}")


def _check_cells(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is held as a full rectangle, so one stray far cell can take all memory."""
    for member in archive.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                check_size(width * int(corner[2]), f"A sheet of {name}")


def _table(rows: Sequence[Sequence[object]], part: Origin) -> Table | None:
    head = [[_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
    header = find_header(head)
    if header is None:
        # A CSV file opened with the wrong separator lands whole in the first column.
        if len(head) > 2 and all(re.search(r"\d[,;\t].*\d", row[0]) for row in head[-2:]):
            return read_delimited("\n".join(_text(row[0]) for row in rows).encode(), part)
        return None
    columns = [_column(cells) for cells in zip(*rows[header.body :], strict=True)]
    names = header.names or [f"column {i + 1}" for i in range(len(columns))]
    form: Form = "workbook" if header.names or header.dated else "array"
    table = Table(tuple(names), tuple(columns), (part,), form, header.units)
    return with_title(table, header.title)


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
