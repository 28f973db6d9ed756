"""Text with a separator between its fields, to a table of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from decomp.errors import InputError
from decomp.readers.header import HEAD_ROWS, Header, find_header
from decomp.readers.numerals import decimal_mark
from decomp.readers.table import Part, Table, shorten

_HEAD_CHARS = 2_000_000
_MOST_COLUMNS = 16_384  # as many as Excel has


def read_delimited(text: str, part: Part) -> Table:
    if re.match(r"\s*(<[?!a-zA-Z]|\{|\[\s*\{)", text[:1000]):
        raise InputError(f"{part} holds HTML, XML or JSON, not a table. Download it as CSV.")
    lines = text[:_HEAD_CHARS].split("\n", HEAD_ROWS)[:HEAD_ROWS]
    separator = _separator(lines)
    if separator == " ":
        # A date and its time of day stay together.
        text = re.sub(r"(?m)^ +| +$", "", text)
        text = re.sub(r" +(?![ ]|\d\d?:\d\d|[AaPp][Mm]\b)", "\t", text)
        return read_delimited(f"sep=\t\n{text}", part)
    rows = [
        [] if re.match(r'"?sep=.|```', line) else [c.strip() for c in _fields(line, separator)]
        for line in lines
    ]
    header = find_header(rows)
    if header is None:
        state = "has no rows of data" if text.strip() else "is empty"
        raise InputError(f"{part} {state}. Download or export it again.")
    data = [row for row in rows[header.body :] if any(row)]
    width = Counter(map(len, data)).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise InputError(f"{part} has over {_MOST_COLUMNS:,} columns. Put one value on each row.")
    names = header.names or [f"column {i + 1}" for i in range(width)]
    if len(names) == width - 1 and header.dated and all(row[-1] for row in data):
        names = _with_row_names(names, lines[header.body])
    body = text[sum(len(line) + 1 for line in lines[: header.body]) :]
    columns = None
    if not any(any(row[len(names) :]) for row in data):
        columns = _regular(body, separator, width, len(names))
    if columns is None:
        columns = _ragged(body, separator, len(names), header, part)
    return Table(
        tuple(names[: len(columns)]),
        tuple(columns),
        (part,),
        "text" if header.names or header.dated else "array",
        header.units,
        decimal_mark(cell for row in data for cell in row[:64]),
    )


def _separator(lines: list[str]) -> str:
    if stated := re.match(r'"?sep=(.)', lines[0]):
        return stated[1]
    data = [line for line in lines if re.search(r"\d", line)][-40:]
    for separator in "\t;|,":
        if 2 * sum(len(_fields(line, separator)) > 1 for line in data) > len(data):
            # One column with decimal commas: its header, having no comma, gives it away.
            single = "," not in lines[0] and re.search("[a-zA-Z]", lines[0])
            if single and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:] if line):
                return ";"
            return separator
    if data and all(re.search(r"\S +[-+]?[\d.]+(e[-+]?\d+)? *$", line) for line in data):
        return " "
    return ","


def _fields(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a field longer than the csv module takes
        return [line]


def _with_row_names(names: list[str], line: str) -> list[str]:
    """R writes quoted row numbers, and no header above them."""
    return ["", *names] if line.startswith('"1"') else names


def _regular(body: str, separator: str, width: int, named: int) -> list[pa.Array] | None:
    """The columns, if every row that holds a digit has the same fields: the fast way."""
    keys = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                invalid_row_handler=lambda row: "error" if re.search(r"\d", row.text) else "skip",
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.large_string())),
        )
    except (pa.ArrowException, ValueError):
        return None
    columns = [column.combine_chunks() for column in table.columns]
    if any(cell.strip() for extra in columns[named:] for cell in extra.unique().to_pylist()):
        return None
    return columns[:named]


def _ragged(body: str, separator: str, width: int, header: Header, part: Part) -> list[pa.Array]:
    """Pad short rows. Refuse long ones, whose fields may be under the wrong names."""

    def rows() -> Iterator[list[str]]:
        reader = csv.reader(io.StringIO(body), delimiter=separator, skipinitialspace=True)
        for row in reader:
            if len(row) > width and "".join(row[width:]).strip():
                if not any(re.fullmatch(r"[-+$\d.,\s]+", cell) for cell in row[width - 1 :]):
                    row = row[:width]  # a remark, or a footer with commas in it
                else:
                    raise InputError(
                        f"{part}, line {header.body + reader.line_num}, has {len(row)} fields "
                        f"where the header has {width}: '{shorten(separator.join(row))}'. Put "
                        "quotes around any number that holds a comma, or name every column."
                    )
            if row:
                yield row[:width] + [""] * (width - len(row))

    chunks: list[list[pa.Array]] = []
    source = rows()
    while batch := list(islice(source, 50_000)):
        chunks.append([pa.array(cells, pa.large_string()) for cells in zip(*batch, strict=True)])
    return [pa.concat_arrays(column) for column in zip(*chunks, strict=True)]
