"""The kinds of value in a case file. Each refusal says what is wrong and what to write."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from decomp.base import limits
from decomp.base.errors import InputError, nearest
from decomp.inputs.readers.frequency import Frequency
from decomp.inputs.readers.source import Kind, Source
from decomp.inputs.readers.units import exact_unit

LARGEST = 1e12  # no price or rating is near it, and solvers take numbers not far above as infinite


class Table(BaseModel):
    """A table of the case file. A key set to None counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError(f"{shown(given)} is not a table. Give it as key = value pairs.")
        table = cls._resolve({key: value for key, value in given.items() if value is not None})
        refuse_unknown(table, cls._keys())
        return table

    @classmethod
    def _keys(cls) -> list[str]:
        return list(cls.model_fields)

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        """Fill in the defaults that depend on other keys."""
        return table


@dataclass(frozen=True)
class Measure:
    """Marks a key as a series, and says what its values are."""

    kind: Kind
    lowest: float = -math.inf
    neutral: float | None = None  # the value that is as good as leaving the key out
    highest: float = math.inf


def measures(annotation: Any, key: str = "") -> dict[str, Measure]:
    """The series in a table and in the tables within it, by dotted key with no list index."""
    if isinstance(annotation, Measure):
        return {key[1:]: annotation}
    inner = [(each, key) for each in get_args(annotation)]
    if not inner and isinstance(annotation, type) and issubclass(annotation, Table):
        for name, field in annotation.model_fields.items():
            inner += [(each, f"{key}.{name}") for each in (field.annotation, *field.metadata)]
    return {name: found for each in inner for name, found in measures(*each).items()}


def table_class(annotation: Any) -> Any:
    """The kind of table that a field holds: the first type in its annotation."""
    return table_class(get_args(annotation)[0]) if get_args(annotation) else annotation


def one_or_several(table: type[Table], **defaults: Any) -> PlainValidator:
    """Admits `[table]` and `[[table]]`. `defaults` are for the latter alone."""

    def check(given: Any) -> Any:
        if isinstance(given, Mapping):
            return table.model_validate(given)
        if len(each := listed(given)) > limits.UNITS:
            raise ValueError(f"there are {len(each):,} tables. Give at most {limits.UNITS}.")
        for k, keys in enumerate(each):
            if isinstance(keys, Mapping):
                each[k] = defaults | {key: v for key, v in keys.items() if v is not None}
        return TypeAdapter(tuple[table, ...]).validate_python(each) or None  # type: ignore[valid-type]

    return PlainValidator(check)


def keyed(name: str, tables: Any) -> dict[str, Any]:
    """None, one or several tables, by the key under which the series of each are found."""
    if isinstance(tables, tuple):
        return {f"{name}.{k}": table for k, table in enumerate(tables)}
    return {name: tables} if tables else {}


def refuse_unknown(keys: Iterable[Any], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown key {shown(key)}. {_instead(str(key).lower(), known)}")


def _instead(key: str, known: list[str]) -> str:
    """The nearest name alone would mislead where the value must change too."""
    if "charge_efficiency" in known and re.fullmatch(r"round_?trip.*|rte|efficiency", key):
        return (
            "Give charge_efficiency and discharge_efficiency, each for one direction. "
            "For a round trip of 0.9, each is its square root, 0.949."
        )
    if (mega := re.sub(r"_kw(h?)$", r"_mw\1", key)) != key and mega in known:
        return f"Did you mean '{mega}'? Divide the value by 1000."
    if "days" in known and key in ("end", "end_date", "stop"):
        return "Give start and the number of days."
    return nearest(key, known)


def shown(value: Any) -> str:
    """A value as its author wrote it, kept short."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        remedy = "Write a number without quotes or units" if isinstance(value, str) else "Give one"
        raise ValueError(f"{shown(value)} is not a number. {remedy}.")
    if not -LARGEST <= value <= LARGEST:  # type: ignore[operator]
        raise ValueError(f"{shown(value)} is out of range. Give a finite number within ±1e12.")
    return float(value) + 0.0


def non_negative(value: Any) -> float:
    if number(value) < 0:
        raise ValueError(f"{shown(value)} is negative. Give zero or more.")
    return number(value)


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise ValueError(f"{shown(value)} is not positive. Give a number above zero.")
    return number(value)


def fraction(value: Any) -> float:
    if (share := non_negative(value)) > 1:
        remedy = f"For {share:g}%, write {share / 100:g}." if 2 <= share <= 100 else "Lower it."
        raise ValueError(f"{shown(value)} is above 1, but this is a fraction. {remedy}")
    return share


def whole(low: int, high: float = math.inf) -> BeforeValidator:
    def check(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, int | np.integer):
            if not number(value).is_integer():
                raise ValueError(f"{shown(value)} is not a whole number. Round it.")
            value = int(value)
        if value < low:
            raise ValueError(f"{shown(value)} is too small. Give {low:,} or more.")
        if value > high:
            raise ValueError(f"{shown(value)} is above the limit. Give {high:,} or less.")
        return int(value)

    return BeforeValidator(check)


def listed(value: Any) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"{shown(value)} is not a list. Write it in square brackets.")
    if hasattr(value, "columns") or hasattr(value, "data_vars"):  # these would list their names
        raise ValueError(f"a {type(value).__name__} is not a list. Give one of its columns.")
    return list(np.asarray(value) if hasattr(value, "dims") else value)


def argument_list(name: str, value: Any) -> list[Any]:
    """A function's argument that is one value or several."""
    try:
        return listed(value) if np.iterable(value) and not isinstance(value, str) else [value]
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def labelled(value: Any) -> Any:
    """A pandas or xarray vector as a pandas Series, if its index does more than count from 0."""
    if getattr(value, "ndim", 0) != 1:
        return None
    series = value.to_series() if hasattr(value, "dims") else value
    if not hasattr(series, "iloc"):
        return None
    return None if series.index.equals(series.reset_index(drop=True).index) else series


def is_array(value: Any) -> bool:
    """Whether this is a list or a NumPy, pandas or xarray object, without importing them."""
    dimensions: int = getattr(value, "ndim", 0)
    return dimensions > 0 or isinstance(value, list | tuple) or hasattr(value, "data_vars")


def _name(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > 200:
        raise ValueError(f"{shown(name)} cannot be a name. Use 1 to 200 visible characters.")
    return name.strip()


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{shown(value)} is not true or false. Write one of them, without quotes.")
    return bool(value)


def _day(value: Any) -> date:
    if isinstance(value, np.datetime64):
        value = str(value.astype("datetime64[s]"))
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip().replace("/", "-"))
    if not isinstance(value, date):
        raise ValueError(f"{shown(value)} is not a date. Write year-month-day, as in 2018-02-01.")
    if not 1900 <= value.year <= 2200:
        raise ValueError(f"{value} is out of range. Give a date from 1900 to 2200.")
    if isinstance(value, datetime) and (value.time() != time() or value.tzinfo):
        raise ValueError(
            f"{value} is more than a date. Days begin at midnight in horizon.timezone, "
            f"so write the date alone, as in {value.date()}."
        )
    return date(value.year, value.month, value.day)


def zone_name(value: Any) -> str:
    name = str(value).strip()
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = sorted(available_timezones())
        city = name.lower().replace(" ", "_")
        remedy = nearest(next((z for z in zones if z.lower().endswith(city)), name), zones)
        if not remedy.startswith("Did"):
            remedy = 'Give an IANA name, such as "America/New_York".'
        raise ValueError(f"{shown(name)} is not a time zone. {remedy}") from None
    return name


def _samples(value: Any) -> float | Source:
    if isinstance(value, Source):
        return value
    if isinstance(value, str | os.PathLike):
        raise ValueError(
            f"{shown(value)} is text, not a series. "
            'Write a number without quotes, or a table such as { file = "prices.csv" }.'
        )
    if not isinstance(value, Mapping):
        return Source(data=value) if is_array(value) else number(value)

    table = {key: entry for key, entry in value.items() if entry is not None}
    refuse_unknown(table, list(Source.model_fields))
    if ("file" in table) == ("data" in table):
        raise ValueError("a series table needs one source. Give file or, from Python, data.")
    if "data" in table and not is_array(table["data"]):
        raise ValueError(f"data = {shown(table['data'])} is not an array or a frame. Give one.")
    if isinstance(table.get("file"), os.PathLike):
        table["file"] = os.fspath(table["file"])
    if "frequency" in table:
        try:
            table["frequency"] = _frequency(table["frequency"])
        except ValueError as error:
            raise ValueError(f"frequency: {error}") from None
    return Source.model_validate(
        _checked(table, scale=number, step_s=positive, start=_moment, unit=_unit)
    )


def _checked(table: dict[str, Any], **checks: Callable[[Any], Any]) -> dict[str, Any]:
    for key in filter(table.__contains__, checks):
        try:
            table[key] = checks[key](table[key])
        except ValueError as error:
            raise ValueError(f"{key} = {error}") from None
    return table


def _unit(value: Any) -> str:
    if not isinstance(value, str) or exact_unit(value).dimension == "unknown":
        raise ValueError(
            f'{shown(value)} is not understood. Write a unit such as "ct/kWh", "EUR/MW/h", "kW", '
            '"kWh", "%" or "1"; for any other, give the factor as `scale`.'
        )
    return value


def _frequency(value: Any) -> Frequency:
    if not isinstance(value, Mapping | Frequency):
        raise ValueError(
            f"{shown(value)} is not a table. Give {{ nominal_hz = 50, full_hz = 0.2 }}."
        )
    table = {key: entry for key, entry in dict(value).items() if entry is not None}
    refuse_unknown(table, list(Frequency.model_fields))
    _checked(table, nominal_hz=non_negative, full_hz=positive, deadband_hz=non_negative)
    if "nominal_hz" not in table:
        raise ValueError("nominal_hz is missing. Add it, as in nominal_hz = 50.")
    if ("full_hz" in table) == ("curve" in table):
        raise ValueError("the response needs one shape. Give either full_hz or curve.")
    full = table.get("full_hz") or _checked(table, curve=_curve)["curve"][-1][0]
    if table.get("deadband_hz", 0) >= full:
        end = "full_hz" if "full_hz" in table else "the curve's last deviation"
        raise ValueError(f"deadband_hz is not below {end}, {full:g}. Lower it.")
    return Frequency(**table)


def _curve(value: Any) -> list[tuple[float, float]]:
    points = [listed(point) for point in listed(value)]
    if len(points) < 2 or any(len(point) != 2 for point in points):
        raise ValueError(
            f"{shown(value)} is not a curve. Give two or more pairs of a deviation in Hz and a "
            "share of the offer, as in [[0.015, 0], [0.5, 1]]."
        )
    curve = [(non_negative(hz), fraction(share)) for hz, share in points]
    if any(one[0] >= two[0] for one, two in pairwise(curve)):
        raise ValueError(f"{shown(value)} has deviations that do not rise. Put them in order.")
    return curve


def _moment(value: Any) -> date:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    return value if isinstance(value, datetime) else _day(value)


def _series(constant: Callable[[Any], float]) -> PlainValidator:
    def check(value: Any) -> float | Source:
        if not isinstance(series := _samples(value), Source):
            return constant(value)
        if series.frequency:
            raise ValueError("`frequency` makes a regulation signal, and this is none. Remove it.")
        return series

    return PlainValidator(check)


Number = Annotated[float, BeforeValidator(number)]
NonNegative = Annotated[float, BeforeValidator(non_negative)]
Positive = Annotated[float, BeforeValidator(positive)]
Fraction = Annotated[float, BeforeValidator(fraction)]
PositiveFraction = Annotated[float, BeforeValidator(fraction), BeforeValidator(positive)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Name = Annotated[str, AfterValidator(_name)]
Day = Annotated[date, BeforeValidator(_day)]
Zone = Annotated[str, BeforeValidator(zone_name)]
_ANY, _NON_NEGATIVE = _series(number), _series(non_negative)
# Per MWh.
Price = Annotated[float | Source, _ANY, Measure("energy price")]
Fee = Annotated[float | Source, _NON_NEGATIVE, Measure("energy price", lowest=0, neutral=0)]
Penalty = Annotated[float | Source, _NON_NEGATIVE, Measure("energy price", lowest=0)]
# Per MW and hour.
CapacityPrice = Annotated[float | Source, _ANY, Measure("capacity price")]
Payment = Annotated[float | Source, _NON_NEGATIVE, Measure("capacity price", lowest=0)]
Bonus = Annotated[float | Source, _NON_NEGATIVE, Measure("capacity price", lowest=0, neutral=0)]
# In MW.
Power = Annotated[float | Source, _ANY, Measure("power")]
NonNegativePower = Annotated[float | Source, _NON_NEGATIVE, Measure("power", lowest=0)]
# With no unit.
Ratio = Annotated[float | Source, _NON_NEGATIVE, Measure("ratio", lowest=0, neutral=1)]
Share = Annotated[float | Source, _series(fraction), Measure("share", 0, neutral=1, highest=1)]
Samples = Annotated[float | Source, PlainValidator(_samples), Measure("signal")]
