"""What the form asks. Each field but `RATE` is a key of the case file."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from decomp.base.errors import InputError
from decomp.storage.assets.technologies import TECHNOLOGIES, Technology
from decomp.storage.case.finance import Finance

UNIT = "storage.0"
COSTS = ("cost_per_mwh", "cost_per_mw", "upkeep_per_mw_year")
OWN = Technology(efficiency=0.95, **Finance().model_dump(include=set(COSTS)))


@dataclass(frozen=True)
class Field:
    key: str
    label: str
    unit: str = ""  # "%" is typed as a percentage, and "$" stands for the case's currency
    default: str = ""
    kind: Literal["number", "numbers", "text", "date"] = "number"
    choices: tuple[str, ...] = ()

    def value(self, typed: str) -> Any:
        """What was typed, as a value of the case file. The case makes all further checks."""
        if self.kind == "numbers":
            return [self._number(word) for word in typed.replace(",", " ").split()]
        if self.kind == "date":
            try:
                return date.fromisoformat(typed)
            except ValueError:
                return typed
        return typed if self.kind == "text" else self._number(typed)

    def shown(self, value: float) -> str:
        return f"{100 * value:.4g}" if self.unit == "%" else f"{round(value, 2):.12g}"

    def _number(self, typed: str) -> float:
        try:
            number = float(typed.removesuffix(self.unit))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise InputError.at(
                self.key,
                f"{typed!r} is not a number. Write the number alone, with a decimal "
                "point and no thousands separator.",
            )
        number = self._fraction(number, typed) if self.unit == "%" else number
        return int(number) if number.is_integer() and abs(number) < 1e12 else number

    def _fraction(self, percent: float, typed: str) -> float:
        if abs(percent) > 100:
            raise InputError.at(self.key, f"{typed!r} is too far from 0. Keep it within 100%.")
        small = 0 < abs(percent) < 1 or (percent == 1 and self.key.endswith("efficiency"))
        if small and "%" not in typed:
            raise InputError.at(
                self.key,
                f"{typed!r} looks like a fraction, but this is a percentage. "
                f"Type {100 * percent:g}, or {typed}% if you mean that.",
            )
        return round(percent / 100, 12)


HORIZON = [
    Field("horizon.start", "First day", kind="date"),
    Field("horizon.days", "Days"),
    Field("horizon.timezone", "Time zone", kind="text"),
    Field("currency", "Currency", kind="text"),
]
STORAGE = [
    Field(f"{UNIT}.technology", "Technology", kind="text", choices=("", *TECHNOLOGIES)),
    Field(f"{UNIT}.power_mw", "Power", "MW"),
    Field(f"{UNIT}.energy_mwh", "Energy", "MWh"),
    Field(f"{UNIT}.charge_efficiency", "Efficiency in", "%"),
    Field(f"{UNIT}.discharge_efficiency", "Efficiency out", "%"),
    Field(f"{UNIT}.wear_cost", "Wear, in or out", "$/MWh"),
    Field(f"{UNIT}.max_cycles_per_day", "Most cycles a day"),
]
# A series is asked for only where no file gives it, and deployment only where there is no signal.
MARKETS = {
    "energy": [Field("energy.price", "Price", "$/MWh")],
    "day_ahead": [],
    "regulation": [
        Field("regulation.price", "Price", "$/MW an hour"),
        Field("regulation.mileage_ratio", "Mileage ratio", default="1"),
        Field("regulation.deployed_up", "Deployed up", "%", "10"),
        Field("regulation.deployed_down", "Deployed down", "%", "10"),
    ],
    "reserve": [
        Field("reserve.price", "Price", "$/MW an hour"),
        Field("reserve.duration_h", "Must last", "hours", "1"),
        Field("reserve.deployed", "Deployed", "%", "0"),
    ],
    "capacity": [
        Field("capacity.price", "Price for all the days", "$/MW"),
        Field("capacity.hours", "Hours due", "0 to 23", "16, 17, 18, 19", "numbers"),
        Field("capacity.duration_h", "Must last", "hours", "4"),
    ],
}
RATE = Field("usd_rate", "One US dollar is", "$")
FINANCE = [
    Field("finance.cost_per_mwh", "Cost of energy", "$/MWh"),
    Field("finance.cost_per_mw", "Cost of power", "$/MW"),
    Field("finance.upkeep_per_mw_year", "Upkeep", "$/MW a year"),
    Field("finance.life_years", "Life", "years"),
    Field("finance.discount_rate", "Discount rate", "%", "8"),
    Field("finance.revenue_growth", "Yearly revenue growth", "%", "0"),
    Field("finance.down_payment", "Down payment", "%", "100"),
    Field("finance.finance_rate", "Interest on the rest", "%", "6"),
]


def presets(technology: str, usd_rate: float = 1) -> dict[str, float]:
    """By key, the value of each field that is left empty."""
    row = TECHNOLOGIES.get(technology, OWN).converted(usd_rate)
    unit = {f"{UNIT}.{key}": value for key, value in row.keys(0).items() if "min_" not in key}
    costs = {f"finance.{key}": getattr(row, key) for key in COSTS}
    return unit | costs | {"finance.life_years": row.life_years or Finance().life_years}


def placeholders() -> dict[str, dict[str, str]]:
    """Those values as the form shows them, by technology."""
    fields = {field.key: field for field in (*STORAGE, *FINANCE)}
    return {
        name: {key: fields[key].shown(value) for key, value in presets(name).items()}
        for name in ("", *TECHNOLOGIES)
    }
