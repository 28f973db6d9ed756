"""Change values deep in a case's tables, each named by a dotted key."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from decomp.base.errors import InputError, nearest
from decomp.inputs.fields import number, refuse_unknown
from decomp.inputs.readers.source import Source
from decomp.storage.assets.technologies import TECHNOLOGIES

LEADING = (".technology", ".energy_mwh", ".initial_soc")


def changed(tables: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """These values as tables for `Case.replace` to merge in, which then validates them."""
    if not isinstance(values, Mapping) or not all(isinstance(key, str) for key in values):
        raise InputError('Give the changes as a dict, such as {"storage.energy_mwh": 4}.')
    earlier = tables
    # These keys reset others' defaults. They go first, so as not to undo a value given with them.
    for key in sorted(values, key=lambda key: not key.endswith(LEADING)):
        try:
            refuse_unknown([key.partition(".")[0]], list(tables))
            tables = _set(tables, key, values[key])
        except ValueError as error:
            raise InputError.at(key, str(error)) from None
    names = dict.fromkeys(key.partition(".")[0] for key in values)
    return {name: _differences(earlier[name], tables[name]) for name in names}


def refuse_unknown_resets(changes: dict[str, Any], tables: dict[str, Any], at: str = "") -> None:
    """Validation takes None for a key left out, so it would pass a misspelt one."""
    for key, change in changes.items():
        if change is None:
            try:
                refuse_unknown([key], list(tables))
            except ValueError as error:
                raise InputError(f"{at}{error}") from None
        elif isinstance(change, dict) and isinstance(tables.get(key), dict):
            refuse_unknown_resets(change, tables[key], f"{key}: ")


def _differences(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return {key: value for key, value in new.items() if key not in old or value is not old[key]}


def _set(node: Any, key: str, value: Any) -> Any:
    head, _, rest = key.partition(".")
    if isinstance(node, Source):
        return _set_in_series(node, key, value)
    if isinstance(node, list) and node and isinstance(node[0], dict):
        chosen, key = _choose(node, key)
        return [_set(each, key, value) if k in chosen else each for k, each in enumerate(node)]
    if not isinstance(node, dict | None):
        raise ValueError(f"this is the value {node!r}, which has no key {head!r}. Set it whole.")
    table = dict(node or {})
    if rest and head not in table and head == table.get("name"):
        return _set(table, rest, value)
    if rest:
        return table | {head: _set(table.get(head), rest, value)}
    if head == "power_mw" and "charge_mw" in table:
        return table | {"charge_mw": value, "discharge_mw": value}
    return table | dict.fromkeys(_followers(table, head, value)) | {head: value}


def _followers(unit: dict[str, Any], key: str, value: Any) -> list[str]:
    """The keys of a unit whose defaults come from this one, and are to be worked out again."""
    if key == "initial_soc" and unit.get("final_soc") == unit.get(key):
        return ["final_soc"]
    if key == "technology" and (row := TECHNOLOGIES.get(str(value))):
        return list(row.keys(0))
    if key == "energy_mwh" and (row := TECHNOLOGIES.get(unit.get("technology") or "")):
        floor = "min_energy_mwh"
        return [floor] * (unit[floor] == row.keys(unit[key])[floor])
    return []


def _choose(tables: list[dict[str, Any]], key: str) -> tuple[range | list[int], str]:
    """The tables that a key means, by name, by number or all of them, and the rest of the key."""
    names = [str(table.get("name")) for table in tables]
    for labels in (names, list(map(str, range(len(tables))))):
        # A name may hold a dot, so the longest that fits is meant.
        if fits := [label for label in labels if key.startswith(f"{label}.")]:
            label = max(fits, key=len)
            return [labels.index(label)], key[len(label) + 1 :]
    head, _, rest = key.partition(".")
    if rest and head not in tables[0]:
        raise ValueError(f"there is none named {head!r}. {nearest(head, names)}")
    return range(len(tables)), key


def _set_in_series(source: Source, key: str, value: Any) -> Source:
    """A series from a file is read again. One from memory can only be scaled."""
    if source.file is None:
        if key != "scale" or source.scale == 0:
            raise ValueError(
                "the series came from memory, so only its scale can change. Set it whole."
            )
        factor = number(value) / (source.scale or 1)
        stored = replace(source.data, values=source.data.values * factor)
        return source.model_copy(update={"data": stored, "scale": number(value)})
    keys = _set(source.model_dump(exclude_defaults=True), key, value)
    refuse_unknown(keys, [name for name in Source.model_fields if name != "data"])
    try:
        return Source(**{name: each for name, each in keys.items() if each is not None})
    except ValidationError as error:
        raise ValueError(f"{value!r} cannot be used. {error.errors()[0]['msg']}.") from None
