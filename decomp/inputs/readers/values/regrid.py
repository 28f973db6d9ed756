"""One scenario's values, laid on the horizon. Times are milliseconds."""

from dataclasses import dataclass, field

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.readers.table import check_size
from decomp.inputs.readers.times.formats import DAY, SECOND
from decomp.inputs.readers.times.zones import show
from decomp.inputs.readers.values import messages
from decomp.inputs.readers.values.time_series import Column, TimeSeries, Window


def windows(column: Column, notes: list[str]) -> list[Window]:
    """The stretches of the source that, end to end and over again, fill the horizon."""
    first, last = (int(time) * SECOND for time in column.request.grid.midnights[[0, -1]])
    if not column.request.source.repeat:
        return [(first, last)]
    ends = np.array([(s.begin[0], s.begin[-1], s.end[-1]) for s in column.scenarios.values()])
    start, (latest, end) = int(ends[:, 0].min()), ends[:, 1:].max(axis=0).tolist()
    if latest > start and (latest - start) % DAY == 0 and end - latest < DAY / 48:
        end = latest  # or else each cycle would come a step later than the one before
        notes.append("the last row, which begins another day, is left out of the cycle")
    notes.append(f"repeats every {(end - start) / DAY:g} days of elapsed time")
    length = min(last - first, end - start)
    enter = start + (first - start) % (end - start)
    spans = [(enter, min(enter + length, end)), (start, start + length - (end - enter))]
    return [(begin, end) for begin, end in spans if begin < end]


@dataclass
class Regridder:
    column: Column
    windows: list[Window]
    step: int  # of the source
    hold: bool = False  # if so, a gap takes the value before it, and nothing from the one after
    filled: list[Ints] = field(default_factory=list)  # the times interpolated so far

    def means(self, series: TimeSeries) -> Floats:
        """The mean over each interval, weighting each value by how long it lasts."""
        pieces = [self._pieces(series, window) for window in self.windows]
        lengths, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
        edges = self.column.request.step * np.arange(self.column.request.grid.intervals + 1)
        cycles = -(-edges[-1] // lengths.sum())
        check_size(cycles * len(values), "Repeating it")
        ends = np.cumsum(np.tile(lengths, cycles))
        cuts = np.union1d(ends[ends < edges[-1]], edges)
        weighted = values[np.searchsorted(ends, cuts[:-1], "right") % len(values)]
        weighted *= np.diff(cuts) / edges[1]
        return np.add.reduceat(weighted, np.searchsorted(cuts, edges[:-1]))

    def samples(self, series: TimeSeries) -> Floats:
        """The samples of one pass through the windows."""
        return np.concatenate([self._samples(series, window) for window in self.windows])

    def _pieces(self, series: TimeSeries, window: Window) -> tuple[Ints, Floats]:
        """The window cut wherever the value changes: each piece's length and value."""
        rows = series.during(*window)
        cuts = np.union1d(np.r_[series.begin[rows], series.end[rows]].clip(*window), window)
        values = series.at(cuts[:-1])
        if np.isfinite(values).all():
            return np.diff(cuts), values
        if self.column.request.source.gaps == "interpolate":
            # A long gap is filled at the source's own step, counted from the row before it.
            check_size((window[1] - window[0]) // self.step, "Filling its gaps")
            inner = [cuts]
            for i in np.flatnonzero(~np.isfinite(values)):
                origin = series.end[series.during(cuts[i], cuts[i]).start - 1]
                inner.append(
                    np.arange(cuts[i] + (origin - cuts[i]) % self.step, cuts[i + 1], self.step)
                )
            cuts = np.unique(np.concatenate(inner))
            values = series.at(cuts[:-1])
        missing = ~np.isfinite(values)
        self._fill(series, values, missing, cuts[:-1][missing])
        return np.diff(cuts), values

    def _samples(self, series: TimeSeries, window: Window) -> Floats:
        begin, step = window[0], self.step
        count = window[1] // step - begin // step
        rows = series.during(*window)
        if (
            0 < rows.stop - rows.start == count
            and (series.begin[rows.start], series.end[rows.stop - 1]) == window
            and (series.length[rows] == step).all()
            and np.isfinite(series.value[rows]).all()
        ):
            return series.value[rows]
        rows = series.during(begin - step, window[1] + step)
        since = series.begin[rows] - begin // step * step
        # Rows may sit a steady part of a step late, or wander a little either way.
        late = since % step
        steady = len(late) and (late == late[0]).all()
        slots = (since + (0 if steady else step // 4)) // step
        inside = slice(*np.searchsorted(slots, [0, count]))
        slots = slots[inside]
        if (crowded := np.flatnonzero(slots[1:] == slots[:-1])).size:
            at = show(series.begin[rows][inside][crowded[0] + 1], self.column.request.zone)
            raise InputError(
                f"{series.place} has samples closer than its usual {step / SECOND:g} s at {at}. "
                "Resample it to one step."
            )
        values = np.full(count, np.nan)
        values[slots] = series.value[rows][inside]
        if (missing := ~np.isfinite(values)).any():
            first = begin // step * step + (late[0] if steady else 0)
            self._fill(series, values, missing, first + step * np.flatnonzero(missing))
        return values

    def _fill(self, series: TimeSeries, values: Floats, missing: Bools, times: Ints) -> None:
        known = np.isfinite(series.value)
        begin = series.begin[known]
        between = (begin[0] < times) & (times < begin[-1])
        if self.column.request.source.gaps != "interpolate":
            raise messages.gap(self.column, series, int(times[0]), bool(between[0]))
        if not between.all():
            raise messages.gap(self.column, series, int(times[between.argmin()]), False)
        at = begin[np.searchsorted(begin, times, "right") - 1] if self.hold else times
        values[missing] = np.interp(at, begin, series.value[known])
        self.filled.append(times)
