"""The form's fields, made from the case's own models: a new key needs no second description."""

import math
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin
from zoneinfo import available_timezones

from pydantic import BaseModel, TypeAdapter, ValidationError

from decomp.base.toml import inline
from decomp.inputs.fields import Fraction, NonNegative, Number, Table, day, shown, table_class
from decomp.inputs.readers.source import Source
from decomp.inputs.series import Measure
from decomp.storage.assets.technologies import TECHNOLOGIES
from decomp.storage.case.finance import MACRS
from decomp.storage.case.prices import heading
from decomp.storage.case.rules import SHIPPED
from decomp.storage.case.schema import Settings

Kind = Literal["number", "whole", "text", "date", "choice", "list", "series", "by product", "toml"]
ZONES = ("UTC", *sorted(zone for zone in available_timezones() if "/" in zone))
# Keys whose models say only that they are text.
MENUS = {"technology": tuple(TECHNOLOGIES), "timezone": ZONES, "rules": tuple(SHIPPED)}
MENUS["depreciation"] = ("straight", *MACRS)
EXAMPLES = {"outlook": "1, 0.9, 0.8", "hours": "16, 17", "gate": "12:00", "published": "13:00"}
# Where a key's own name would not do. Any other label is that name, less its unit.
LABELS = {
    "start": "First day",
    "timezone": "Time zone",
    "charge_mw": "Power in",
    "discharge_mw": "Power out",
    "charge_efficiency": "Efficiency in",
    "discharge_efficiency": "Efficiency out",
    "duration_h": "Must last",
    "cost_per_mw": "Cost of power",
    "cost_per_mwh": "Cost of energy",
    "finance_rate": "Interest on the loan",
    "per_mw_year": "Payment",
    "life_years": "Life",
    "loan_years": "Term of the loan",
    "rules": "Market's rules",
    "deviate": "May deviate",
    "published": "Published at",
    "committed": "Offered in advance",
    "qualified_mw": "Limits on offers",
    "depth_wear": "Wear by depth",
    "export": "Export is credited as",
    "dgrules": "Rule for exports",
    "dayfirst": "Day before month",
    "urdb": "From the Utility Rate Database",
}
_OF_A_FILE = {"timezone": "File's time zone", "start": "File's start", "time": "Column of times"}
_BY_PRODUCT = {"qualified_mw": float, "outlook": tuple[float, ...]}  # what each product is given
_TOO_HIGH = 20  # times today's prices: such an outlook was meant in percent
_WORDS = {"soc": "state of charge", "max": "most", "min": "least", "cvar": "CVaR", "dc": "DC"}
_UNITS = {"per_mw_year": "$/MW a year", "per_mwh": "$/MWh", "per_mw": "$/MW", "mwh": "MWh"}
_UNITS |= {"mw_per_minute": "MW a minute", "mw": "MW", "h": "hours", "minutes": "minutes"}
_UNITS |= {"hz": "Hz", "s": "seconds"}
_MEASURED = {"energy price": "$/MWh", "capacity price": "$/MW an hour", "power": "MW"}
_OWN_UNITS = {"wear_cost": "$/MWh", "final_value": "$/MWh", "spread": "$/MWh", "fixed_cost": "$"}
_OWN_UNITS |= {"life_years": "years", "loan_years": "years"}


class WearBand(Table):
    from_depth: Fraction
    wear_cost: NonNegative


class Tier(Table):
    from_quantity: NonNegative
    price: Number


# A case lists these as bare pairs of numbers, whose halves have no names there.
PAIRS: dict[str, type[Table]] = {"depth_wear": WearBand, "tiers": Tier}


@dataclass(frozen=True)
class Field:
    path: tuple[str, ...]  # of its key, within its table
    label: str
    kind: Kind = "number"
    unit: str = ""  # "%" is typed as a percentage, and "$" stands for the case's currency
    options: tuple[Any, ...] = ()  # a choice takes only these, and other kinds take them too
    default: Any = None
    required: bool = False
    item: "Field | None" = None  # each value of a list, or each product's value

    @property
    def example(self) -> str:
        """For an empty field that has no default. It must not read as one."""
        if self.path[0] in EXAMPLES:
            return f"as in {EXAMPLES[self.path[0]]}"
        return "a number, or a file" if self.kind == "series" else ""

    def value(self, typed: str) -> Any:
        """What was typed, as a value of the case file. The case makes all further checks."""
        for option in self.options:
            if typed == self.shown(option):
                return option
        if self.kind == "choice":
            raise ValueError(f"{shown(typed)} is not in the list. Choose again.")
        if self.kind == "text":
            return typed
        if self.options and typed[0].isalpha():
            if typed.lower() in self.options:
                return typed.lower()
            names = ", ".join(map(self.shown, self.options))
            raise ValueError(f"{shown(typed)} is not a number, nor one of these: {names}.")
        if self.kind == "date":
            return day(typed)
        if self.kind == "toml" or typed[0] in "[{":
            return _toml(typed)
        if self.item and self.item.kind in ("number", "whole"):
            return self._numbers(typed, self.item)
        if self.item:
            return [self.item.value(word) for word in typed.replace(",", " ").split()]
        return self._number(typed)

    def shown(self, value: Any) -> str:
        """The text that gives this value."""
        if value is None or isinstance(value, str | date):
            return str(value or "")
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float):
            if self.unit != "%":
                return f"{value:.12g}"
            # Without its sign, a small percentage would be refused as a fraction.
            return f"{100 * value:.12g}{'%' if 0 < abs(value) <= 0.01 else ''}"
        items = value if isinstance(value, list | tuple) else [[]]
        if self.item and not any(isinstance(each, dict | list | tuple) for each in items):
            return ", ".join(map(self.item.shown, items))
        return inline(value) if value else ""

    def _numbers(self, typed: str, item: "Field") -> Any:
        # A comma between digits may be a decimal one, unless the numbers are whole.
        between = r"[,;\s]+" if item.kind == "whole" else r"[,;]?\s+|;"
        words = [word for word in re.split(between, typed) if word]
        if unclear := next((word for word in words if "," in word), None):
            raise ValueError(
                f"{shown(unclear)} is not a number. Use a decimal point, and put a space after "
                "each comma, as in 1, 0.9."
            )
        numbers = [item.value(word) for word in words]
        if self.path[0] == "outlook" and (high := max(numbers, default=0)) >= _TOO_HIGH:
            raise ValueError(
                f"{high:g} looks like a percentage, but this is a multiple. Type {high / 100:g}."
            )
        return numbers if self.kind == "list" or len(numbers) != 1 else numbers[0]

    def _number(self, typed: str) -> float:
        try:
            number = float(typed.removesuffix(self.unit).replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            what = "a number or one of your files" if self.kind == "series" else "a number"
            raise ValueError(
                f"{shown(typed)} is not {what}. Write a number alone, with a decimal point and no "
                "thousands separator."
            )
        number = self._fraction(number, typed) if self.unit == "%" else number
        return int(number) if number.is_integer() and abs(number) < 1e12 else number

    def _fraction(self, percent: float, typed: str) -> float:
        if abs(percent) > 100:
            raise ValueError(f"{percent:g}% is too far from 0. Keep it within 100%.")
        small = 0 < abs(percent) < 1 or (percent == 1 and self.path[-1].endswith("efficiency"))
        if small and "%" not in typed:
            raise ValueError(
                f"{shown(typed)} looks like a fraction, but this is a percentage. "
                f"Type {100 * percent:g}, or {typed}% if you mean that."
            )
        return round(percent / 100, 12)


@cache
def fields_of(model: type[BaseModel]) -> tuple[Field, ...]:
    """An inner table's fields stand in its place. The case's own `TABLES` are left out."""
    return tuple(_fields(model))


def _fields(model: type[BaseModel]) -> Iterator[Field]:
    for name in model._keys() if issubclass(model, Table) else model.model_fields:
        if name not in model.model_fields:  # a short form of other keys
            yield _field(name, float)
            continue
        info = model.model_fields[name]
        left_out = {Settings: ("version", *TABLES), Source: ("file", "data", "where")}
        if name in left_out.get(model, ()):
            continue
        inner = None if name in MENUS or _is_list(info.annotation) else table_in(info.annotation)
        if inner:
            for each in fields_of(inner):
                yield replace(each, path=(name, *each.path), required=False)
        else:
            default = None if info.is_required() else info.get_default(call_default_factory=True)
            field = _field(name, info.rebuild_annotation())
            title = _OF_A_FILE.get(name, field.label) if model is Source else field.label
            yield replace(field, label=title, default=default, required=info.is_required())


def _field(name: str, annotation: Any) -> Field:
    parts = _parts(annotation)
    origins = {get_origin(part): get_args(part) for part in parts}
    flags = (True, False) if bool in parts else ()
    options = (*origins.get(Literal, ()), *flags, *MENUS.get(name, ()))
    field = Field((name,), label(name), unit=_unit(name)[1], options=options)
    measure = next((part for part in parts if isinstance(part, Measure)), None)
    if float in parts and _takes(annotation, 0.25) and not _takes(annotation, 1.5):
        field = replace(field, unit="%")
    if measure:
        return replace(field, kind="series", unit=_MEASURED.get(measure.kind, field.unit))
    if dict in origins and name in _BY_PRODUCT:
        return replace(field, kind="by product", item=_field(name, _BY_PRODUCT[name]))
    if tuple in origins:
        item = _field("", origins[tuple][0])
        if item.kind not in ("number", "whole", "date", "text"):
            return replace(field, kind="choice" if options else "toml")
        return replace(field, kind="number" if float in parts else "list", item=item)
    if float in parts or int in parts:
        return replace(field, kind="number" if float in parts else "whole")
    kind: Kind = "date" if date in parts else "text" if str in parts else "toml"
    return replace(field, kind="choice" if options else kind)


def label(name: str) -> str:
    stem = name.replace("mw", "power") if name in ("min_mw", "max_mw") else _unit(name)[0]
    words = " ".join(_WORDS.get(word, word) for word in heading(stem).lower().split())
    return LABELS.get(name, words[:1].upper() + words[1:])


def _unit(name: str) -> tuple[str, str]:
    """A key's name without the unit that it ends in, and that unit."""
    ending = next((end for end in _UNITS if f"_{name}".endswith(f"_{end}")), "")
    return name.removesuffix(ending).rstrip("_"), _OWN_UNITS.get(name, _UNITS.get(ending, ""))


def _parts(annotation: Any) -> list[Any]:
    """The types that a key may have, and the marks on them."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return [part for each in get_args(annotation) for part in _parts(each)]
    return [] if annotation is NoneType else [annotation]


def table_in(annotation: Any) -> type[Table] | None:
    """The table that a key holds, once or in a list."""
    return first if Table in getattr(first := table_class(annotation), "__mro__", ()) else None


def _is_list(annotation: Any) -> bool:
    return any(get_origin(part) is tuple for part in _parts(annotation))


def _takes(annotation: Any, value: float) -> bool:
    """A fraction is known by the numbers that it admits, whichever function checks it."""
    try:
        TypeAdapter(annotation).validate_python(value)
    except ValidationError:
        return False
    return True


def _lists(kind: str, model: type[Table]) -> Iterator[tuple[str, type[Table]]]:
    for name, info in model.model_fields.items():
        if _is_list(info.annotation) and (row := PAIRS.get(name) or table_in(info.annotation)):
            yield f"{kind}.{name}", row
            yield from _lists(f"{kind}.{name}", row)


_TYPES = {k: info.annotation for k, info in Settings.model_fields.items() if k not in MENUS}
TABLES = {k: model for k, each in _TYPES.items() if (model := table_in(each))}
SEVERAL = {kind for kind in TABLES if _is_list(_TYPES[kind])}  # of which a case may have several
# The lists within tables, such as "tariff.energy", with the model of one row.
ROWS = {key: row for kind, model in TABLES.items() for key, row in _lists(kind, model)}
MODELS: dict[str, type[Table]] = {"": Settings, **TABLES, **ROWS}


def dotted(*steps: str) -> str:
    """A key. The table of the whole case has an empty name."""
    return ".".join(steps).lstrip(".")


def _toml(typed: str) -> Any:
    try:
        return tomllib.loads(f"value = {typed}")["value"]
    except (ValueError, RecursionError):
        raise ValueError(f"{shown(typed)} cannot be read. Write it as in a case file.") from None
