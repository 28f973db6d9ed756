"""The one path from a source to a series on the horizon's grid."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Floats
from decomp.base.errors import InputError, count
from decomp.inputs.grid import Grid
from decomp.inputs.readers.request import Request
from decomp.inputs.readers.source import Kind, Reading, Source
from decomp.inputs.readers.table import Origin, Table, check_size
from decomp.inputs.readers.tables.files import Files
from decomp.inputs.readers.tables.layouts import arrange
from decomp.inputs.readers.tables.objects import from_object
from decomp.inputs.readers.times.formats import MINUTE, SECOND
from decomp.inputs.readers.times.spacing import commonest
from decomp.inputs.readers.times.zones import show
from decomp.inputs.readers.values import messages
from decomp.inputs.readers.values.regrid import Regridder, windows
from decomp.inputs.readers.values.time_series import Column, TimeSeries, Window, read_column

SIGNAL_LIMIT = 1.1  # up to here a signal overshoots; beyond, it is in some other unit


class Reader:
    """Reads the series of one case, parsing each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        self._files = Files(self.folder)
        self._latest: Column | None = None

    def read(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> Reading:
        """The series on the grid. `key` is its name in the case file, for messages."""
        try:
            return _on_grid(self.column(source, grid, kind))
        except InputError as error:
            error.args, error.key = (f"{key}: {error}",), key
            raise

    def extent(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> tuple[int, int] | None:
        """Unix times at which the data begins and ends, whether or not it covers the grid."""
        try:
            return _in_seconds(self.column(source, grid, kind).span)
        except InputError as error:
            raise InputError(f"{key}: {error}", key=key, cause=error.cause) from error.__cause__

    def tables(self, source: Source) -> list[Table]:
        if source.file is None:
            return [arrange(from_object(source.data, source, Origin("the data")), True)]
        return self._files.tables(source, source.file)

    def column(self, source: Source, grid: Grid, kind: Kind) -> Column:
        """The series as its source has it, before it is laid on the grid."""
        if (source.file is None) == (source.data is None):
            raise InputError("a series needs exactly one of `file` and, from Python, `data`.")
        request = Request(source, grid, kind)
        try:
            if source.file is None or self._latest is None or self._latest.request != request:
                self._latest = read_column(self.tables(source), request)
            return self._latest
        except pa.ArrowException as error:
            raise InputError(
                f"{source.file or 'the data'} has a column that holds neither numbers, times nor "
                f"text ({error}). Remove it."
            ) from error


def _on_grid(column: Column) -> Reading:
    request, origin = column.request, column.origin
    source, grid, kind, notes = request.source, request.grid, request.kind, list(request.notes)
    used = windows(column, notes)
    for series in column.scenarios.values():
        _check_rows(column, series, used)
    remarks = [r for r in request.remarks if any(r.begin < b and a < r.end for a, b in used)]
    if fatal := [remark.text for remark in remarks if remark.fatal]:
        raise InputError(fatal[0])
    warnings = [remark.text for remark in remarks]

    step, interval = _step(column, used), request.step
    sampled = kind == "signal" and step < interval
    if sampled and interval % step:
        raise InputError(
            f"{origin} has a sample every {step / SECOND:g} s, which does not divide the "
            f"{grid.interval_minutes}-minute interval. Resample it to a step that does."
        )
    size = grid.intervals * (interval // step if sampled else 1)
    check_size(len(column.scenarios) * size, origin)

    def lay(regridder: Regridder) -> tuple[Floats, int]:
        """A row for each scenario, and the number of samples that were clipped."""
        values, clipped = np.empty((len(column.scenarios), size)), 0
        for out, series in zip(values, column.scenarios.values(), strict=True):
            once = regridder.samples(series) if sampled else regridder.means(series)
            if source.frequency:
                once = source.frequency.signal(once, series.place)
            elif kind == "signal":
                clipped += _clip(once, series.place)
            whole = size - size % len(once)
            out[:whole].reshape(-1, len(once))[:] = once
            out[whole:] = once[: size - whole]
        return values, clipped

    values, clipped = lay(regridder := Regridder(column, used, step))
    if source.frequency:
        notes.append("the frequency is turned into a signal, as `frequency` says")
    if not sampled and step != interval:
        how = "averaged over" if step < interval else "held through"
        notes.append(f"values every {step / SECOND:,.10g} s are {how} each interval")
    if kind.endswith("price") and (minutes := finer_minutes(column, used, interval)):
        warnings.append(
            f"{origin}: its prices change within each {grid.interval_minutes}-minute interval, and "
            f"averaging them loses profit. Set interval_minutes = {minutes} in [horizon] to keep it"
        )
    begins = column.first.begin[column.first.during(*used[0])]
    if step >= interval and ((begins - used[0][0]) % interval).any():
        warnings.append(
            f"{origin}: its times fall inside the market's intervals, so neighbouring values "
            "are averaged; check `timezone` and `stamp`"
        )
    held = None
    if filled := regridder.filled:
        gaps, since = sum(map(len, filled)), show(filled[0][0], request.zone)
        warnings.append(f"{origin}: interpolated {count(gaps, 'missing value')}, from {since} on")
        if len(values) == 1:
            causal = lay(Regridder(column, used, step, hold=True))[0][0]
            held = (at := np.flatnonzero(causal != values[0])), causal[at]
    if clipped:
        warnings.append(f"{origin}: clipped {count(clipped, 'sample')} to [-1, 1]")
    return Reading(
        values.reshape(len(values), grid.intervals, -1) if kind == "signal" else values,
        None if None in column.scenarios else tuple(map(str, column.scenarios)),
        origin,
        _in_seconds(column.span),
        step / SECOND,
        tuple(dict.fromkeys(notes)),
        tuple(dict.fromkeys(warnings)),
        column.currency,
        held,
    )


def _check_rows(column: Column, series: TimeSeries, used: list[Window]) -> None:
    if not np.isfinite(series.value).any():
        table, index, row = column.locate(int(series.row[0]))
        raise InputError(
            f"{series.place} holds no finite number: it begins '{table.cell(index, row)[:40]}'. "
            "Check `column`."
        )
    for window in used:
        rows, at = series.during(*window), series.clashes[:, 0]
        if (inside := np.flatnonzero((rows.start <= at) & (at < rows.stop))).size:
            raise messages.clash(column, series, int(inside[0]))


def _step(column: Column, used: list[Window]) -> int:
    """The usual length of the rows that the horizon uses."""
    steps = set()
    for series in column.scenarios.values():
        lengths = max((series.length[series.during(*window)] for window in used), key=len)
        steps.add(commonest(lengths if len(lengths) else series.length))
    if column.request.kind == "signal" and len(steps) > 1:
        raise InputError(
            f"{column.origin} has a step of {min(steps) / SECOND:g} s in one scenario and "
            f"{max(steps) / SECOND:g} s in another. Resample them to one step."
        )
    return min(steps)


def finer_minutes(column: Column, used: list[Window], interval: int) -> int | None:
    """The longest market interval that averages no prices, if that is shorter than `interval`."""
    series, rows = column.first, column.first.during(*used[0])
    changed = np.abs(np.diff(series.value[rows])) > 0
    at = series.begin[rows][1:][changed & (series.length[rows][1:] < interval)] - used[0][0]
    minutes = next((m for m in (60, 30, 15) if not (at % (m * MINUTE)).any()), 5)
    return minutes if minutes * MINUTE < interval else None


def _clip(signal: Floats, place: str) -> int:
    low, high = signal.min(), signal.max()
    if max(-low, high) > SIGNAL_LIMIT:
        raise InputError(
            f"{place} runs from {low:g} to {high:g}, but a signal runs from -1 to 1. If it is in "
            "percent set scale = 0.01; if in MW, set `scale` or `divide_by` to match; if in Hz, "
            "set `frequency`."
        )
    if max(-low, high) <= 1:
        return 0
    outside = int((np.abs(signal) > 1).sum())
    np.clip(signal, -1, 1, out=signal)
    return outside


def _in_seconds(span: Window | None) -> tuple[int, int] | None:
    return None if span is None else (span[0] // SECOND, -(-span[1] // SECOND))
