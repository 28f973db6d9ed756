"""Read the generating units of [adequacy] from a file."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from decomp.base import limits
from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.source import Source
from decomp.inputs.readers.table import Table, as_text, listing
from decomp.inputs.readers.tables.files import Files
from decomp.inputs.readers.values.selection import select_rows
from decomp.storage.case.adequacy import GeneratingUnit, UnitFile, generating_units
from decomp.storage.case.validation import cause

# Headers without case, spaces or punctuation: ours, then those of RTS-GMLC and of NERC's GADS.
HEADERS = {
    "mw": ("mw", "pmaxmw", "capacitymw"),
    "outage_rate": ("outagerate", "forcedoutagerate", "eford", "efor", "for"),
    "repair_h": ("repairh", "repairhours", "mttrhr", "mttrh", "mttr"),
    "count": ("count",),
}
_TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?:?|sum(me)?|gesamt|average|mean")


def read_units(source: UnitFile, folder: Path) -> tuple[GeneratingUnit, ...]:
    try:
        tables = Files(folder).tables(Source(sheet=source.sheet), source.file)
        kept = _selected(tables, source)
        return generating_units([row for table in kept for row in _rows(table, source.decimal)])
    except (InputError, ValueError) as error:
        raise InputError.at("adequacy.units", f"{error}") from None


def _selected(tables: list[Table], source: UnitFile) -> list[Table]:
    for name, wanted in (source.where or {}).items():
        labels = dict.fromkeys(wanted) if isinstance(wanted, tuple) else [wanted]
        if not labels:
            raise InputError.at("where", f"the list for '{name}' is empty. Name the rows to keep.")
        tables = [t for each in labels for t in select_rows(tables, Source(where={name: each}), [])]
    if not 0 < (rows := sum(map(len, tables))) <= limits.GENERATING_UNITS:
        raise InputError(f"{source.file} has {rows:,} rows. Give 1 to {limits.GENERATING_UNITS:,}.")
    return tables


def _rows(table: Table, decimal: str | None) -> Iterator[dict[str, float]]:
    found = {key: column for key in HEADERS if (column := _column(table, key)) is not None}
    values = {key: _values(table, column, decimal) for key, column in found.items()}
    for row in range(len(table)):
        cells = {key: table.cell(column, row) for key, column in found.items()}
        label = next(filter(None, (table.cell(k, row) for k in range(len(table.names)))), "")
        place = f"{table}, the row that begins '{label[:40]}'"
        if _TOTAL.fullmatch(label) and row < len(table) - 1:
            raise InputError(f"{place} may sum up other rows. Remove it, or rename it.")
        if not label or _TOTAL.fullmatch(label):
            continue
        unit = {key: float(values[key][row]) for key in found if cells[key]}
        for key, column in found.items():
            cell = f"{place}: {table.names[column]}"
            if key not in unit and GeneratingUnit.model_fields[key].is_required():
                raise InputError(f"{cell}: the cell is empty. Fill it in, or remove the row.")
            if np.isnan(unit.get(key, 0)):
                raise InputError(f"{cell}: '{cells[key][:40]}' is no number. Correct it.")
        if unit.get("outage_rate") == 0:
            unit.pop("repair_h", None)  # which such tables give as 0
        try:
            GeneratingUnit.model_validate(unit)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(": ".join([place, *map(str, fault["loc"]), cause(fault)])) from None
        yield unit


def _column(table: Table, key: str) -> int | None:
    headers = HEADERS[key]
    if (column := table.first(*headers)) is not None:
        return table.find(table.names[column], key)  # which refuses a header that stands twice
    near = [
        name
        for name, own in zip(table.names, table.keys, strict=True)
        if own != "country" and get_close_matches(own, headers, cutoff=0.8)
    ]
    if near or GeneratingUnit.model_fields[key].is_required():
        raise InputError(
            f"{table} has no column '{key}'. Give that name to one of "
            f"{listing(near or table.names)}."
        )
    return None


def _values(table: Table, column: int, decimal: str | None) -> Floats:
    values = numbers(table, column, decimal)
    if "%" not in table.caption(column):
        return values
    marked = ["%" in cell for cell in as_text(table.columns[column]).to_pylist()]
    return np.where(marked, values, values / 100)
