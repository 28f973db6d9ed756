"""Files whose first field gives each line's type, split into a plain table for each kind of row."""

import csv
import re
from collections import Counter
from datetime import date


def split_records(raw: bytes) -> dict[str, bytes]:
    """The tables by name; none if this is an ordinary file."""
    head = raw[:10_000]
    if re.search(rb'(?m)^"?I"?([,;\t]).*\n"?D"?\1', head):
        return _mms(raw)
    if nem12 := re.search(
        rb'(?s)(?<![^\r\n])"?200"?([,;\t]).*[\r\n]"?300"?\1 ?"?20\d{6}"?\1', head
    ):
        return _nem12(raw, nem12[1].decode())
    return {}


def _mms(raw: bytes) -> dict[str, bytes]:
    """AEMO's reports: C is a comment, I a header and D data, after a name and a version."""
    tables: dict[tuple[bytes, bytes], list[bytes]] = {}
    fields = rb'(?m)^"?([ID])"?([,;\t])(.*?)\2(.*?)\2(.*?)\2(.*)'
    rows: list[bytes] = []
    for line in re.finditer(fields, raw):
        if line[1] == b"I":
            name = b"_".join(filter(None, line.group(3, 4))).replace(b'"', b"")
            rows = tables.setdefault((name, line[5].strip(b'"')), [line[6]])
        else:
            rows.append(line[6])
    versions = Counter(name for name, _ in tables)
    return {
        (name + (b"_" + version) * (versions[name] > 1)).decode(): b"\n".join(rows)
        for (name, version), rows in tables.items()
        if len(rows) > 1
    }


def _nem12(raw: bytes, separator: str) -> dict[str, bytes]:
    """Australian meter data: 200 describes a channel, and each 300 holds a day of it."""
    tables: dict[int, list[list[str]]] = {}
    channel, count = [], 0
    for cells in csv.reader(raw.decode().splitlines(), delimiter=separator, skipinitialspace=True):
        if cells[:1] == ["200"]:
            channel, count = [cells[1], cells[4], cells[7]], 1440 // int(cells[8])
        elif cells[:1] == ["300"]:
            header = ["NMI", "Suffix", "UOM", "Date", *map(str, range(1, count + 1))]
            day = date.fromisoformat(cells[1]).isoformat()
            tables.setdefault(count, [header]).append([*channel, day, *cells[2:][:count]])
    return {
        f"{1440 // count} minutes": "\n".join(map("\t".join, rows)).encode()
        for count, rows in tables.items()
    }
