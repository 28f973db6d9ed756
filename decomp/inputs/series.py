"""The keys of a case that take a series: a number, or a table that says where its values are."""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from typing import Annotated, Any, get_args

from pydantic import (
    PlainValidator,
)

from decomp.inputs.fields import (
    Table,
    day,
    fraction,
    is_array,
    listed,
    non_negative,
    number,
    positive,
    refuse_unknown,
    shown,
)
from decomp.inputs.readers.frequency import Frequency
from decomp.inputs.readers.source import Kind, Source
from decomp.inputs.readers.units import exact_unit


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
    return value if isinstance(value, datetime) else day(value)


def _series(constant: Callable[[Any], float]) -> PlainValidator:
    def check(value: Any) -> float | Source:
        if not isinstance(series := _samples(value), Source):
            return constant(value)
        if series.frequency:
            raise ValueError("`frequency` makes a regulation signal, and this is none. Remove it.")
        return series

    return PlainValidator(check)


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
