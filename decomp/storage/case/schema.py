"""The tables of a case file, their keys and their defaults."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, field_validator, model_validator

from decomp.base import limits
from decomp.base.errors import InputError
from decomp.inputs.fields import (
    Day,
    Flag,
    Fraction,
    NonNegative,
    NonNegativeSeries,
    Positive,
    PositiveFraction,
    Series,
    Table,
    Zone,
    fraction,
    is_array,
    labelled,
    listed,
    number,
    shown,
    whole,
)
from decomp.inputs.grid import Grid
from decomp.inputs.months import Monthly
from decomp.storage.case.finance import Finance
from decomp.storage.case.scenarios import Scenarios

VERSION = 1


def check_days(grid: Grid) -> None:
    seconds = np.diff(grid.midnights)
    for day in np.flatnonzero((seconds % grid.step_s != 0) | (seconds <= 0)):
        raise InputError(
            f"{grid.dates[day]} lasts {seconds[day] / 3600:g} hours in {grid.timezone}, which "
            "cannot be cut into intervals. Use a shorter interval_minutes or another timezone."
        )


class Horizon(Table):
    start: Day
    days: Annotated[int, whole(1, limits.DAYS)]
    timezone: Zone = "UTC"
    interval_minutes: Annotated[Literal[60, 30, 15, 5], whole(1)] = 60

    @property
    def grid(self) -> Grid:
        return Grid(self.start, self.days, self.timezone, self.interval_minutes)

    @model_validator(mode="after")
    def _days_hold_whole_intervals(self) -> Self:
        check_days(self.grid)
        return self


class Model(Table):
    soc_check: Literal["sample", "interval"] = "sample"
    losses: Literal["net", "gross"] = "net"


class Energy(Table):
    price: Series
    impact: NonNegative = 0.0


class Regulation(Table):
    price: NonNegativeSeries | None = None
    mileage_price: NonNegativeSeries | None = None
    price_up: NonNegativeSeries | None = None
    price_down: NonNegativeSeries | None = None
    mileage_price_up: NonNegativeSeries | None = None
    mileage_price_down: NonNegativeSeries | None = None
    mileage_ratio: NonNegativeSeries = 1.0
    signal: Series
    impact: NonNegative = 0.0
    min_score: Fraction = 0.7
    score_scales: Literal["both", "mileage"] = "both"
    settle_energy: Flag = True

    @property
    def two_offers(self) -> bool:
        return self.price is None

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        one, two = ["mileage_price"], ["mileage_price_up", "mileage_price_down"]
        used, unused = (one, two) if "price" in table else (two, one)
        for key in unused:  # a default left from the other kind of offer says nothing
            if isinstance(table.get(key), float) and table[key] == 0:
                del table[key]
        return dict.fromkeys(used, 0.0) | table

    @model_validator(mode="after")
    def _one_offer_or_two(self) -> Self:
        one = {"price", "mileage_price"}
        two = {f"{key}_{side}" for key in one for side in ("up", "down")}
        given = {key for key in one | two if getattr(self, key) is not None}
        if given not in (one, two):
            raise ValueError(
                "the prices describe neither one offer nor two. Give price (and mileage_price), "
                "or both price_up and price_down (and mileage_price_up, mileage_price_down)."
            )
        if isinstance(self.signal, float) and abs(self.signal) > 1:
            raise ValueError(
                f"signal = {self.signal:g} is outside [-1, 1]. Scale it to that range."
            )
        return self


class Reserve(Table):
    price: Series
    impact: NonNegative = 0.0
    deployed: Fraction = 0.0
    duration_h: NonNegative = 0.0


def _capacity_price(value: Any) -> float | tuple[float, ...]:
    if isinstance(value, Mapping):
        raise ValueError("capacity is not priced by a series. Give a number, or one a month.")
    if isinstance(value, Monthly):
        return value
    if is_array(value):
        prices, series = tuple(map(number, listed(value))), labelled(value)
        return prices if series is None else Monthly.of(prices, series)
    return number(value)


class Capacity(Table):
    price: Annotated[float | tuple[float, ...], PlainValidator(_capacity_price)]
    impact: NonNegative = 0.0
    period: Literal["horizon", "month"] = "horizon"
    hours: Annotated[tuple[Annotated[int, whole(0, 23)], ...], BeforeValidator(listed)]
    hold_h: NonNegative = 1.0
    duration_h: Positive = 4.0
    deployed: Fraction = 0.0

    @field_validator("hours")
    @classmethod
    def _in_order(cls, hours: tuple[int, ...]) -> tuple[int, ...]:
        if len(hours) == 24 and set(hours) <= {0, 1}:
            raise ValueError("this is a 0 or a 1 for each hour. List the hours, as in [14, 15].")
        return tuple(sorted(set(hours)))


class Site(Table):
    min_mw: Series | None = None
    max_mw: Series | None = None
    penalty: NonNegative

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        low, high = self.min_mw, self.max_mw
        if low is None and high is None:
            raise ValueError("the site has no limit. Give min_mw or max_mw, or remove the site.")
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise ValueError(
                f"min_mw = {low:g} is above max_mw = {high:g}. "
                "Export is positive, so write a limit on import as a negative min_mw."
            )
        return self


def _final_soc(value: Any) -> float | str:
    if not isinstance(value, str):
        return fraction(value)
    if value != "free":
        raise ValueError(f'{shown(value)} is not a state of charge. Give a fraction, or "free".')
    return value


class Storage(Table):
    name: str
    charge_mw: Positive
    discharge_mw: Positive
    energy_mwh: Positive
    min_energy_mwh: NonNegative = 0.0
    charge_efficiency: PositiveFraction
    discharge_efficiency: PositiveFraction
    retention_per_hour: PositiveFraction = 1.0
    wear_cost: NonNegative = 0.0
    initial_soc: Fraction = 0.5
    final_soc: Annotated[float | Literal["free"], PlainValidator(_final_soc)]
    capacity_mw: NonNegative | None = None
    site: Site | None = None

    @classmethod
    def _keys(cls) -> list[str]:
        return [*cls.model_fields, "power_mw"]

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        if "power_mw" in table:
            if "charge_mw" in table or "discharge_mw" in table:
                raise ValueError(
                    "the power is given twice. Keep power_mw, or charge_mw and discharge_mw."
                )
            table["charge_mw"] = table["discharge_mw"] = table.pop("power_mw")
        return {"final_soc": table.get("initial_soc", 0.5)} | table

    @field_validator("name")
    @classmethod
    def _is_a_label(cls, name: str) -> str:
        if not name.strip() or not name.isprintable() or len(name) > 200:
            raise ValueError(f"{shown(name)} cannot label a unit. Use 1 to 200 visible characters.")
        return name.strip()

    @model_validator(mode="after")
    def _charge_is_within_bounds(self) -> Self:
        floor = self.min_energy_mwh
        if floor >= self.energy_mwh:
            raise ValueError(
                f"min_energy_mwh = {floor:g} leaves nothing of energy_mwh = {self.energy_mwh:g} "
                "to use. Lower it."
            )
        for key in ("initial_soc", "final_soc"):
            soc = getattr(self, key)
            if soc != "free" and soc * self.energy_mwh < floor * (1 - 1e-12):
                raise ValueError(
                    f"{key} = {soc:g} is {soc * self.energy_mwh:g} MWh, under min_energy_mwh = "
                    f"{floor:g}. Raise it to at least {floor / self.energy_mwh:.12g}."
                )
        return self


class Settings(Table):
    """The whole file."""

    version: Annotated[int, whole(1)] = VERSION
    horizon: Horizon
    model: Model = Model()
    energy: Energy | None = None
    regulation: Regulation | None = None
    reserve: Reserve | None = None
    capacity: Capacity | None = None
    storage: tuple[Storage, ...]
    scenarios: Scenarios | None = None
    finance: Finance | None = None

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        # Before all else: a newer file's other keys may be unknown here.
        if isinstance(version := table.get("version"), int | float) and version > VERSION:
            raise ValueError(
                f"version = {shown(version)} is newer than this release reads "
                f"(version {VERSION}). Upgrade ess-decomp."
            )
        return table

    @field_validator("storage", mode="before")
    @classmethod
    def _is_a_fleet(cls, given: Any) -> list[Any]:
        units = [given] if isinstance(given, Mapping) else listed(given)
        if not 1 <= len(units) <= limits.UNITS:
            raise ValueError(
                f"there are {len(units):,} units. Give 1 to {limits.UNITS} [[storage]] tables."
            )
        return units

    @field_validator("storage")
    @classmethod
    def _names_differ(cls, units: tuple[Storage, ...]) -> tuple[Storage, ...]:
        name, count = Counter(unit.name for unit in units).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} units have the name {name!r}. Give each its own.")
        return units

    @model_validator(mode="after")
    def _sold_capacity_has_terms(self) -> Self:
        for unit in self.storage:
            if unit.capacity_mw and self.capacity is None:
                raise ValueError(
                    f"unit {unit.name!r} has capacity_mw, but the case has no [capacity] to say "
                    "when it is due. Add that table, or remove capacity_mw."
                )
        return self
