"""From tables to validated settings, or to one message about the first fault."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from decomp.base.errors import InputError, listed
from decomp.base.toml import inline
from decomp.inputs.fields import shown
from decomp.inputs.readers.source import Source
from decomp.storage.case import rules
from decomp.storage.case.consistency import check_qualified, check_tables
from decomp.storage.case.consistency import tables as tables_of
from decomp.storage.case.schema import Settings


def unpacked(value: Any) -> Any:
    """Models as plain tables, so that copies made with `model_copy` are validated too."""
    if isinstance(value, Mapping):
        return {key: unpacked(entry) for key, entry in value.items()}
    if isinstance(value, BaseModel) and not isinstance(value, Source):
        return unpacked(vars(value))
    if isinstance(value, list | tuple) and any(isinstance(v, BaseModel | Mapping) for v in value):
        return [unpacked(entry) for entry in value]
    return value


def as_stated(settings: Settings) -> dict[str, Any]:
    """As `unpacked`, but with None for each key of a product that rules may supply."""
    found: dict[str, Any] = unpacked(settings)
    products = tables_of(settings, *rules.KINDS)
    for key, table in rules.products_in(found):
        unstated = table.keys() - products[key].model_fields_set
        table |= dict.fromkeys(unstated & rules.Rule.model_fields.keys())
    return found


def validate(tables: Mapping[str, Any], folder: Path, parent: Settings | None = None) -> Settings:
    """`parent` has the settings of the case from which these were derived."""
    try:
        own, supplied = unpacked(tables), {}
    except RecursionError:
        raise InputError("tables are nested too deeply for a case. Remove the nesting.") from None
    if own.get("rules") is not None:
        market = checked_rules(own["rules"], folder)
        own["rules"], supplied = unpacked(market), rules.supply(market, own)
    try:
        settings = _settings(own, parent)
    except InputError as error:
        for key, given in supplied.items():
            named = {k: v for k, v in given.items() if re.search(rf"\b{k}\b", str(error))}
            if named and f"{error.key}.".startswith(f"{key}."):
                said = listed(f"{name} = {inline(value)}" for name, value in named.items())
                error.reworded(f"{error} The rules supply {said}, unless the case gives its own.")
        raise
    for key, table in tables_of(settings, *rules.KINDS).items():
        table.model_fields_set.difference_update(supplied.get(key, ()))
    return settings


def _settings(tables: Mapping[str, Any], parent: Settings | None) -> Settings:
    try:
        settings = Settings.model_validate(tables)
    except ValidationError as error:
        raise _refusal(error.errors()[0], tables) from None
    check_tables(settings)
    check_qualified(settings, parent)
    return settings


def refusals(table: Mapping[str, Any], model: type[BaseModel], key: str = "") -> list[InputError]:
    """One for every key that is at fault in itself, where `validate` stops at the first."""
    try:
        model.model_validate(table)
    except ValidationError as error:
        return [_refusal(f | {"loc": (key,) * bool(key) + f["loc"]}, table) for f in error.errors()]
    return []


def checked_rules(given: Any, folder: Path) -> rules.Rules:
    """From a market's name, a file in that folder, or tables."""
    tables = rules.read(given, folder)
    try:
        return rules.Rules.model_validate(tables)
    except ValidationError as error:
        file = f"{tables['file']}: " if tables.get("file") else ""
        raise InputError.at("rules", f"{file}{_refusal(error.errors()[0], tables)}") from None


def checked(name: str, given: Any, kind: Any) -> Any:
    """An argument as pydantic validates it, with the messages of a case's keys."""
    try:
        return TypeAdapter(kind).validate_python(given)
    except ValidationError as error:
        raise InputError.at(name, cause(error.errors()[0])) from None


def _refusal(fault: ErrorDetails, tables: Mapping[str, Any]) -> InputError:
    path, name = [str(part) for part in fault["loc"]], ""
    if "where" in path:  # what follows a column's name are pydantic's names for types
        path = path[: path.index("where") + 2]
    if path[:1] == ["storage"] and len(path) > 1:
        units = tables["storage"]
        unit = units[int(path[1])] if isinstance(units, list | tuple) else units
        unit = unit if isinstance(unit, Mapping) else {}
        if path[-1] == "charge_mw" and not {"charge_mw", "discharge_mw"} & unit.keys():
            path[-1] = "power_mw"
        name = f" (unit {shown(unit['name'])})" if "name" in unit else ""
    key, kind = ".".join(path), "missing" if fault["type"] == "missing" else "invalid"
    return InputError(f"{key}{name}: " * bool(key) + cause(fault), key=key, cause=kind)


def cause(fault: ErrorDetails) -> str:
    value, context = shown(fault["input"]), fault.get("ctx", {})
    match fault["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            outermost = len(fault["loc"]) == 1 and fault["loc"][0] in Settings.model_fields
            return f"this {'table' if outermost else 'key'} is missing. Add it."
        case "literal_error":
            return f"{value} is not a choice. Use {context['expected']}."
        case "string_type":
            return f"{value} is not text. Write it in quotes."
        case _:
            return f"{value} cannot be used. {fault['msg'].replace('Input', 'It')}."
