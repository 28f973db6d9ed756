"""What a file says of itself above its header, and in its name: zone, unit and date."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import PurePath

from decomp.inputs.readers.table import Table, Title, squash
from decomp.inputs.readers.times.columns import BOOKKEEPING
from decomp.inputs.readers.times.formats import parse_date
from decomp.inputs.readers.times.zone_names import zone_in_header, zones_in_prose
from decomp.inputs.readers.units import UnitOfMeasure, exact_unit, find_unit

Lines = Sequence[Sequence[str]]

_DECLARED = re.compile(
    r"(?i)\W*(uom|units?( of measure(ment)?)?|einheit|unit[ée]s?|unidad(es)?|eenheid|enhe[dt]|単位)"
    r"\s*[:=]\s*(?P<unit>\S.*)"
)
_DATE = re.compile(
    r"(?i)(?<![\d.])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{6}"
    r"|\d\d?[- ][a-z]{3,9}[- ]\d{4}|[a-z]{3,9}\.? \d\d?, \d{4}|\d{4}年\d\d?月\d\d?日)(?!\d)"
)
_AMOUNT = re.compile(r"(?i)(?<![\d.,/-])(?!(19|20)\d\d\b)\d[\d.,]* ?([kmg]?wh?\b|%|\S*/[km]w|hz)")


def with_title(table: Table, lines: Lines) -> Table:
    """The table with its title lines, and with what they say of single columns beside those."""
    general, units = [], dict(table.units)
    for phrase in _phrases(lines):
        # As in "Units: time in UTC, electricity in kW".
        said = re.fullmatch(r"(?:.*[:#] *)?(.+?) (?:is |are )?in (.+)", phrase)
        column = table.first(squash(said[1])) if said else None
        if said and column is not None and (find_unit(said[2]) or zone_in_header(said[2])):
            if not (find_unit(table.names[column]) or zone_in_header(table.names[column])):
                units.setdefault(column, f"({said[2]})")
            if not zone_in_header(said[2]):
                continue
        general.append(phrase)
    title = Title(
        "\n".join(" ".join(filter(None, line)) for line in lines),
        tuple(dict.fromkeys(zone for phrase in general for zone in zones_in_prose(phrase))),
        tuple(dict.fromkeys(filter(None, map(_unit, general)))),
        tuple(dict.fromkeys(d for p in general for d in _DATE.findall(p) if parse_date(d))),
    )
    return replace(table, title=title, units=units)


def date_of(table: Table) -> tuple[str, str] | None:
    """The one day that a table is about, and where that is said."""
    stem = PurePath(table.parts[0].file).name.replace("_", "-")
    found = _DATE.findall(table.parts[0].sheet or "") or _DATE.findall(stem)
    named = list(dict.fromkeys(filter(parse_date, found)))
    for titled in table.title.dates:
        # A name settles which of several dates is meant, and whether 03/04 is in March.
        for other in named:
            if len(both := _readings(titled) & _readings(other)) == 1:
                return both.pop().isoformat(), "its name and title"
    if len(table.title.dates) == 1:
        return table.title.dates[0], "its title"
    return (named[0], "its name") if len(named) == 1 and not table.title.dates else None


def _readings(text: str) -> set[date]:
    found = parse_date(text)
    return {day for dayfirst in (False, True) if found and (day := found.read(dayfirst))}


def _phrases(lines: Lines) -> Iterator[str]:
    """Statements about the data. When the file was made, and its totals, are none."""
    for line, below in zip(lines, [*lines[1:], ()], strict=False):
        # A row of keys has its values in the row beneath.
        if len(below) >= len(line) and sum(map(bool, line)) > 2:
            yield from filter(_DECLARED.fullmatch, map(": ".join, zip(line, below, strict=False)))
        cells = [cell[:300] for cell in line if cell]
        while cells:
            cell = cells.pop(0)
            # A key in one cell has its value in the next.
            if cells and (
                cell.endswith(":") or (len(line) - line.count("") == 2 and not _DATE.search(cell))
            ):
                cell = f"{cell.rstrip(':')}: {cells.pop(0)}"
            if cells and re.fullmatch(r"\d{4}", cells[0]):  # the rest of "July 4, 2025"
                cell += f", {cells.pop(0)}"
            for phrase in re.split(r"[,;](?! \d{4}\b)\s|\.\s+(?=[A-Z])| and ", cell):
                made = BOOKKEEPING.search(phrase.lower()) and re.search(r"\d[-/.:]\d|\d{4}", phrase)
                if not made:
                    yield phrase.strip()


def _unit(phrase: str) -> UnitOfMeasure | None:
    if declared := _DECLARED.fullmatch(phrase):
        unit = exact_unit(declared["unit"])
        # "Unit: 3" names a generator.
        named = re.match(r"(?i)\W*unit\b(?! of)", phrase) and not find_unit(f"({unit.text})")
        return None if named else unit
    if _AMOUNT.search(phrase) or re.search(r"[:=]\s*[-+\d.,]*$", phrase):
        return None
    found = find_unit(phrase)
    if found and found.dimension in ("unknown", "share"):  # too weak a sign, in free text
        return found if re.search(r"\bin (\S+/\S+|%|percent|cents?|pence)\W*$", phrase) else None
    return found
