"""The form that every file and object takes before its times and numbers are interpreted."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher, get_close_matches
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from decomp.base import limits
from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.readers.publishers import Publisher, recognise
from decomp.inputs.readers.units import UnitOfMeasure, find_unit

# "days" is a column-a-day table made long; "labelled" is xarray or NetCDF; "array" has no header;
# "typical" is a table with no year, laid on the horizon's.
Form = Literal["text", "workbook", "days", "typical", "frame", "labelled", "array"]

# Some rows of a table. A slice stands for the first so many, and spares copying millions of values.
Rows = Ints | slice


class Origin(NamedTuple):
    """A file, or one sheet of it."""

    file: str
    sheet: str | None = None

    def __str__(self) -> str:
        return self.file if self.sheet is None else f"{self.file} (sheet {self.sheet})"


class Typed(NamedTuple):
    """What a column's pandas type said. It holds beginnings; elapsed time is in days."""

    kind: Literal["period", "interval", "elapsed"]
    end: int | None  # the column that holds the ends


@dataclass(frozen=True)
class Title:
    """The lines above a header, and what they state. Tables are alike if they state the same."""

    text: str = field(default="", compare=False)
    zones: tuple[str, ...] = ()
    units: tuple[UnitOfMeasure, ...] = ()
    dates: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True, eq=False)
class Table:
    names: tuple[str, ...]
    columns: tuple[pa.Array, ...]
    parts: tuple[Origin, ...]
    form: Form
    units: dict[int, str] = field(default_factory=dict)  # from a row of units, or an attribute
    decimal: str | None = None  # the decimal mark that the first rows show
    height: int | None = None  # of a matrix, whose columns lie end to end in the one column here
    part_of_row: Ints | None = None  # None where there is one part
    index: tuple[int, ...] = ()  # the columns that were the levels of a pandas index
    typed: dict[int, Typed] = field(default_factory=dict)
    title: Title = Title()
    notes: tuple[str, ...] = ()  # what was assumed in rearranging it

    def __len__(self) -> int:
        return len(self.columns[0])

    def __str__(self) -> str:
        more = len(self.parts) - 1
        return f"{self.parts[0]} (and {more} more)" if more else str(self.parts[0])

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(squash(name) for name in self.names)

    @cached_property
    def publisher(self) -> Publisher:
        title = f"{self.title.text}\n{(self.parts[0].sheet or '').strip()}"
        return recognise(self.keys[:200], title, self.form)

    @cached_property
    def part(self) -> Ints:
        """The part that each row comes from."""
        return constant(0, len(self)) if self.part_of_row is None else self.part_of_row

    @cached_property
    def ends(self) -> set[int]:
        return {typed.end for typed in self.typed.values() if typed.end is not None}

    def caption(self, column: int) -> str:
        """All that the table says about a column."""
        return f"{self.names[column]} {self.units.get(column, '')}".strip()

    def place(self, *columns: int) -> str:
        """The file and the columns, for a message."""
        return f"{self}, column " + " and ".join(f"'{self.names[i]}'" for i in columns)

    def cell(self, column: int, row: int) -> str:
        return as_text(self.columns[column].slice(row, 1))[0].as_py()

    def map(self, column: int, function: Callable[[str], Any]) -> NDArray[Any]:
        """A function of each row's text, called once for each different cell."""
        cells, which = distinct(self.columns[column])
        return np.array([function(cell) for cell in cells])[which]

    def first(self, *keys: str) -> int | None:
        """The column that has the first of these squashed names to be present."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def matches(self, name: str) -> list[int]:
        """The columns that a user may mean by `name`: as spelt, or loosely, or without a unit."""
        for spelling in (str.strip, _folded, squash, _without_unit, _before_brackets):
            wanted = spelling(name) if spelling in (str.strip, _folded) else squash(name)
            if wanted and (found := [i for i, n in enumerate(self.names) if spelling(n) == wanted]):
                return found
        return []

    def find(self, name: str, key: str, hint: str = "") -> int:
        found = self.matches(name)
        if not found:
            hint = hint or closest(name, filter(None, self.names))
            raise InputError(f"{self} has no column '{name}', which `{key}` names. {hint}")
        if not all(self.columns[i].equals(self.columns[found[0]]) for i in found[1:]):
            raise InputError(
                f"{self} has {len(found)} columns that `{key}` could mean: "
                f"{listing(self.names[i] for i in found)}. Give the full name, or rename one."
            )
        return found[0]

    def keep(self, rows: Bools) -> "Table":
        if rows.all():
            return self
        mask = pa.array(rows)
        columns = tuple(column.filter(mask) for column in self.columns)
        return replace(self, columns=columns, part_of_row=self.part[rows])


def join(tables: Sequence[Table]) -> list[Table]:
    """Concatenate tables of one layout, so that one file can settle the formats of all."""
    alike: dict[object, list[Table]] = {}
    for t in tables:
        types = tuple(column.type for column in t.columns)
        layout = (t.keys, types, tuple(t.units.items()), t.decimal, t.height, t.title, t.form)
        alike.setdefault((layout, tuple(map(find_unit, t.names[:50]))), []).append(t)
    return [group[0] if len(group) == 1 else _stacked(group) for group in alike.values()]


def _stacked(tables: list[Table]) -> Table:
    first, sizes = tables[0], [len(table) for table in tables]
    # Vectors of one length, a file each, are the columns of a matrix.
    vectors = first.form == "array" and len(set(sizes)) == 1
    return replace(
        first,
        columns=tuple(map(pa.concat_arrays, zip(*(t.columns for t in tables), strict=True))),
        parts=tuple(table.parts[0] for table in tables),
        height=first.height or (sizes[0] if vectors else None),
        part_of_row=np.repeat(np.arange(len(tables)), sizes),
    )


def constant(value: float, size: int) -> NDArray[Any]:
    """An array of one value, which takes no memory."""
    return np.broadcast_to(value, size)


def spread(labels: Sequence[str], which: Ints) -> pa.Array:
    """A column in which each row holds one of a few labels."""
    return pa.DictionaryArray.from_arrays(which, pa.array(labels, pa.large_string()))


def row_numbers(rows: Rows, table: Table) -> Ints:
    return np.arange(len(table))[rows] if isinstance(rows, slice) else rows


def check_size(values: int, name: object) -> None:
    if values > limits.SAMPLES:
        raise InputError(
            f"{name} would take {values:,} values, and the limit is {limits.SAMPLES:,}. "
            "Use fewer days or scenarios, or a longer step."
        )


def as_floats(column: pa.Array) -> Floats:
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def is_number(column: pa.Array) -> bool:
    kind = column.type
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def as_text(column: pa.Array) -> pa.Array:
    """The cells as trimmed text, with nothing for a missing one."""
    return pc.utf8_trim(column.cast(pa.large_string()).fill_null(""), " \t\u00a0\u202f\ufeff\"'")


def distinct(column: pa.Array) -> tuple[list[str], Ints]:
    """The different cells as text, in order of appearance, and which of them each row holds."""
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode(null_encoding="encode")
    return as_text(column.dictionary).to_pylist(), column.indices.to_numpy().astype(np.int64)


def sample(column: pa.Array) -> pa.Array:
    """Enough cells to tell what a column holds: the first ones, and some from all over."""
    if len(column) <= 120:
        return column
    return column.take(np.r_[0:60, np.linspace(60, len(column) - 1, 60).astype(int)])


def mostly(cells: pa.Array, test: Callable[[str], bool]) -> bool:
    """Whether most of the cells that have a digit pass a test."""
    texts = [cell for cell in as_text(cells).to_pylist() if re.search(r"\d", cell)]
    return 2 * sum(map(test, texts)) > len(texts)


def words(name: str) -> list[str]:
    """The words of a header, however they are joined."""
    joints = r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})"
    spaced = re.sub(joints, " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def squash(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(words(name))


def shorten(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."


def listing(names: Iterable[object]) -> str:
    every = list(names)
    shown = ", ".join(f"'{shorten(str(name))}'" for name in every[:20])
    return shown if len(every) <= 20 else f"{shown} and {len(every) - 20:,} more"


def closest(name: str, known: Iterable[str]) -> str:
    """A hint that lists all the equally close names, since naming only one could mislead."""
    keys = {each: squash(each) for each in known}
    wanted = squash(name)
    near = [each for each, key in keys.items() if wanted in key]
    if not near and (close := get_close_matches(wanted, keys.values(), n=20)):
        ratios = {key: SequenceMatcher(None, wanted, key).ratio() for key in close}
        least = max(ratios.values()) - 0.05
        near = [each for each, key in keys.items() if ratios.get(key, 0) >= least]
    if len(near) == 1:
        return f"Did you mean {listing(near)}?"
    return f"Use one of: {listing(near or keys)}."


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _without_unit(name: str) -> str:
    return squash(re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", _folded(name)))


def _before_brackets(name: str) -> str:
    return squash(re.split(r"[(\[]", _folded(name))[0])
