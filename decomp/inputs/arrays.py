"""Arrays with no times, which are taken to lie on the horizon's grid already."""

import numpy as np

from decomp.base import limits
from decomp.base.errors import InputError
from decomp.inputs.fields import labelled
from decomp.inputs.grid import Grid
from decomp.inputs.readers.frequency import clip
from decomp.inputs.readers.source import Kind, Reading, Source
from decomp.inputs.readers.units import exact_unit, target


def is_bare_array(source: Source) -> bool:
    keys = source.model_dump(exclude_defaults=True).keys() - {"unit", "scale", "frequency"}
    return isinstance(source.data, np.ndarray | list | tuple) and not keys


def read_array(source: Source, grid: Grid, *, key: str, kind: Kind) -> Reading:
    try:
        given = np.asarray(source.data)
    except ValueError:
        raise InputError(f"{key}: the rows differ in length. Make them equal.") from None
    if given.dtype.kind not in "iuf" or np.ma.is_masked(source.data) or _has_flags(source.data):
        raise InputError(f"{key}: the array holds things other than numbers. Give only numbers.")
    if given.size > limits.SAMPLES:
        raise InputError(f"{key}: {given.size:,} values are too many. Keep to {limits.SAMPLES:,}.")

    shape = _shape(given.shape, grid.intervals, kind)
    if shape is None:
        each = "the same number of samples" if kind == "signal" else "one value"
        raise InputError(
            f"{key}: an array of shape {given.shape} does not fit the horizon. Give {each} for "
            f"each of its {grid.intervals:,} intervals, with a row for each scenario if they "
            "differ, or give its times with { data, start, step_s }."
        )
    # Always a copy: the caller may go on to change the array.
    values = given.reshape(shape) * np.float64(1 if source.scale is None else source.scale)
    unit = exact_unit(source.unit) if source.unit else None
    if unit:
        goal, example, dimensions = target(kind, source)
        if unit.dimension not in dimensions:
            raise InputError(
                f'{key}: unit = "{unit.text}" cannot give {goal}. Write one such as "{example}".'
            )
        values *= unit.factors(1000 * grid.seconds, 1000 * (grid.seconds + grid.step_s))
    warnings = _unread_indexes(source.data, key)
    if source.frequency:
        values = source.frequency.signal(values, f"{key}: the array")
    elif kind == "signal" and (clipped := clip(values, shape[2], shape[1], f"{key}: the array")):
        warnings += (f"{key}: clipped {clipped:,} samples to [-1, 1].",)
    return Reading(
        values,
        scenarios=tuple(map(str, range(len(values)))) if len(values) > 1 else None,
        origin="an array",
        span=(int(grid.midnights[0]), int(grid.midnights[-1])),
        step_s=grid.step_s * grid.intervals / values[0].size,
        warnings=warnings,
        currency=unit.currency if unit else None,
    )


def _unread_indexes(data: object, key: str) -> tuple[str, ...]:
    """A list of pandas or xarray objects is read as an array, which has no place for labels."""
    rows = map(labelled, data) if isinstance(data, list | tuple) else ()
    indexes = [row.index for row in rows if row is not None]
    remedy = 'join them with pd.concat(..., keys=..., names=["scenario"])'
    if not all(index.is_monotonic_increasing for index in indexes):
        raise InputError(
            f"{key}: a series in the list is not in the order of its index. Sort each, or {remedy}."
        )
    return (f"{key}: the indexes of a list of series are not read; {remedy}.",) * bool(indexes)


def _has_flags(data: object) -> bool:
    """NumPy would read a `true` among the numbers of a list as 1."""
    return any(map(_has_flags, data)) if isinstance(data, list | tuple) else isinstance(data, bool)


def _shape(shape: tuple[int, ...], intervals: int, kind: Kind) -> tuple[int, ...] | None:
    if not shape or 0 in shape:
        return None
    if kind != "signal":
        return (-1, intervals) if len(shape) <= 2 and shape[-1] == intervals else None
    if len(shape) in (2, 3) and shape[-2] == intervals:
        return (-1, *shape[-2:])
    if len(shape) <= 2 and shape[-1] % intervals == 0:
        return (-1, intervals, shape[-1] // intervals)
    return None
