"""Which rows and which column of a table are the series, and in what unit."""

import re
from collections.abc import Mapping
from difflib import SequenceMatcher

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Bools
from decomp.base.errors import InputError
from decomp.base.toml import inline
from decomp.inputs.readers.numerals import holds_numbers
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import (
    Rows,
    Table,
    closest,
    distinct,
    is_number,
    listing,
    row_numbers,
    sample,
    squash,
)
from decomp.inputs.readers.tables.layouts import ADDED, BLOCK
from decomp.inputs.readers.times.columns import TimeColumns, names_time
from decomp.inputs.readers.times.formats import is_clock, is_dated

_NODES = (
    *("pnodename", "pnodeid", "settlementpoint", "settlementpointname", "node", "location"),
    *("locationname", "subzone", "zonename", "settlementlocation", "regionid", "pricearea"),
)
_NOT_VALUES = re.compile(
    r"|unnamed\d+|index|scenario|.*(node|location|geo)id|id|ptid|version(nbr)?|rowiscurrent|voltage"
    r"|sequence|pos|group|probability|nmi|(meter|account|tender)number|duration|runno"
)
_PART_OF_DAY = re.compile(r"(?i)(.*[_ ])?((on|off)?[-_ ]?peak|ht|nt|night|(efa|block) ?\d)")
_TRUTH = {"true": True, "t": True, "y": True, "yes": True, "1": True, "wahr": True, "vrai": True}
_TRUTH |= dict.fromkeys(("false", "f", "n", "no", "0", "falsch", "faux"), False)


def select_rows(tables: list[Table], source: Source, notes: list[str]) -> list[Table]:
    """The rows that `where` keeps, less those that their publisher has superseded."""
    for name, wanted in source.where.items():
        hint = "" if tables[0].matches(name) else _elsewhere(tables[0], name, wanted)
        columns = [table.find(name, "where", hint) for table in tables]
        pairs = list(zip(tables, columns, strict=True))
        kept = [t.keep(_holds(t, i, wanted)) for t, i in pairs]
        if not any(map(len, kept)):
            there = dict.fromkeys(c for t, i in pairs for c in distinct(t.columns[i])[0] if c)
            if (stem := str(wanted).split("_")[0]) in there and tables[0].keys[-1] in ADDED:
                raise InputError(
                    f"{tables[0]}: '{wanted}' is one part of each day, and the other parts would "
                    f"have no value. Take all with {where_clause(source.where | {name: stem})}."
                )
            hint = _elsewhere(tables[0], name, wanted)
            raise InputError(
                f"no row of {tables[0]} has '{wanted}' in the column '{name}', as `where` asks. "
                + (hint or (closest(str(wanted), there) if there else "It is empty.")),
                cause="rows",
            )
        tables = [table for table in kept if len(table)]
    current = []
    for table in tables:
        key, stale = table.publisher.superseded
        flag = table.first(key)
        if flag is not None and not any(flag in table.matches(name) for name in source.where):
            superseded = _holds(table, flag, stale)
            if superseded.all():
                raise InputError(f"every row of {table} is superseded. Download the current rows.")
            if superseded.any():
                notes.append(f"{superseded.sum():,} superseded rows are left out")
            table = table.keep(~superseded)
        current.append(table)
    return current


def refuse_several_nodes(selected: list[tuple[Table, Rows]], source: Source) -> None:
    for key in (*_NODES, "name"):
        nodes: dict[str, str] = {}
        for table, rows in selected:
            if key in table.keys and (key != "name" or "ptid" in table.keys):
                name = table.names[table.keys.index(key)]
                cells, which = distinct(table.columns[table.keys.index(key)])
                nodes |= {cells[i].casefold(): cells[i] for i in np.unique(which[rows]) if cells[i]}
        if len(nodes) > 1:
            first = selected[0][0]
            finding = f"{first} holds {len(nodes):,} series, told apart by the column '{name}'"
            raise ask_where(finding, first, name, list(nodes.values()), source)


def ask_where(finding: str, table: Table, name: str, cells: list[str], source: Source) -> Undecided:
    """Advise a whole price and not a part of it, at a hub and not at a single plant."""
    patterns = filter(None, (table.publisher.usual, "(?i)lmp|total", "(?i).*hub"))
    likely = next((c for pattern in patterns for c in cells if re.fullmatch(pattern, c)), cells[0])
    doubt = Undecided.ask(f"{finding}: {listing(cells)}", "where", source.where | {name: likely})
    doubt.labels = {name: cells}
    return doubt


def where_clause(where: Mapping[str, object]) -> str:
    return f"where = {inline(where)}"


def is_part_of_day(name: str, cell: str) -> bool:
    """Whether a label stands for some hours of each day, as POS_00_04 and off-peak do."""
    if cell.isdecimal():
        return bool(re.fullmatch(r"(efa|(time)?block|slot|sp)+(number)?", squash(name)))
    named = BLOCK.fullmatch(cell) or is_clock(cell) or _PART_OF_DAY.fullmatch(cell)
    return bool(named) and not is_dated(cell)


def refuse_one_block(table: Table, source: Source, when: TimeColumns) -> None:
    """Refuse a `where` that keeps one block of each day, which would then last all day."""
    for name, wanted in source.where.items():
        timed = set(table.matches(name)) & set(when.used[1:]) - set(when.month_day or ())
        if timed or is_part_of_day(name, str(wanted)):
            raise InputError(
                f"{table}: {where_clause({name: wanted})} keeps one part of each day, whose value "
                "would be held over the other parts. Keep them all, and give each row its start "
                "and end if the file has none."
            )


def _elsewhere(table: Table, name: str, wanted: str | float | bool) -> str:
    holder = _holder(table, wanted, name) if isinstance(wanted, str) else None
    return f"Did you mean '{holder}', which holds '{wanted}'?" if holder else ""


def _holder(table: Table, wanted: str, like: str = "") -> str | None:
    """The column of labels that has this value; of several, the one named most like `like`."""
    holders = [
        name
        for i, name in enumerate(table.names[:50])
        if not is_number(table.columns[i]) and _holds(table, i, wanted).any()
    ]
    return max(holders, key=lambda name: SequenceMatcher(None, like, name).ratio(), default=None)


def value_column(table: Table, source: Source, when: TimeColumns | None) -> int:
    if name := source.column or source.variable:
        if table.form == "array":
            return 0
        hint = "" if table.matches(name) else _instead(table, name, source, when)
        return table.find(name, "column", hint)
    found = number_columns(table, source, when)
    if len(found) != 1:
        finding = "has several columns of numbers:" if found else "shows no column of numbers among"
        names = listing([table.names[i] for i in found] or table.names)
        raise InputError(f"{table} {finding} {names}. Choose one with `column`.")
    return found[0]


def _instead(table: Table, name: str, source: Source, when: TimeColumns | None) -> str:
    """Only a column of numbers is worth offering."""
    if holder := _holder(table, name):
        return f"It labels rows: in its place, set {where_clause(source.where | {holder: name})}."
    names = [table.names[i] for i in number_columns(table, source, when)]
    return closest(name, names) if names else ""


def number_columns(table: Table, source: Source, when: TimeColumns | None) -> list[int]:
    """The columns that could be the series."""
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
    return found or (free if len(free) == 1 else [])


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


def _holds(table: Table, column: int, wanted: str | float | bool) -> Bools:
    def plain(value: object) -> str | float:
        text = " ".join(str(value).casefold().split())
        return float(text) if re.fullmatch(r"-?\d{1,15}(\.\d+)?(e\+\d\d?)?", text) else text

    if isinstance(wanted, bool):
        return table.map(column, lambda cell: _TRUTH.get(cell.casefold()) is wanted)
    return table.map(column, lambda cell: plain(cell) == plain(wanted))
