"""List a Pyomo model's variables under the names and indices that the result will give them."""

import datetime
from collections.abc import Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomp.chain.statement import Variable

Index = tuple[Hashable, ...]


def catalogue(model: Any) -> tuple[tuple[Variable, ...], list[Any]]:
    """The variables and, in the same order, their members.

    The blocks around a variable add to its index: `unit[1].power[5]` is `unit.power` at (1, 5).
    """
    found: dict[tuple[str, tuple[str, ...]], tuple[str, list[Index], list[Any]]] = {}
    for component in model.component_objects(pyo.Var):
        if component.is_reference():
            continue
        outer_axes: tuple[str, ...] = ()
        outer: Index = ()
        for block in _blocks(component, model):
            axes, [index] = _split(block.parent_component(), [block.index()], model)
            outer_axes, outer = outer_axes + axes, outer + index
        axes, indices = _split(component, list(component.keys()), model)
        units = units_of(next(iter(component.values()), None))
        entry = found.setdefault((_name(component, model), outer_axes + axes), (units, [], []))
        entry[1].extend(outer + index for index in indices)
        entry[2].extend(component.values())
    variables = tuple(
        Variable(name, units, axes, tuple(indices))
        for (name, axes), (units, indices, _) in found.items()
        if indices
    )
    return variables, [member for _, _, members in found.values() for member in members]


def units_of(variable: Any) -> str:
    units = None if variable is None else variable.get_units()
    return "1" if units is None else str(units)


def plain(label: Any) -> Hashable:
    """A label as a number, a time with no zone, a duration, or text."""
    if isinstance(label, np.timedelta64 | datetime.timedelta):  # NumPy's counts as an integer
        return np.timedelta64(getattr(label, "asm8", label)).astype("timedelta64[ns]")
    if isinstance(label, np.datetime64):
        label = label.astype("datetime64[us]").item()
    if isinstance(label, Integral):
        return int(label)
    if isinstance(label, Real):
        return float(label)
    if isinstance(label, datetime.datetime) and label.tzinfo is None:
        return label
    return ",".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _blocks(component: Any, model: Any) -> list[Any]:
    """The blocks between the model and a component, outermost first."""
    block = component.parent_block()
    return [] if block is model or block is None else [*_blocks(block, model), block]


def _name(component: Any, model: Any) -> str:
    parts = (*_blocks(component, model), component)
    return ".".join(part.parent_component().getname().strip("'") for part in parts)


def _split(component: Any, keys: list[Any], model: Any) -> tuple[tuple[str, ...], list[Index]]:
    """An axis for each index set. A set of tuples stays one axis, since it may be sparse."""
    if not component.is_indexed():
        return (), [()] * len(keys)
    sets = list(component.index_set().subsets())
    unnamed = f"{_name(component, model)}_index"
    if len(sets) == 1 or not all(isinstance(each.dimen, int) for each in sets):
        axis = _set_name(component.index_set(), model) or unnamed
        return (axis,), [(plain(key),) for key in keys]
    places: list[int | slice] = []
    at = 0
    for each in sets:
        places.append(at if each.dimen == 1 else slice(at, at + each.dimen))
        at += each.dimen
    axes = tuple(_set_name(each, model) or f"{unnamed}{k}" for k, each in enumerate(sets))
    return axes, [tuple(plain(key[place]) for place in places) for key in keys]


def _set_name(index_set: Any, model: Any) -> str:
    block, component = index_set.parent_block(), index_set.parent_component()
    named = block is not None and block.component(component.local_name) is component
    return _name(component, model) if named else ""
