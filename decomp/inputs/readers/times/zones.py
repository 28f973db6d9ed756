"""Local times to UTC, across the changes of daylight saving time. Times are milliseconds."""

import re
from bisect import bisect
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from math import isnan
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError, nearest
from decomp.inputs.readers.times.formats import DAY, HOUR, SECOND, parse_offset

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Change(NamedTuple):
    at: int  # UTC
    before: int  # offsets from UTC
    after: int

    @property
    def hour(self) -> tuple[int, int]:
        """The readings that the clock skips, or shows twice."""
        return self.at + min(self.before, self.after), self.at + max(self.before, self.after)

    @property
    def day(self) -> str:
        return f"{moment(self.hour[0], UTC):%Y-%m-%d}"

    @property
    def standard(self) -> str:
        """The zone that keeps the winter's offset all year."""
        return f"UTC{min(self.before, self.after) / HOUR:+g}".removesuffix("+0")


# In spring: the skipped hour has values; the hour beside it is skipped instead. In autumn: the
# repeated hour comes once; its rows run newest first; they are in no order.
Oddity = Literal["padded", "relabelled", "single", "reversed", "shuffled"]


@dataclass
class Placed:
    """Rows on the UTC axis, and how they met each change of the clock."""

    utc: Floats  # NaN in the hour that spring skips
    obeyed: bool = False  # the rows skip or repeat an hour as the clock does
    oddities: list[tuple[Change, Oddity]] = field(default_factory=list)
    single: dict[Change, Ints] = field(default_factory=dict)  # rows that must serve both passes

    def met(self, *oddities: Oddity) -> list[Change]:
        return [change for change, oddity in self.oddities if oddity in oddities]

    @property
    def faults(self) -> int:
        repeats = len(self.utc) - len(np.unique(self.utc, equal_nan=False))
        return len(self.met("padded", "relabelled", "single")) + repeats


def find_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as UTC-5."""
    if re.match(r"(?i)(utc|gmt)? ?[-+]\d", name) and not isnan(offset := parse_offset(name)):
        return timezone(timedelta(milliseconds=offset))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if spelt := known.get(name.strip().lower().replace(" ", "_")):
        return ZoneInfo(spelt)
    hint = nearest(name, known.values())
    hint = hint if hint.endswith("?") else 'Use a name such as "America/New_York" or "UTC-5".'
    raise InputError(f"`timezone` is '{name}', which is not a known zone. {hint}")


def moment(utc: float, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(milliseconds=float(utc))).astimezone(zone)


def show(utc: float, zone: tzinfo) -> str:
    local = moment(utc, zone)
    return f"{local:%Y-%m-%d %H:%M:%S %Z}" if local.second else f"{local:%Y-%m-%d %H:%M %Z}"


def offset_at(utc: float, zone: tzinfo) -> int:
    return round((moment(utc, zone).utcoffset() or timedelta()).total_seconds()) * SECOND


def changes(zone: tzinfo, times: Floats | Ints) -> list[Change]:
    """The changes of the clock from two days before these times to two days after them."""
    low, high = np.nanmin(times) - 2 * DAY, np.nanmax(times) + 2 * DAY
    years = range(moment(low, UTC).year, moment(high, UTC).year + 1)
    return [c for year in years for c in _changes_in(year, zone) if low <= c.at <= high]


def place(wall: Floats, filled: Bools, repeated: Bools, part: Ints, zone: tzinfo) -> Placed:
    """Each local time in UTC. `filled` rows hold a value; `repeated` ones are flagged as such."""

    def has_values(hour: int) -> bool:
        return bool(((hour <= wall) & (wall < hour + HOUR) & filled).any())

    near, placed = changes(zone, wall), Placed(first_pass(wall, zone))
    hours = [np.flatnonzero((c.hour[0] <= wall) & (wall < c.hour[1])) for c in near]
    # A flag that is also set in July marks summer time, not the repeated hour.
    flags_repeats = sum(repeated[inside].sum() for inside in hours) == np.count_nonzero(repeated)
    for change, inside in zip(near, hours, strict=True):
        low, high = change.hour
        before = has_values(low - HOUR)
        spans = before and has_values(high)
        if change.after > change.before:
            if not filled[inside].any():
                placed.utc[inside] = np.nan
                placed.obeyed |= spans
                continue
            # Some publishers skip the label before or after the one that the clock skips.
            early = not before and has_values(low - 2 * HOUR) and has_values(high)
            if early or (before and not spans and has_values(high + HOUR)):
                placed.utc[inside] -= early * (high - low)
                placed.oddities.append((change, "relabelled"))
                placed.obeyed = True
            else:
                placed.utc[inside] = np.nan
                placed.oddities.append((change, "padded"))
            continue
        if flags_repeats and repeated[inside].any():
            second = inside[repeated[inside]]
        else:
            passes = [
                _second_pass(wall, part == p, change, placed) for p in np.unique(part[inside])
            ]
            second = np.concatenate([inside[:0], *passes])
        if len(second):
            placed.obeyed = True
        elif len(inside) and spans:
            placed.oddities.append((change, "single"))
            placed.single[change] = inside
        elif not before and (wall >= high).any():
            second = inside  # the data begins in the second pass
        placed.utc[second] += change.before - change.after
    return placed


def first_pass(wall: Floats, zone: tzinfo) -> Floats:
    """The earliest instant at which the clock shows each reading, or would have."""
    near = changes(zone, wall)
    utc = wall - (near[0].before if near else offset_at(wall[0], zone))
    for change in near:
        np.subtract(utc, change.after - change.before, out=utc, where=wall >= change.hour[1])
    return utc


def _second_pass(wall: Floats, in_file: Bools, change: Change, placed: Placed) -> Ints:
    """The rows of one file that are in the second of autumn's repeated hours, by their order."""
    low, high = change.hour
    rows = np.flatnonzero(in_file & (low <= wall) & (wall < high))
    once = np.unique(wall[rows], return_index=True)[1]
    if len(once) == len(rows):
        return rows[:0]
    around = np.flatnonzero(in_file & (low - DAY / 2 < wall) & (wall < low + DAY / 2))
    steps = np.diff(np.where(np.isin(around, rows), low, wall[around]))
    if (steps < 0).any() and (steps > 0).any():
        placed.oddities.append((change, "shuffled"))
    elif (steps < 0).any():
        placed.oddities.append((change, "reversed"))
        rows = rows[::-1]
        once = np.unique(wall[rows], return_index=True)[1]
    back = np.flatnonzero(np.diff(wall[rows]) < 0)
    return rows[back[0] + 1 :] if len(back) == 1 else np.delete(rows, once)


@cache
def _changes_in(year: int, zone: tzinfo) -> list[Change]:
    start, end = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) * SECOND for y in (year, year + 1))
    found = []
    for low, high in pairwise([*range(start, end, 7 * DAY), end]):
        before, after = offset_at(low, zone), offset_at(high, zone)
        if before != after:
            at = bisect(range(low, high), False, key=lambda t: offset_at(t, zone) == after)
            found.append(Change(low + at, before, after))
    return found
