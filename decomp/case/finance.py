"""The [finance] table: what the units cost. It never changes the schedule."""

from decomp.case.fields import Fraction, NonNegative, Positive, Table


class Finance(Table):
    cost_per_mw: NonNegative = 0.0
    cost_per_mwh: NonNegative = 0.0
    discount_rate: Fraction = 0.08
    life_years: Positive = 15.0
