"""Which rows and which column of a table are the series, and in what unit."""

import re
from collections.abc import Callable

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Bools
from decomp.base.errors import InputError, nearest
from decomp.inputs.readers.numerals import holds_numbers
from decomp.inputs.readers.source import Kind, Source
from decomp.inputs.readers.table import Rows, Table, distinct, listing, row_numbers, sample, shorten
from decomp.inputs.readers.times.columns import TimeColumns, names_time

_NODES = (
    *("pnodename", "pnodeid", "settlementpoint", "settlementpointname", "node", "location"),
    *("locationname", "subzone", "zonename"),
)
_NOT_VALUES = re.compile(
    r"|unnamed\d+|index|scenario|.*(node|location)id|id|ptid|version(nbr)?|rowiscurrent|voltage"
    r"|sequence|pos|group|probability"
)
_TRUTH = {"true": True, "t": True, "y": True, "yes": True, "1": True, "wahr": True, "vrai": True}
_TRUTH |= dict.fromkeys(("false", "f", "n", "no", "0", "falsch", "faux"), False)


def select_rows(tables: list[Table], source: Source, notes: list[str]) -> list[Table]:
    """The rows that `where` keeps, less those that PJM has superseded."""
    for name, wanted in source.where.items():
        columns = [table.find(name, "where") for table in tables]
        pairs = list(zip(tables, columns, strict=True))
        kept = [t.keep(_rows(t, i, _equals(wanted))) for t, i in pairs]
        if not any(map(len, kept)):
            there = dict.fromkeys(c for t, i in pairs for c in distinct(t.columns[i])[0] if c)
            raise InputError(
                f"no row of {tables[0]} has '{wanted}' in the column '{name}', as `where` asks. "
                + (nearest(str(wanted), map(shorten, there)) if there else "It is empty.")
            )
        tables = [table for table in kept if len(table)]
    current = []
    for table in tables:
        flag = table.first("rowiscurrent")
        if flag is not None and not any(flag in table.matches(name) for name in source.where):
            superseded = _rows(table, flag, _equals(False))
            if superseded.all():
                raise InputError(f"every row of {table} is superseded. Download the current rows.")
            if superseded.any():
                notes.append(f"{superseded.sum():,} superseded rows are left out")
            table = table.keep(~superseded)
        current.append(table)
    return current


def refuse_several_nodes(selected: list[tuple[Table, Rows]]) -> None:
    for key in (*_NODES, "name"):
        nodes: dict[str, str] = {}
        for table, rows in selected:
            if key in table.keys and (key != "name" or "ptid" in table.keys):
                name = table.names[table.keys.index(key)]
                cells, which = distinct(table.columns[table.keys.index(key)])
                nodes |= {cells[i].casefold(): cells[i] for i in np.unique(which[rows]) if cells[i]}
        if len(nodes) > 1:
            raise InputError(
                f"{selected[0][0]} holds {len(nodes):,} series, told apart by the column '{name}': "
                f"{listing(nodes.values())}. Choose one, as in "
                f"{where_clause(name, next(iter(nodes.values())))}."
            )


def where_clause(name: str, value: str) -> str:
    key = name if re.fullmatch(r"[\w-]+", name, re.ASCII) else f'"{name}"'
    return f'where = {{ {key} = "{shorten(value)}" }}'


def value_column(table: Table, source: Source, when: TimeColumns | None) -> int:
    if name := source.column or source.variable:
        return 0 if table.form == "array" else table.find(name, "column")
    named = [name for name in (source.divide_by, *source.where) if name]
    taken = {i for name in named for i in table.matches(name)}
    taken |= when.alternatives if when else set()
    free = [
        i
        for i, key in enumerate(table.keys)
        if i not in taken and not _NOT_VALUES.fullmatch(key) and (when or not names_time(key))
    ]
    found = [i for i in free if holds_numbers(sample(table.columns[i]))]
    found = [i for i in found if i not in {*table.index, *table.ends}] or found
    if len(found) == 1 or len(free) == 1:
        return (found or free)[0]
    if not found:
        raise InputError(
            f"{table} shows no column of numbers among {listing(table.names)}. "
            "Name it with `column`."
        )
    raise InputError(
        f"{table} has several columns of numbers: {listing(table.names[i] for i in found)}. "
        "Choose one with `column`."
    )


def unit_factor(table: Table, column: int, source: Source, kind: Kind, notes: list[str]) -> float:
    """What to multiply by: `scale`, or else whatever brings the stated unit to MW and MWh."""
    if source.scale is not None:
        notes.append(f"multiplied by {source.scale:g}, as `scale` says")
        return source.scale
    if source.divide_by:
        return 1
    caption = table.caption(column)
    if (unit := table.first("unit", "units")) is not None:
        caption += f" {table.cell(unit, 0)}"
    text = caption.lower().replace("_", " ")
    if kind == "signal" and not source.frequency and re.search(r"\b([km]w|percent|pct)\b|%", text):
        raise InputError(
            f"{table}, column '{caption}', is in MW or percent, but a signal runs from -1 to 1. "
            "Set `scale` (0.01 for percent) or `divide_by`."
        )
    factor = 1.0
    if kind.endswith("price"):
        if re.search(r"(/ ?|\bper |\b(usd|eur|gbp|ct|cents?) )kw", text):
            factor = 1000
        if re.search(r"(\b(c|ct|cents?|p|pence|øre|öre)|¢) ?(/ ?|per )?[km]w", text):
            factor /= 100
        if re.search(r"eur|€|gbp|£", text):
            notes.append("prices are taken in the file's own currency")
    elif kind == "power" and re.search(r"\bkw\b", text):
        factor = 1e-3
    if factor != 1:
        to = "MW" if kind == "power" else "a price per MW or MWh"
        notes.append(f"'{caption}' is multiplied by {factor:g} to give {to}")
    return factor


def scenario_rows(table: Table, rows: Rows, source: Source) -> dict[str | None, Rows]:
    """The rows of each scenario, or all of them under None."""
    column = table.first("scenario")
    if column is None or any(column in table.matches(name) for name in source.where):
        return {None: rows}
    rows = row_numbers(rows, table)
    cells, which = distinct(table.columns[column].take(rows))
    if len(cells) > limits.SCENARIOS:
        raise InputError(
            f"{table} has {len(cells):,} scenarios, and the limit is {limits.SCENARIOS:,}. "
            "Use fewer."
        )
    if "" in cells:
        raise InputError(f"{table} has rows with an empty `scenario`. Give each row its scenario.")
    cells = [re.sub(r"^(\d+)\.0+$", r"\1", cell) for cell in cells]
    labels = {label: i for i, label in enumerate(dict.fromkeys(cells))}
    which = np.array([labels[cell] for cell in cells])[which]
    groups = np.split(rows[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1])
    return dict(zip(labels, groups, strict=True))


def _rows(table: Table, column: int, test: Callable[[str], bool]) -> Bools:
    cells, which = distinct(table.columns[column])
    return np.array([test(cell) for cell in cells], bool)[which]


def _equals(wanted: str | float | bool) -> Callable[[str], bool]:
    def plain(value: object) -> str | float:
        text = " ".join(str(value).casefold().split())
        return float(text) if re.fullmatch(r"-?\d{1,15}(\.\d+)?(e\+\d\d?)?", text) else text

    if isinstance(wanted, bool):
        return lambda cell: _TRUTH.get(cell.casefold()) is wanted
    return lambda cell: plain(cell) == plain(wanted)
