"""A column's values, laid on the horizon. Times are milliseconds."""

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.base.errors import InputError, count
from decomp.inputs.readers.frequency import clip
from decomp.inputs.readers.source import Reading
from decomp.inputs.readers.table import check_size
from decomp.inputs.readers.times.formats import DAY, SECOND
from decomp.inputs.readers.times.spacing import commonest
from decomp.inputs.readers.times.zones import show
from decomp.inputs.readers.values import messages
from decomp.inputs.readers.values.time_series import Column, TimeSeries, Window


def on_grid(column: Column) -> Reading:
    request, regridder = column.request, _Regridder(column)
    values, held = regridder.values(), None
    regridder.report()
    if regridder.filled and len(values) == 1:
        causal = _Regridder(column, hold=True).values()[0]
        held = (at := np.flatnonzero(causal != values[0])), causal[at]
    return Reading(
        values.reshape(len(values), -1, regridder.samples) if request.kind == "signal" else values,
        None if None in column.scenarios else tuple(map(str, column.scenarios)),
        column.origin,
        column.extent,
        regridder.step / SECOND,
        tuple(dict.fromkeys(request.notes)),
        tuple(dict.fromkeys(remark.text for remark in request.remarks_on(regridder.windows))),
        column.currency,
        held,
    )


class _Regridder:
    def __init__(self, column: Column, *, hold: bool = False) -> None:
        """With `hold`, a gap takes the value before it, and nothing from the one after."""
        self.column, self.request, self.hold = column, column.request, hold
        self.windows = self._windows()
        for series in column.scenarios.values():
            self._check(series)
        if fatal := [remark for remark in self.request.remarks_on(self.windows) if remark.fatal]:
            raise InputError(fatal[0].text)
        self.step = self._step()
        signal = self.request.kind == "signal"
        self.samples = max(self.request.step // self.step, 1) if signal else 1  # an interval
        self.filled: list[Ints] = []  # the times interpolated so far
        self.clipped = 0

    def values(self) -> Floats:
        """A row for each scenario."""
        scenarios, intervals = self.column.scenarios, self.request.grid.intervals
        check_size(len(scenarios) * (size := intervals * self.samples), self.column.origin)
        values = np.empty((len(scenarios), size))
        for out, series in zip(values, scenarios.values(), strict=True):
            if self.samples > 1:
                once = np.concatenate([self._samples(series, window) for window in self.windows])
            else:
                once = self._means(series)
            if frequency := self.request.source.frequency:
                once = frequency.signal(once, series.place)
            elif self.request.kind == "signal":
                self.clipped += clip(once, self.samples, intervals, series.place)
            whole = size - size % len(once)
            out[:whole].reshape(-1, len(once))[:] = once
            out[whole:] = once[: size - whole]
        return values

    def report(self) -> None:
        """Say what `values` did to the data."""
        request, origin, first = self.request, self.column.origin, self.column.first
        step, interval, window = self.step, request.step, self.windows[0]
        if request.source.frequency:
            request.notes.append("the frequency is turned into a signal, as `frequency` says")
        if step * self.samples != interval:
            how = "averaged over" if step < interval else "held through"
            request.notes.append(f"values every {step / SECOND:,.10g} s are {how} each interval")
        if request.kind.endswith("price") and (minutes := first.finer_minutes(window, interval)):
            request.warn(
                f"{origin}: its prices change within each {request.grid.interval_minutes}-minute "
                "interval, and averaging them loses profit. "
                f"Set interval_minutes = {minutes} in [horizon] to keep it"
            )
        if step >= interval and ((first.begin[first.during(*window)] - window[0]) % interval).any():
            request.warn(
                f"{origin}: its times fall inside the market's intervals, so neighbouring values "
                "are averaged; check `timezone` and `stamp`"
            )
        if self.filled:
            gaps = count(sum(map(len, self.filled)), "missing value")
            since = show(self.filled[0][0], request.zone)
            request.warn(f"{origin}: interpolated {gaps}, from {since} on")
        if self.clipped:
            request.warn(f"{origin}: clipped {count(self.clipped, 'sample')} to [-1, 1]")

    def _windows(self) -> list[Window]:
        """The stretches of the source that, end to end and over again, fill the horizon."""
        first, last = (self.request.grid.midnights[[0, -1]] * SECOND).tolist()
        if not self.request.source.repeat:
            return [(first, last)]
        scenarios, notes = self.column.scenarios.values(), self.request.notes
        start = int(min(series.begin[0] for series in scenarios))
        latest = int(max(series.begin[-1] for series in scenarios))
        end = int(max(series.end[-1] for series in scenarios))
        if latest > start and (latest - start) % DAY == 0 and end - latest < DAY / 48:
            end = latest  # or else each cycle would come a step later than the one before
            notes.append("the last row, which begins another day, is left out of the cycle")
        notes.append(f"repeats every {(end - start) / DAY:g} days of elapsed time")
        length = min(last - first, end - start)
        enter = start + (first - start) % (end - start)
        spans = [(enter, min(enter + length, end)), (start, start + length - (end - enter))]
        return [(begin, end) for begin, end in spans if begin < end]

    def _check(self, series: TimeSeries) -> None:
        if not np.isfinite(series.value).any():
            table, index, row = self.column.locate(int(series.row[0]))
            finding = f"holds no finite number: it begins '{table.cell(index, row)[:40]}'"
            raise InputError(f"{series.place} {finding}. Check `column`.")
        for window in self.windows:
            rows, at = series.during(*window), series.clashes[:, 0]
            if (inside := np.flatnonzero((rows.start <= at) & (at < rows.stop))).size:
                raise messages.clash(self.column, series, int(inside[0]))

    def _step(self) -> int:
        """The usual length of the rows that the horizon uses."""
        steps, interval = set(), self.request.step
        for series in self.column.scenarios.values():
            lengths = max((series.length[series.during(*each)] for each in self.windows), key=len)
            steps.add(commonest(lengths if len(lengths) else series.length))
        step = min(steps)
        uneven = len(steps) > 1 or (step < interval and interval % step)
        if uneven and self.request.kind == "signal":
            every = " or ".join(f"{each / SECOND:g}" for each in sorted(steps)[:5])
            fault = "varies by scenario" if len(steps) > 1 else "does not divide the interval"
            raise InputError(
                f"{self.column.origin} has a sample every {every} s, which {fault}. Resample it to "
                f"one step that divides {self.request.grid.interval_minutes} minutes."
            )
        return step

    def _means(self, series: TimeSeries) -> Floats:
        """The mean over each interval, weighting each value by how long it lasts."""
        pieces = [self._pieces(series, window) for window in self.windows]
        lengths, values = (np.concatenate(each) for each in zip(*pieces, strict=True))
        edges = self.request.step * np.arange(self.request.grid.intervals + 1)
        cycles = -(-edges[-1] // lengths.sum())
        check_size(cycles * len(values), "Repeating it")
        ends = np.cumsum(np.tile(lengths, cycles))
        cuts = np.union1d(ends[ends < edges[-1]], edges)
        weighted = values[np.searchsorted(ends, cuts[:-1], "right") % len(values)]
        weighted *= np.diff(cuts) / edges[1]
        return np.add.reduceat(weighted, np.searchsorted(cuts, edges[:-1]))

    def _pieces(self, series: TimeSeries, window: Window) -> tuple[Ints, Floats]:
        """The window cut wherever the value changes: each piece's length and value."""
        rows = series.during(*window)
        cuts = np.union1d(np.r_[series.begin[rows], series.end[rows]].clip(*window), window)
        values = series.at(cuts[:-1])
        if np.isfinite(values).all():
            return np.diff(cuts), values
        if self.request.source.gaps == "interpolate":
            # A long gap is filled at the source's own step, counted from the row before it.
            check_size((window[1] - window[0]) // self.step, "Filling its gaps")
            inner = [cuts]
            for i in np.flatnonzero(~np.isfinite(values)):
                origin = series.end[series.during(cuts[i], cuts[i]).start - 1]
                first = cuts[i] + (origin - cuts[i]) % self.step
                inner.append(np.arange(first, cuts[i + 1], self.step))
            cuts = np.unique(np.concatenate(inner))
            values = series.at(cuts[:-1])
        missing = ~np.isfinite(values)
        self._fill(series, values, missing, cuts[:-1][missing])
        return np.diff(cuts), values

    def _samples(self, series: TimeSeries, window: Window) -> Floats:
        begin, step = window[0], self.step
        size = window[1] // step - begin // step
        rows = series.during(*window)
        if (
            0 < rows.stop - rows.start == size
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
        inside = slice(*np.searchsorted(slots, [0, size]))
        slots = slots[inside]
        if (crowded := np.flatnonzero(slots[1:] == slots[:-1])).size:
            at = show(series.begin[rows][inside][crowded[0] + 1], self.request.zone)
            raise InputError(
                f"{series.place} has samples closer than its usual {step / SECOND:g} s at {at}. "
                "Resample it to one step."
            )
        values = np.full(size, np.nan)
        values[slots] = series.value[rows][inside]
        if (missing := ~np.isfinite(values)).any():
            first = begin // step * step + (late[0] if steady else 0)
            self._fill(series, values, missing, first + step * np.flatnonzero(missing))
        return values

    def _fill(self, series: TimeSeries, values: Floats, missing: Bools, times: Ints) -> None:
        known = np.isfinite(series.value)
        begin = series.begin[known]
        between = (begin[0] < times) & (times < begin[-1])
        if (failed := ~between | (self.request.source.gaps != "interpolate")).any():
            first = failed.argmax()
            raise messages.gap(self.column, series, int(times[first]), bool(between[first]))
        at = begin[np.searchsorted(begin, times, "right") - 1] if self.hold else times
        values[missing] = np.interp(at, begin, series.value[known])
        self.filled.append(times)
