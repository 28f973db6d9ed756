"""Each row's local time from a table's time columns, with its zone and which end it marks."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Bools, Floats
from decomp.base.errors import InputError
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.request import Request
from decomp.inputs.readers.source import Undecided
from decomp.inputs.readers.table import Table, as_text, sample
from decomp.inputs.readers.times.columns import Edge, TimeColumns, edge
from decomp.inputs.readers.times.day_order import DateOrder
from decomp.inputs.readers.times.formats import DAY, HOUR, MINUTE, month_of, parse_offset
from decomp.inputs.readers.times.spacing import usual_step
from decomp.inputs.readers.times.stamps import Stamps, read_clocks, read_stamps
from decomp.inputs.readers.times.zone_choice import Basis, choose_zone
from decomp.inputs.readers.times.zones import changes

_EARLIEST, _LATEST = -69 * 365 * DAY, 230 * 365 * DAY
_SUB_HOURLY = (46, 48, 50, 92, 96, 100)  # periods in a day
_YES = ("y", "yes", "true", "1")
_EITHER_ORDER = re.compile(r"(?<!\d)\d\d?[-/.]\d\d?[-/.]\d\d")


class WallClock:
    """`zone` is for `stamps` with no offset. With no `edge`, they are taken as beginnings."""

    def __init__(self, table: Table, when: TimeColumns, filled: Bools, request: Request) -> None:
        self.table, self.when, self.filled, self.request = table, when, filled, request
        source, publisher = request.source, table.publisher
        self.place = str(table) if table.form == "days" else table.place(*when.used)
        order = DateOrder(
            self.place, source.dayfirst, publisher.dayfirst, table.form == "workbook", request.notes
        )
        self.stamps = read_stamps(self._dates(), order)
        wall = self.stamps.time[self.stamps.local & (when.zone is None)]
        self.zone, self.basis = choose_zone(table, when, wall, request)
        self.edge = source.stamp or edge(table, when.date if when.clock is None else when.clock)
        if self._is_bounded():
            self.edge = "beginning"
            if source.stamp == "ending":
                request.ignore(table, "each row says when it begins and ends", "stamp")
        if when.clock is not None or when.interval is not None:
            self._add_time_of_day()
        elif not _close_days(self.stamps) and when.end is not None:
            self._add_lengths(read_stamps(table.columns[when.end], replace(order, notes=[])))
        self._add_marks()
        if np.isnan(self.stamps.time).all():
            raise InputError(
                f"{self.place} holds no time that can be read. Write 2018-02-01 14:00."
            )
        self.edge = self.edge or self._implied_edge()
        self._report()

    def _dates(self) -> pa.Array:
        table, when = self.table, self.when
        if when.month_day is None:
            return table.columns[when.date]
        month, day = when.month_day
        parts = numbers(table, when.date), table.map(month, month_of), numbers(table, day)
        return pa.array([f"{y:.0f}-{m:02.0f}-{d:02.0f}" for y, m, d in zip(*parts, strict=True)])

    def _is_bounded(self) -> bool:
        """Whether each row states both its ends, so that `edge` is not open to choice."""
        table, when = self.table, self.when
        if when.clock is not None:
            return bool(np.isfinite(read_clocks(sample(table.columns[when.clock])).length).any())
        if when.interval is not None:
            return bool((numbers(table, when.interval) > 0).any())
        typed = table.typed.get(when.date)
        return typed.kind == "interval" if typed else bool(np.isfinite(self.stamps.length).any())

    def _add_lengths(self, ends: Stamps) -> None:
        first, last = self.stamps.time, ends.time
        if self.when.has_clock or self.when.date in self.table.typed:
            length = last - first - np.nan_to_num(ends.offset - self.stamps.offset)
        else:  # an end date is inclusive, unless other rows begin on it
            length = last - first + DAY * ((first == last).any() or not np.isin(last, first).any())
        self.stamps.length = np.where(length > 0, length, np.nan)

    def _add_time_of_day(self) -> None:
        table, when = self.table, self.when
        midnight = np.round(self.stamps.time / DAY) * DAY  # a date with an offset has come as UTC
        count = np.zeros(1) if when.interval is None else numbers(table, when.interval)
        count = np.where(np.isnan(midnight), np.nan, count)  # a row with no date may be a total
        most = np.fmax.reduce(count)  # CAISO writes 0 for hourly rows
        clock = None if when.clock is None else read_clocks(table.columns[when.clock])
        # Periods of the day say more than the hour beside them.
        if most > 0 and (clock is None or (most in _SUB_HOURLY and _on_the_hour(clock))):
            count = count - (0 if (count == 0).any() else 1)
            length = _period_lengths(count + 1, table)
            clock, self.edge = replace(Stamps.plain(count * length), length=length), "beginning"
            self._count_from(midnight, clock, always=True)
        elif clock is not None:
            self._interpret(clock, midnight, count)
        if clock is not None:
            self.stamps = replace(clock, time=midnight + clock.time)

    def _interpret(self, clock: Stamps, midnight: Floats, count: Floats) -> None:
        """Turn a column of hours or times of day into the time since midnight."""
        table, when = self.table, self.when
        if when.end is not None and self.edge == "beginning":
            length = (read_clocks(table.columns[when.end]).time - clock.time) % DAY
            # Where the clock goes back, an end may come before its beginning.
            clock.length = np.where((length > 0) & (length < 23 * HOUR), length, np.nan)
        _close_days(clock, midnight)
        if np.isfinite(clock.length).any():
            self.edge = "beginning"
        elif np.isfinite(clock.time).any() and _on_the_hour(clock):
            hourly = usual_step(clock.time[np.isfinite(clock.time)]) in (HOUR, None)
            if hourly and self._numbers_hours_by_end(clock):
                clock.time, self.edge = clock.time - HOUR, "beginning"
                self.request.notes.append("hours are numbered by their end")
            if when.minute is not None:
                clock.time = clock.time + numbers(table, when.minute) * MINUTE
            elif (most := np.fmax.reduce(count)) in (1, 2, 3, 4, 6, 12):
                each = (table.publisher.interval_minutes or 60 / most) * MINUTE
                clock.time = clock.time + (count - 1) * each
                clock.length = np.full(len(table), each)
        extra = clock.time >= DAY
        if table.publisher.repeats_as_25:
            clock.time, clock.repeated = clock.time - 23 * HOUR * extra, extra
        elif self.edge != "ending" and not (clock.counts_to_24 and self.edge is None):
            self._count_from(midnight, clock, always=False)
            # A spare column for the 25th hour is blank on every other day.
            clock.time = np.where(extra & ~self.filled, np.nan, clock.time)

    def _numbers_hours_by_end(self, clock: Stamps) -> bool:
        if self.edge or clock.counts_to_24 or self.table.publisher.hours_ending:
            return self.edge != "beginning"
        if (clock.time == 0).any() or ":" in self.table.cell(self.when.clock or 0, 0):
            return False
        finding = "has neither an hour 0 nor an hour 24 to show how hours are numbered"
        raise Undecided.ask(f"{self.place} {finding}", "stamp", "ending", "beginning")

    def _count_from(self, midnight: Floats, clock: Stamps, *, always: bool) -> None:
        """Rows numbered from midnight to 23 or 25 hours all take the offset of that midnight."""
        for change in changes(self.zone, midnight) if np.isfinite(midnight).any() else ():
            day, skipped = divmod(change.hour[0], DAY)
            rows = (midnight == day * DAY) & np.isfinite(clock.time)
            time = clock.time[rows & self.filled]
            length = DAY + change.before - change.after
            if change.after > change.before:
                runs_on = (time == skipped).any() and length - HOUR <= time.max() < length
            else:
                runs_on = (time >= DAY).any()
            if always or runs_on:
                clock.offset = np.where(rows & (clock.time < length), change.before, clock.offset)
                clock.time = np.where(rows & (clock.time >= length), np.nan, clock.time)
                self.request.notes.append(f"on {change.day} rows are counted from midnight")

    def _add_marks(self) -> None:
        stamps, table, when = self.stamps, self.table, self.when
        if (absurd := (stamps.time < _EARLIEST) | (stamps.time > _LATEST)).any():
            stamps.time = np.where(absurd, np.nan, stamps.time)
        if when.zone is not None:
            stated = table.map(when.zone, parse_offset)
            stamps.offset = np.where(np.isnan(stamps.offset), stated, stamps.offset)
        if when.repeated is not None:
            stamps.repeated = table.map(when.repeated, lambda cell: cell.lower() in _YES)

    def _implied_edge(self) -> Edge | None:
        if np.isfinite(self.stamps.length).any():
            return "beginning"
        usual = self.table.publisher.stamp
        within = usual == "ending within the hour" and not _on_the_hour(self.stamps)
        return "ending" if self.stamps.counts_to_24 or usual == "ending" or within else None

    def _report(self) -> None:
        """Say how the times were read, and what was only assumed."""
        table, when, request, zone = self.table, self.when, self.request, self.zone
        dates = as_text(sample(table.columns[when.date])).to_pylist()
        # In a workbook, `dayfirst` also vouches for dates that look swapped.
        if table.form != "workbook" and not any(map(_EITHER_ORDER.search, dates)):
            request.ignore(table, "the dates can be read in only one way", "dayfirst")
        if self.edge == "ending":
            request.notes.append("times mark the end of each interval")
        names = " and ".join(f"'{table.names[i]}'" for i in when.used)
        names = "the first row and column" if table.form == "days" else names  # not those we made
        if not self.stamps.local.any():
            request.notes.append(f"times from {names}, which state their offset from UTC")
            if len(when.used) == 1:
                request.ignore(table, "the times state their offset from UTC", "timezone")
            return
        reason = self.basis.format(table.publisher.name)
        request.notes.append(f"times from {names}, read in {zone}, {reason}")
        if self.basis in (Basis.HEADER, Basis.TITLE) and "/" in str(zone):
            request.market = str(zone)
        if self.basis in (Basis.HORIZON, Basis.CONVENTION):
            request.hints.append(f"Times were read in {zone}; if that is wrong, set `timezone`.")
        # In a horizon in UTC, local time and UTC are one.
        doubtful = request.grid.timezone != "UTC" and not table.publisher.pads_days
        if self.basis in (Basis.HORIZON, Basis.TYPICAL) and request.source.file and doubtful:
            request.warn(
                f"{request.source.file} states no zone, so it is assumed to be in local "
                f"{'standard ' * (self.basis is Basis.TYPICAL)}time, {zone}. "
                "Set `timezone` to confirm or correct that"
            )


def _on_the_hour(stamps: Stamps) -> bool:
    return not (stamps.time % HOUR > 0).any()


def _close_days(stamps: Stamps, dates: Floats | float = 0) -> bool:
    """Mend any 24:00 that is written 00:00, under the date of the day that it closes."""
    if not (stamps.time[0] + np.ravel(dates)[0]) % DAY:
        return False
    time = dates + stamps.time
    midnight, step = time % DAY == 0, np.diff(time, prepend=np.nan)
    closes = (step == 0) | ((step > -DAY) & (step <= HOUR - DAY))
    # Sorted as text, 12 AM follows 11 PM too, but then other rows step back as well.
    in_order = ~((step > -DAY) & (step < -HOUR))
    if closed := bool(midnight.any() and np.where(midnight, closes, in_order).all()):
        stamps.time, stamps.counts_to_24 = stamps.time + DAY * midnight, True
    return closed


def _period_lengths(count: Floats, table: Table) -> Floats:
    """Each file's own, as markets change them. The last file may end within a day."""
    known = {hours * each: HOUR / each for hours in (23, 24, 25) for each in (1, 2, 4, 6, 12)}
    most = np.zeros(len(table.parts))
    np.fmax.at(most, table.part, count)
    if (usual := known.get(most.max())) is None:
        raise InputError(
            f"{table} numbers a day's periods up to {most.max():g}, which does not show when each "
            "begins and ends. Include a whole day, or give each row its time."
        )
    return np.array([*(known.get(each, usual) for each in most[:-1]), usual])[table.part]
