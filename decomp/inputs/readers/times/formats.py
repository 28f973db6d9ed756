"""How one date, or one time of day, may be written. All times here are milliseconds."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime
from math import isnan, nan
from typing import Literal, NamedTuple

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_HOURS_FROM_UTC = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_HOURS_FROM_UTC |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_HOURS_FROM_UTC |= {"awst": 8, "sgt": 8, "jst": 9, "kst": 9, "nzst": 12, "nzdt": 13}
_HOURS_FROM_UTC |= {"est": -5, "cst": -6, "mst": -7, "pst": -8}
_HOURS_FROM_UTC |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7}
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{8}|\d{4}-\d\d|\d{4}[年년] ?\d{1,2}[月월] ?\d{1,2}[日일]"
    r"|\d{1,2}[-/. ]*[a-z]{3,9}\.?[-/, ]*(?:\d{4}|\d\d)|[a-z]{3,9}\.?[- ]+\d{1,2}[-, ]+\d{4}"
)
# Splits a cell in two. Both Python and Arrow run it, so it keeps to what RE2 has.
DATE_THEN_CLOCK = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
    rf"(?P<date>{_DATE})(?:[\s,T_:]+(?P<clock>.*))?$"
)
# The second date of a range, such as ENTSO-E writes, which says nothing new.
END_DATE = " (?:[-\u2013]|to) [0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[ T]"
_CLOCK = re.compile(
    r"(?:he|hour|h)? ?(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d)([.,]\d+)?)?)? ?"
    r"(?:([ap])\.? ?m\.?|uhr)? ?(\*|[xab]\b|dst)? ?(.*)"
)


class Date(NamedTuple):
    year: int
    first: int  # the month, unless the order is open
    second: int
    order: Literal["known", "slashes", "dots"]

    def read(self, dayfirst: bool) -> date | None:
        """None if there is no such day. `dayfirst` applies only where the order is open."""
        with suppress(ValueError):
            if dayfirst and self.order != "known":
                return date(self.year, self.second, self.first)
            return date(self.year, self.first, self.second)
        return None


class Clock(NamedTuple):
    time: float = nan  # since midnight
    offset: float = nan  # from UTC, where it is stated
    repeated: bool = False  # marked as the second pass through the autumn hour
    length: float = nan  # of a range such as 00:00 - 00:15


def parse_date(cell: str) -> Date | None:
    if m := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(?!1900)((?:19|2[01])?\d\d)", cell):
        year = datetime.strptime(m[4], "%Y" if len(m[4]) == 4 else "%y").year
        found = Date(year, int(m[1]), int(m[3]), "dots" if m[2] == "." else "slashes")
        return found if found.read(True) or found.read(False) else None
    # February becomes m2, as strptime would read its name in the language of the locale.
    parts = re.findall(r"\d+|[a-z]+", cell.lower()) if re.fullmatch(_DATE, cell.lower()) else []
    text = " ".join(f"m{month_of(part)}" if part.isalpha() else part for part in parts)
    for spelling in ("%Y %m %d", "%Y%m%d", "%Y %m", "%d m%m %Y", "%d m%m %y", "m%m %d %Y"):
        with suppress(ValueError):
            if parts and 1900 < (day := datetime.strptime(text, spelling)).year < 2200:
                return Date(day.year, day.month, day.day, "known")
    return None


def parse_clock(cell: str, *, alone: bool = False) -> Clock:
    """A time of day. `alone` says that no date precedes it, so 01:00-02:00 is a range."""
    cell = cell.removesuffix(".0")  # an hour's number that has been a float
    if len(cell) == 8 and (m := re.fullmatch(r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d)", cell)):
        return Clock(int(m[1]) * HOUR + int(m[2]) * MINUTE + int(m[3]) * SECOND)
    text = " ".join(
        unicodedata.normalize("NFKC", re.sub(END_DATE, " - ", cell[:100])).lower().split()
    )
    tight = re.fullmatch(r"(\d\d?(?::\d\d)?)-(\d\d?(?::\d\d)?)", text) if alone else None
    start, *rest = tight.groups() if tight else re.split(" [-\u2013] | to ", text, maxsplit=1)
    begin = _one_clock(start)
    if not rest:
        return begin
    end = _one_clock(rest[0])
    length = end.time - begin.time
    if not isnan(end.offset - begin.offset):
        length -= end.offset - begin.offset
    elif -HOUR < length <= 0:  # the clock went back, or a whole day passed
        length = nan
    return begin._replace(length=length % DAY or nan)


def parse_offset(cell: str) -> float:
    """Milliseconds ahead of UTC for Z, EDT, -05:00 or UTC+1; NaN for anything else."""
    text = cell.lower().strip("()[] ")
    if text in _HOURS_FROM_UTC:
        return _HOURS_FROM_UTC[text] * HOUR
    m = re.fullmatch(r"(?:utc|gmt)? ?([-+])(\d{1,2}):?([0-5]\d)?(?: ?[(\[]?[a-z][\w/]*)?", text)
    if not m or int(m[2]) > 14:
        return nan
    return (int(m[2]) * HOUR + int(m[3] or 0) * MINUTE) * (-1 if m[1] == "-" else 1)


def is_dated(cell: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    m = re.match(DATE_THEN_CLOCK, cell[:100])
    if not m or not parse_date(m["date"]):
        return False
    return not m["clock"] or not isnan(parse_clock(m["clock"]).time)


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, and could not be a plain number."""
    marked = re.search(r"(?i)\d:\d\d|\d ?[ap]m$|^\d\d ?- ?\d\d$", cell)
    return bool(marked) and not isnan(parse_clock(cell, alone=True).time)


def _one_clock(text: str) -> Clock:
    if not (m := _CLOCK.fullmatch(text)):
        return Clock()
    hour, minute, second = (int(part or 0) for part in m.group(1, 2, 3))
    offset = parse_offset(m[7]) if m[7] else nan
    if (m[7] and isnan(offset)) or hour > (12 if m[5] else 25) or max(minute, second) > 59:
        return Clock()
    if m[5]:
        hour = hour % 12 + 12 * (m[5] == "p")
    fraction = round(float(f"0.{m[4][1:]}") * SECOND) if m[4] else 0
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return Clock(time, offset, m[6] not in (None, "a"))


def month_of(cell: str) -> int:
    """A month by its number, or by the first three letters of its name; 0 for anything else."""
    if m := re.fullmatch(r"(0?[1-9]|1[0-2])(\.0)?", cell):
        return int(m[1])
    return MONTHS.index(cell[:3].lower()) + 1 if cell[:3].lower() in MONTHS else 0
