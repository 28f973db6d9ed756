"""The [finance] table: what the units cost. It never changes the schedule."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from decomp.inputs.fields import (
    Flag,
    Fraction,
    NonNegative,
    Positive,
    PositiveFraction,
    Table,
    fraction,
    listed,
    number,
    shown,
    whole,
)

LONGEST_LIFE = 100
Year = Annotated[int, whole(1, LONGEST_LIFE)]


def _growth(value: Any) -> float:
    if (rate := number(value)) <= -1:
        raise ValueError(
            f"{shown(value)} is a fall of 100% or more. For a fall of 2% a year, write -0.02."
        )
    return rate if rate < 0 else fraction(value)


Growth = Annotated[float, BeforeValidator(_growth)]


class Finance(Table):
    """Money is in the case's currency, and rates are fractions a year. Costs are placeholders."""

    fixed_cost: NonNegative = 0.0
    cost_per_mw: NonNegative = 300_000.0
    cost_per_mwh: NonNegative = 250_000.0
    upkeep_per_mw_year: NonNegative = 10_000.0
    replacement_cost_per_mwh: NonNegative = 0.0
    replacement_years: Annotated[tuple[Year, ...], BeforeValidator(listed)] = ()
    disposal_cost_per_mwh: NonNegative = 0.0
    wear_is_cash: Flag = False
    life_years: Year = 15
    discount_rate: Fraction = 0.08
    reinvestment_rate: Fraction = 0.05
    revenue_growth: Growth = 0.0
    cost_growth: Growth = 0.0
    down_payment: Fraction = 1.0
    finance_rate: Fraction = 0.06
    cycle_life: Positive | None = None
    depth_exponent: Positive = 1.0
    end_of_life: Fraction = 0.8
    calendar_fade: Fraction = 0.0
    augment_below: PositiveFraction | None = None
    augmentation_cost_per_mwh: NonNegative | None = None  # by default, cost_per_mwh

    @property
    def fades(self) -> bool:
        return bool(self.cycle_life or self.calendar_fade)

    @model_validator(mode="after")
    def _replacements_can_happen(self) -> Self:
        years = self.replacement_years
        if bool(years) != bool(self.replacement_cost_per_mwh):
            raise ValueError(
                "a replacement needs a cost and a time. "
                "Give both replacement_cost_per_mwh and replacement_years, or neither."
            )
        if len(set(years)) < len(years) or max(years, default=0) > self.life_years:
            raise ValueError(
                f"replacement_years = {shown(list(years))} repeats a year or passes life_years. "
                f"Give different years from 1 to {self.life_years}."
            )
        return self
