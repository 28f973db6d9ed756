"""Files whose first field gives each line's type, split into a plain table for each kind of row."""

import re
from collections import Counter


def split_records(raw: bytes) -> dict[str, bytes]:
    """The tables by name; none if this is an ordinary file."""
    head = raw[:10_000]
    if re.search(rb'(?m)^"?I"?([,;\t]).*\n"?D"?\1', head):
        return _mms(raw)
    if re.search(rb"(?m)^200,.*\n300,\d{8},", head):
        return _nem12(raw)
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


def _nem12(raw: bytes) -> dict[str, bytes]:
    """Australian meter data: 200 describes a channel, and each 300 holds a day of it."""
    tables: dict[int, list[str]] = {}
    channel, count = [], 0
    for line in raw.decode().splitlines():
        cells = line.split(",")
        if cells[0] == "200":
            channel, count = [cells[1], cells[4], cells[7]], 1440 // int(cells[8])
        elif cells[0] == "300":
            header = ",".join(["NMI,Suffix,UOM,Date", *map(str, range(1, count + 1))])
            day = "{}-{}-{}".format(cells[1][:4], cells[1][4:6], cells[1][6:])  # noqa: UP032
            tables.setdefault(count, [header]).append(",".join([*channel, day, *cells[2:][:count]]))
    return {f"{1440 // n} minutes": "\n".join(rows).encode() for n, rows in tables.items()}
