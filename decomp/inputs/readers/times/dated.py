"""When each dated row begins and ends, in UTC. Times are milliseconds."""

from dataclasses import dataclass, field
from datetime import UTC, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.source import Undecided
from decomp.inputs.readers.table import Rows, Table, row_numbers
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, SECOND
from decomp.inputs.readers.times.spacing import lengths, usual_step
from decomp.inputs.readers.times.wall_clock import WallClock
from decomp.inputs.readers.times.zone_names import NAMED
from decomp.inputs.readers.times.zones import (
    Change,
    Placed,
    changes,
    find_zone,
    first_pass,
    moment,
    offset_at,
    place,
    show,
)


class Remark(NamedTuple):
    """A warning, or an error, that matters only if the horizon uses this stretch of time."""

    begin: float
    end: float
    text: str
    fatal: bool = False

    @classmethod
    def always(cls, text: str) -> "Remark":
        return cls(-np.inf, np.inf, text)


@dataclass
class RowTimes:
    rows: Rows  # of the table; one may come twice, or not at all
    begin: Ints
    end: Ints
    remarks: list[Remark] = field(default_factory=list)


def place_dated(clock: WallClock, rows: Rows, table: Table, values: Floats, grid: Grid) -> RowTimes:
    """Place the rows of one scenario."""
    stamps = clock.stamps
    wall, offset = stamps.time[rows], stamps.offset[rows]
    naive = np.isnan(offset)
    remarks: list[Remark] = []
    if not naive.any():
        utc = wall - offset
    else:
        step = usual_step(wall) or grid.step_s * SECOND
        local = rows if naive.all() else row_numbers(rows, table)[naive]
        placed = _place(clock, local, table, values, step)
        if step <= HOUR and len(filled := stamps.time[local][np.isfinite(values[local])]):
            remarks = _refuse_other_changes(filled, step, clock, grid)
        remarks += _judge(placed, clock, values[local])
        if step > HOUR and clock.zone_from == "horizon":
            _refuse_moving_blocks(stamps.time[local], step, clock)
        _refuse_shifted_days(wall, step, clock, grid)
        utc = placed.utc
        if not naive.all():
            utc = wall - offset
            utc[naive] = placed.utc
        for change, once in placed.single:
            rows = np.concatenate([row_numbers(rows, table), row_numbers(local, table)[once]])
            utc = np.concatenate([utc, placed.utc[once] + change.before - change.after])
        if (skipped := np.isnan(utc)).any():
            rows, utc = row_numbers(rows, table)[~skipped], utc[~skipped]
    if not len(utc):
        raise InputError(f"{clock.place} holds only times that clocks skip. Set `timezone`.")

    at = utc.astype(np.int64)
    if clock.edge == "ending":
        return RowTimes(rows, at - lengths(-at[::-1], grid.step_s * SECOND)[::-1], at, remarks)
    length = lengths(at, grid.step_s * SECOND)
    stated = stamps.length[rows]
    if np.isfinite(stated).any():
        # An end of 00:59 or 00:59:59 means the hour.
        whole = np.ceil(stated / (5 * MINUTE)) * 5 * MINUTE
        stated = np.where((whole - stated <= MINUTE) & (stated > MINUTE), whole, stated)
        # The clock may change within a long row.
        if (long := (stated > HOUR) & np.isnan(stamps.offset[rows])).any():
            closing = (stamps.time[rows] + stated)[long]
            near = changes(clock.zone, closing.min(), closing.max())
            stated[long] = first_pass(closing, clock.zone, near) - at[long]
        length = np.where(np.isnan(stated), length, stated).astype(np.int64)
        known = np.isfinite(values[rows]) & np.isfinite(stated)
        remarks += _overlaps(at[known], (at + length)[known], clock, find_zone(grid.timezone))
    elif length[0] >= DAY - HOUR:
        zone = clock.zone if naive.any() else find_zone(grid.timezone)
        _refuse_month_ends(at, clock, zone)
        length, last = length.copy(), at.argmax()
        length[last] = _by_calendar(at[last], length[last], zone)
    return RowTimes(rows, at, at + length, remarks)


def _place(clock: WallClock, rows: Rows, table: Table, values: Floats, step: int) -> Placed:
    wall = clock.stamps.time[rows]
    # No long row is skipped or repeated.
    if step > HOUR or (clock.stamps.length[rows] > 1.5 * HOUR).all():
        return Placed(first_pass(wall, clock.zone, changes(clock.zone, wall.min(), wall.max())))
    about = (np.isfinite(values[rows]), clock.stamps.repeated[rows], table.part[rows], clock.zone)
    as_instants = place(wall, *about)
    if clock.edge != "ending":
        return as_instants
    # The hour before spring's change ends at 02:00 for most markets, and at 03:00 by the clock.
    as_labels = place(wall - step, *about)
    as_labels.utc += step
    return min(as_labels, as_instants, key=lambda placed: placed.faults)


def _judge(placed: Placed, clock: WallClock, values: Floats) -> list[Remark]:
    """Refuse rows that ignore the clock's changes, unless their zone is beyond doubt."""
    zone, remarks = clock.zone, []
    ignored = sorted([*placed.padded, *(change for change, _ in placed.single)])
    if ignored and clock.zone_from != "key" and not placed.obeyed:
        standard = min(ignored[0].before, ignored[0].after) / HOUR
        finding = (
            f"{clock.place} has 24 hours on {moment(ignored[0].at, zone):%Y-%m-%d}, when clocks "
            f"change in {zone}"
        )
        if not clock.publisher.pads_days:
            raise Undecided(
                f"{finding}. Times that run evenly through that are not local, so its zone is in "
                f'doubt. Set timezone = "UTC" if it is in UTC, '
                f'timezone = "UTC{standard:+g}" if it keeps standard time all year, or '
                f'timezone = "{zone}" if it is local time with 24 hours to every day.',
                timezone="UTC",
            )
        text = (
            f"{finding}. It is read as local time; if it keeps standard time all year, "
            f'set timezone = "UTC{standard:+g}"'
        )
        remarks += [Remark(c.at, c.at + 238 * DAY, text) for c in placed.padded]
    for change in ignored:
        day = f"{moment(change.at, zone):%Y-%m-%d}"
        text = (
            f"the values for the hour that clocks skip on {day} are dropped"
            if change.after > change.before
            else f"the hour that clocks repeat on {day} comes only once, and is used twice"
        )
        remarks.append(Remark(change.at - 1, change.at + HOUR, f"{clock.place}: {text}"))
    for change in placed.relabelled:
        text = (
            f"{clock.place} skips the hour beside the one that clocks skip in {zone} on "
            f"{moment(change.at, zone):%Y-%m-%d}. That day's 23 hours are read in their order"
        )
        remarks.append(Remark(change.at - HOUR, change.at + HOUR, text))
    for change in (*placed.reversed, *placed.shuffled):
        shift = HOUR if clock.edge == "ending" else 0
        hours = np.abs(placed.utc - shift / 2 - change.at + 1) <= HOUR + shift / 2
        fatal = change in placed.shuffled
        text = f"{clock.place}: the rows of {moment(change.at, zone):%Y-%m-%d} " + (
            "are out of order, so the two passes through the repeated hour cannot be told apart. "
            "Sort the rows by time, or name a column with UTC or offsets in `time`."
            if fatal
            else "run newest first, so the upper of the two repeated hours is taken as the later"
        )
        if len(np.unique(values[hours])) > 1:
            remarks.append(Remark(change.at - HOUR, change.at + HOUR, text, fatal))
    return remarks


def _refuse_other_changes(wall: Floats, step: int, clock: WallClock, grid: Grid) -> list[Remark]:
    """Rows must not skip or repeat an hour when other zones do and their own does not."""
    near = {
        name: changes(find_zone(name), wall.min(), wall.max()) for name in (grid.timezone, *NAMED)
    }
    wall = np.sort(wall) if any(near.values()) else wall

    def shows(change: Change, *, strictly: bool = False) -> bool:
        spring = change.after > change.before
        for shift in {0, step * (clock.edge == "ending"), HOUR * (spring and not strictly)}:
            edges = change.hour[0] + shift + HOUR * np.arange(-1, 3)
            before, during, after = np.diff(np.searchsorted(wall, edges))
            if before == after > 0 and during == (0 if spring else 2 * before):
                return True
        return False

    own = {c.hour[0] // DAY for c in changes(clock.zone, wall[0], wall[-1]) if shows(c)}
    found = [(n, c) for n in near for c in near[n] if c.hour[0] // DAY not in own and shows(c)]
    if not found:
        return []
    name, change = max(found, key=lambda f: f[0] == grid.timezone or shows(f[1], strictly=True))
    text = (
        f"{clock.place} {'skips' if change.after > change.before else 'repeats'} an hour on "
        f"{moment(change.hour[0], UTC):%Y-%m-%d}, as clocks do in {name}, but is read in "
        f'{clock.zone}, where they do not. If its times are local, set timezone = "{name}" or the '
        "like"
    )
    if clock.insisted:
        return [Remark.always(text)]
    text += f'. If not, set timezone = "{clock.zone}" and gaps = "interpolate".'
    raise InputError(text) if clock.zone_from == "key" else Undecided(text, timezone=name)


def _refuse_moving_blocks(wall: Floats, step: int, clock: WallClock) -> None:
    """Blocks that follow the local clock keep their times of day, unless written in UTC."""
    for change in changes(clock.zone, wall.min(), wall.max()):
        near = wall[np.abs(wall - change.at) < 3 * max(DAY, step)]
        before = set(near[near < change.at - step] % DAY) or set(near[near < change.at] % DAY)
        after = set(near[near > change.hour[1] + HOUR] % DAY)
        moved = {(time + change.before - change.after) % DAY for time in before}
        if after & moved and not after & before:
            standard = min(change.before, change.after) / HOUR
            raise Undecided(
                f"{clock.place}: its rows move by an hour on {moment(change.at, UTC):%Y-%m-%d}, "
                f"when clocks change in {clock.zone}, so its times are not local. Set "
                'timezone = "UTC" if they are in UTC'
                + f', or timezone = "UTC{standard:+g}" if in standard time' * bool(standard)
                + ".",
                timezone="UTC",
            )


def _overlaps(begin: Ints, end: Ints, clock: WallClock, zone: tzinfo) -> list[Remark]:
    """Errors for rows that overlap. Those that begin together are compared later, by value."""
    order = np.argsort(begin, kind="stable")
    begin, end = begin[order], end[order]
    early = np.flatnonzero((begin[1:] > begin[:-1]) & (begin[1:] < end[:-1] - HOUR / 2))
    return [
        Remark(
            begin[i + 1],
            end[i],
            f"{clock.place}: the row from {show(begin[i], zone)} is still running when another "
            f"begins at {show(begin[i + 1], zone)}. Keep one kind of product, with `where`.",
            fatal=True,
        )
        for i in early[:1000]
    ]


def _refuse_shifted_days(wall: Floats, step: int, clock: WallClock, grid: Grid) -> None:
    """Most files hold whole days. If these do only with another zone or stamp, ask for it."""
    first, last = wall.min(), wall.max()
    if step > HOUR or last - first < DAY - HOUR - step:
        return
    if clock.edge is None and first % DAY == step and last % DAY == 0:
        raise Undecided(
            f"{clock.place} runs from {moment(first, UTC):%H:%M:%S} to midnight, so its times may "
            'mark the end of each interval. Set stamp = "ending" or stamp = "beginning".',
            stamp="ending",
        )
    zone = find_zone(grid.timezone)
    ends = (first - step, last) if clock.edge == "ending" else (first, last + step)
    as_local = all(end % DAY == 0 for end in ends)
    as_utc = all((end + offset_at(end, zone)) % DAY == 0 for end in ends)
    if (clock.zone_from == "horizon" and as_utc and not as_local) or (
        clock.zone_from == "convention" and as_local and not as_utc
    ):
        likely, other = ("UTC", str(zone)) if as_utc else (str(zone), "UTC")
        raise Undecided(
            f"{clock.place} states no zone, and begins at {moment(first, UTC):%H:%M}: it may be in "
            f'UTC or in local time. Set timezone = "{likely}" or timezone = "{other}".',
            timezone=likely,
        )


def _refuse_month_ends(at: Ints, clock: WallClock, zone: tzinfo) -> None:
    """pandas labels a month by its last day. Read as beginnings, each value would come late."""
    dates = (moment(each, zone) + timedelta(hours=12) for each in at)
    if clock.edge is None and all((date + timedelta(days=1)).day == 1 for date in dates):
        raise InputError(
            f"{clock.place} holds only last days of months. Date each value by the first day that "
            'it covers, as .to_period() does, or set stamp = "beginning" if they are first days.'
        )


def _by_calendar(begin: int, length: int, zone: tzinfo) -> int:
    """The length of the last of a series of days or months, which has no successor to show it."""
    local = moment(begin, zone)
    if local.time() != time():
        return length
    end = local + timedelta(days=round(length / DAY))
    if length >= 27 * DAY and local.day == 1:
        end = (end + timedelta(days=10)).replace(day=1)
    return round(end.timestamp() * SECOND) - begin
