"""The one path from a source to a series on the horizon's grid."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pyarrow as pa

from decomp.base.arrays import Floats
from decomp.base.errors import InputError, count
from decomp.inputs.grid import Grid
from decomp.inputs.readers.source import Kind, Reading, Source, Undecided
from decomp.inputs.readers.table import Origin, Table, check_size
from decomp.inputs.readers.tables.files import Files
from decomp.inputs.readers.tables.layouts import arrange
from decomp.inputs.readers.tables.objects import from_object
from decomp.inputs.readers.times.formats import DAY, MINUTE, SECOND
from decomp.inputs.readers.times.spacing import commonest
from decomp.inputs.readers.times.zones import find_zone, show
from decomp.inputs.readers.values import messages
from decomp.inputs.readers.values.regrid import GapError, Regridder, UnevenError, Window, windows
from decomp.inputs.readers.values.time_series import Column, read_column

SIGNAL_LIMIT = 1.1  # up to here a signal overshoots; beyond, it is in some other unit


class Reader:
    """Reads the series of one case, parsing each file once."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        self._files = Files(self.folder)
        self._latest: tuple[object, Column] | None = None

    def read(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> Reading:
        """The series on the grid. `key` is its name in the case file, for messages."""
        try:
            return _on_grid(self.column(source, grid, kind), source, grid, kind)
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
        try:
            if source.file is None:
                return read_column(self.tables(source), source, grid, kind)
            request = (source, grid, kind)
            if self._latest is None or self._latest[0] != request:
                self._latest = request, read_column(self.tables(source), source, grid, kind)
            return self._latest[1]
        except pa.ArrowException as error:
            raise InputError(
                f"{source.file or 'the data'} has a column that holds neither numbers, times nor "
                f"text ({error}). Remove it."
            ) from error


def _on_grid(column: Column, source: Source, grid: Grid, kind: Kind) -> Reading:
    origin, zone = _origin(column, source), find_zone(grid.timezone)
    notes = list(column.notes)
    places = {s: origin if s is None else f"{origin}, scenario {s}," for s in column.scenarios}
    for label, series in column.scenarios.items():
        if not np.isfinite(series.value).any():
            table, index, row = column.locate(int(series.row[0]))
            raise InputError(
                f"{places[label]} holds no finite number: it begins "
                f"'{table.cell(index, row)[:40]}'. Check `column`."
            )
    edges = (grid.midnights[0] + grid.step_s * np.arange(grid.intervals + 1)) * SECOND
    cycle = _cycle(column, notes) if source.repeat else None
    used = windows((int(edges[0]), int(edges[-1])), cycle)
    _refuse_clashes(column, used, places, source, zone)
    remarks = [r for r in column.remarks if any(r.begin < b and a < r.end for a, b in used)]
    if fatal := [remark.text for remark in remarks if remark.fatal]:
        raise InputError(fatal[0])
    warnings = [remark.text for remark in remarks]

    step, interval = _step(column, used, kind, origin), grid.step_s * SECOND
    sampled = kind == "signal" and step < interval
    if sampled and interval % step:
        raise InputError(
            f"{origin} has a sample every {step / SECOND:g} s, which does not divide the "
            f"{grid.interval_minutes}-minute interval. Resample it to a step that does."
        )
    size = grid.intervals * (interval // step if sampled else 1)
    check_size(len(column.scenarios) * size, origin)
    regridder = Regridder(used, edges, step, source.gaps == "interpolate")
    values = np.empty((len(column.scenarios), size))
    clipped = 0
    for out, (label, series) in zip(values, column.scenarios.items(), strict=True):
        try:
            once = regridder.samples(series) if sampled else regridder.means(series)
        except GapError as error:
            finding = messages.gap(column, series, error, source, zone)
            guess = {"gaps": "interpolate"} if error.fillable else {}
            doubt = Undecided(f"{places[label]} {finding}", **guess)
            if messages.COVER_HORIZON in finding:
                doubt.cause = "uncovered"
            raise doubt from None
        except UnevenError as error:
            raise InputError(
                f"{places[label]} has samples closer than its usual {step / SECOND:g} s at "
                f"{show(error.at, zone)}. Resample it to one step."
            ) from None
        if source.frequency:
            once = source.frequency.signal(once, places[label])
        elif kind == "signal":
            clipped += _clip(once, places[label])
        whole = size - size % len(once)
        out[:whole].reshape(-1, len(once))[:] = once
        out[whole:] = once[: size - whole]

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
    if not sampled and step >= interval and _straddles(column, used, interval):
        warnings.append(
            f"{origin}: its times fall inside the market's intervals, so neighbouring values "
            "are averaged; check `timezone` and `stamp`"
        )
    if regridder.first_filled is not None:
        warnings.append(
            f"{origin}: interpolated {count(regridder.filled, 'missing value')}, "
            f"from {show(regridder.first_filled, zone)} on"
        )
    held = None
    if regridder.filled and len(values) == 1:
        holder = replace(regridder, hold=True)
        once = holder.samples(series) if sampled else holder.means(series)
        once = source.frequency.signal(once, origin) if source.frequency else once
        once = np.resize(once.clip(-1, 1) if kind == "signal" else once, size)
        held = (at := np.flatnonzero(once != values[0])), once[at]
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


def _origin(column: Column, source: Source) -> str:
    table, index = column.tables[0]
    origin = source.file or "the data"
    if source.sheet and table.parts[0].sheet:
        origin += f", sheet {table.parts[0].sheet}"
    if table.names[index] != "value" or table.form == "text":
        noun = "variable" if table.form in ("array", "labelled") else "column"
        origin += f", {noun} {table.names[index]}"
    return origin + (f" / {source.divide_by}" if source.divide_by else "")


def _cycle(column: Column, notes: list[str]) -> Window:
    scenarios = column.scenarios.values()
    start = int(min(series.begin[0] for series in scenarios))
    last = int(max(series.begin[-1] for series in scenarios))
    end = int(max(series.end[-1] for series in scenarios))
    if last > start and (last - start) % DAY == 0 and end - last < DAY / 48:
        end = last  # or else each cycle would come a step later than the one before
        notes.append("the last row, which begins another day, is left out of the cycle")
    notes.append(f"repeats every {(end - start) / DAY:g} days of elapsed time")
    return start, end


def _refuse_clashes(
    column: Column, used: list[Window], places: dict[str | None, str], source: Source, zone: tzinfo
) -> None:
    for label, series in column.scenarios.items():
        for window in used:
            rows, at = series.during(*window), series.clashes[:, 0]
            if (inside := np.flatnonzero((rows.start <= at) & (at < rows.stop))).size:
                raise messages.clash(places[label], column, series, int(inside[0]), source, zone)


def _step(column: Column, used: list[Window], kind: Kind, origin: str) -> int:
    """The usual length of the rows that the horizon uses."""
    steps = set()
    for series in column.scenarios.values():
        lengths = max((series.length[series.during(*window)] for window in used), key=len)
        steps.add(commonest(lengths if len(lengths) else series.length))
    if kind == "signal" and len(steps) > 1:
        raise InputError(
            f"{origin} has a step of {min(steps) / SECOND:g} s in one scenario and "
            f"{max(steps) / SECOND:g} s in another. Resample them to one step."
        )
    return min(steps)


def finer_minutes(column: Column, used: list[Window], interval: int) -> int | None:
    """The longest market interval that averages no prices, if that is shorter than `interval`."""
    series = next(iter(column.scenarios.values()))
    rows = series.during(*used[0])
    changed = np.abs(np.diff(series.value[rows])) > 0
    at = series.begin[rows][1:][changed & (series.length[rows][1:] < interval)] - used[0][0]
    minutes = next((m for m in (60, 30, 15) if not (at % (m * MINUTE)).any()), 5)
    return minutes if minutes * MINUTE < interval else None


def _straddles(column: Column, used: list[Window], interval: int) -> bool:
    series = next(iter(column.scenarios.values()))
    return bool(((series.begin[series.during(*used[0])] - used[0][0]) % interval).any())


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
