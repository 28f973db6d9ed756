"""The [adequacy] table: a power system for the units to back up. It never changes the schedule."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, TypeAdapter, model_validator

from decomp.base import limits
from decomp.inputs.fields import (
    Day,
    Fraction,
    Name,
    NonNegative,
    Number,
    Positive,
    Table,
    listed,
    whole,
)
from decomp.inputs.series import NonNegativePower, Share

YEAR_HOURS = 8_760
Label = str | int | float | bool


class GeneratingUnit(Table):
    """`count` identical units, which fail and are repaired independently."""

    mw: Positive
    outage_rate: Fraction
    repair_h: Positive = 50.0
    count: Annotated[int, whole(1, limits.GENERATING_UNITS)] = 1

    @model_validator(mode="after")
    def _lasts_an_hour_in_each_state(self) -> Self:
        if self.outage_rate == 1:
            raise ValueError("outage_rate = 1 is a unit that never runs. For 1%, write 0.01.")
        least = max(1, self.outage_rate / (1 - self.outage_rate))
        if self.outage_rate and self.repair_h < least:
            raise ValueError(
                f"repair_h = {self.repair_h:g} makes the unit change more often than once an "
                f"hour. Give {least:.6g} or more."
            )
        return self


class UnitFile(Table):
    """A file with a row for each kind of generating unit."""

    file: Annotated[str, BeforeValidator(str)]
    sheet: str | None = None
    where: dict[str, Label | tuple[Label, ...]] | None = None
    decimal: Literal[".", ","] | None = None


def generating_units(given: Any) -> tuple[GeneratingUnit, ...]:
    rows = listed(given.to_dict("records") if hasattr(given, "columns") else given)
    units = TypeAdapter(tuple[GeneratingUnit, ...]).validate_python(rows)
    if (count := sum(unit.count for unit in units)) > limits.GENERATING_UNITS:
        raise ValueError(
            f"there are {count:,} generating units. Give at most {limits.GENERATING_UNITS:,}, "
            "and count the smallest as firm_mw."
        )
    return units


def _units(given: Any) -> tuple[GeneratingUnit, ...] | UnitFile:
    if isinstance(given, str):
        raise ValueError('this is text. Write { file = "units.csv" }, or a list of tables.')
    if not isinstance(given, Mapping):
        return generating_units(given)
    return generating_units([given]) if "mw" in given else UnitFile.model_validate(given)


class Renewable(Table):
    mw: NonNegative
    profile: Share


class Adequacy(Table):
    load: NonNegativePower
    wind: Renewable | None = None
    solar: Renewable | None = None
    units: Annotated[tuple[GeneratingUnit, ...], PlainValidator(_units)]  # a file, until it is read
    firm_mw: Number = 0.0
    target_h: NonNegative = 2.4
    holidays: Annotated[tuple[Day, ...], BeforeValidator(listed)] = ()
    step_mw: Positive = 20.0
    draws: Annotated[int, whole(1, limits.SCENARIOS)] = 200
    seed: Annotated[int, whole(0)] = 0
    model: Literal["quantile", "history"] = "quantile"
    existing: Annotated[tuple[Name, ...], BeforeValidator(listed)] = ()

    @model_validator(mode="after")
    def _target_can_be_met_and_missed(self) -> Self:
        if self.target_h >= YEAR_HOURS:
            raise ValueError(f"target_h = {self.target_h:g} is the whole year. Lower it.")
        if not self.target_h and self.model == "quantile":
            raise ValueError(
                "target_h = 0 is out of reach, as the fitted load has no highest value. "
                'Raise it, or set model = "history".'
            )
        return self
