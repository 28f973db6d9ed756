"""pandas, xarray, Arrow and NumPy objects, as tables."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from decomp.base.errors import InputError
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Origin, Table, Typed, check_size, closest, listing, squash
from decomp.inputs.readers.times.undated import UNNAMED

_STAMP = pd.Timedelta(minutes=1)  # periods this short serve as time stamps, at any spacing


def from_object(data: Any, source: Source, part: Origin) -> Table:
    xarray = sys.modules.get("xarray")  # nobody holds one of its objects without importing it
    if xarray and isinstance(data, xarray.DataArray | xarray.Dataset):
        return from_labelled(data, source, part)
    if isinstance(data, pd.Series):
        data = data.to_frame(source.column or "value" if data.name is None else data.name)
    if isinstance(data, pa.Table):
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        return from_frame(data, part)
    return from_array(data, part)


def from_frame(frame: pd.DataFrame, part: Origin) -> Table:
    if squash(str(frame.columns.name)) == "scenario":
        frame = frame.melt(ignore_index=False)
    own = [(str(name), frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    if not own or not len(frame):
        raise InputError(f"{part} is empty. Give it a row for each time.")
    levels = _levels(frame)
    # The first column may be the times of day of a table with a column a day.
    front = [level for level in reversed(levels) if not level[0].startswith(UNNAMED)]
    named = [*front, *own, *(level for level in levels if level[0].startswith(UNNAMED))]
    index = tuple(next(i for i, n in enumerate(named) if n is level) for level in levels)
    typed = {}
    for i, (name, cells) in enumerate(tuple(named)):
        begins, ends = _bounds(cells := _uncoded(cells))
        named[i], end = (name, begins), None if ends is None else len(named)
        if ends is not None:
            named.append((f"end of {name}", ends))
        if begins.dtype.kind == "m":
            typed[i] = Typed("elapsed", end)
        elif ends is not None:
            typed[i] = Typed(
                "period" if isinstance(cells.dtype, pd.PeriodDtype) else "interval", end
            )
    timed = isinstance(frame.index, pd.IntervalIndex) and index and index[0] in typed
    if timed and frame.index.dropna().unique().set_closed("left").is_overlapping:
        raise InputError(f"{part} has an index whose intervals overlap. Give each time one value.")
    names, columns = tuple(n for n, _ in named), tuple(_column(c) for _, c in named)
    return Table(names, columns, (part,), "frame", index=index, typed=typed)


def _levels(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """The levels of the index, less any that only counts the rows or repeats a column."""
    levels = []
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        cells = _uncoded(pd.Series(labels))
        if name is None:
            if labels.equals(pd.RangeIndex(len(frame))):
                continue
            name = f"{UNNAMED} {level}" if _bounds(cells)[0].dtype.kind in "iuf" else "time"
        elif name in frame.columns:
            if cells.equals(frame[name].reset_index(drop=True)):
                continue
            name = f"{name} (index)"
        levels.append((str(name), cells))
    return levels


def _uncoded(cells: pd.Series) -> pd.Series:
    coded = isinstance(cells.dtype, pd.CategoricalDtype)
    return cells.astype(object).infer_objects() if coded else cells


def _bounds(cells: pd.Series) -> tuple[pd.Series, pd.Series | None]:
    """The beginnings, and the ends too if these are stretches of time."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        begins, ends = cells.dt.start_time, (cells + 1).dt.start_time
        return begins, ends if (ends - begins).max() > _STAMP else None
    if isinstance(cells.dtype, pd.IntervalDtype):
        begins, ends = pd.Series(cells.array.left), pd.Series(cells.array.right)
        return begins, ends if ends.dtype.kind in "mM" else None
    return cells, None


def from_labelled(data: Any, source: Source, part: Origin) -> Table:
    if not hasattr(data, "data_vars"):
        data = data.to_dataset(name=str(data.name or source.variable or source.column or "value"))
    names = {str(name): name for name in data.data_vars}
    measured = [name for name in names if data[names[name]].dtype.kind in "iuf"]
    wanted = [variable_of(source, measured, part)]
    extra = {squash(name) for name in (source.divide_by, source.time, *source.where) if name}
    wanted += [n for n in names if squash(n) in {*extra, "time", "scenario"} and n not in wanted]
    data = data[[names[name] for name in wanted]]
    check_size(int(np.prod(list(data.sizes.values()), dtype=object)), part)
    if not data.sizes:
        raise InputError(f"{part} holds one number, not a series. Give the number itself.")
    table = from_frame(data.to_dataframe(), part)
    units = {table.names.index(n): str(data[names[n]].attrs.get("units", "")) for n in wanted}
    return replace(table, form="labelled", units=units)


def from_array(data: Any, part: Origin, name: str = "value") -> Table:
    try:
        array = np.ma.asarray(data)
        if array.dtype.kind not in "iufO":
            raise TypeError
        check_size(array.size, part)
        values = np.ma.filled(array.astype(float), np.nan).squeeze()
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            f"{part} is not a series of numbers. Give an array, or a pandas or xarray object."
        ) from None
    if values.ndim > 2 or not values.size:
        raise InputError(
            f"{part} has the shape {array.shape}. Give a vector, a matrix with a column a day, "
            "or a table with `time` and `scenario` columns."
        )
    height = len(values) if values.ndim == 2 else None
    return Table((name,), (pa.array(values.ravel("F")),), (part,), "array", height=height)


def variable_of(source: Source, names: Sequence[str], part: Origin) -> str:
    if not names:
        raise InputError(f"{part} holds no array of numbers. Save the series as a plain one.")
    wanted = source.variable or source.column
    if wanted is None and len(names) > 1:
        raise Undecided.ask(f"{part} holds {listing(names)}", "variable", names[0])
    wanted = names[0] if wanted is None else wanted
    found = [n for n in names if n == wanted] or [n for n in names if squash(n) == squash(wanted)]
    if len(found) != 1:
        raise InputError(f"{part} has no variable '{wanted}'. {closest(wanted, names)}")
    return found[0]


def _column(cells: pd.Series) -> pa.Array:
    if cells.dtype.kind == "m":
        cells = cells.dt.total_seconds() / 86_400  # a time of day, as Excel holds it
    if cells.dtype == object:
        # Arrow would give every Python datetime the zone of the first, or none.
        cells = cells.map(str, na_action="ignore")
    column = pa.array(cells, from_pandas=True)
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    return column if not pa.types.is_nested(column.type) else pa.nulls(len(column), pa.string())
