"""One size of the fleet as an investment: from a solved horizon to a life of cash flows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance import cash_flows
from decomp.studies.finance.sizes import Size
from decomp.studies.metrics import expected

YEAR_DAYS = 365


def capacity_repeats(case: Case) -> float:
    """How many times a year the horizon's capacity revenue is earned."""
    terms = case.capacity
    if terms and terms.period == "month" and not isinstance(terms.price, tuple):
        return 12 / len(case.period_names)  # even a day of a month has earned its whole price
    return YEAR_DAYS / case.grid.days


@dataclass(frozen=True, eq=False)
class Project:
    """Revenues and costs are expected amounts in the first year, by stream."""

    size: Size
    terms: Finance
    revenues: dict[str, float]
    costs: dict[str, float]

    @classmethod
    def of(cls, size: Size, terms: Finance, case: Case, result: Result) -> "Project":
        def yearly(variable: str) -> dict[str, float]:
            days, capacity = YEAR_DAYS / case.grid.days, capacity_repeats(case)
            return {
                str(name): round(usd * (capacity if name == "capacity" else days), 2) + 0.0
                for name, usd in expected(result, variable).to_series().items()
            }

        return cls(size, terms, yearly("revenue_usd"), yearly("cost_usd"))

    @property
    def capital(self) -> float:
        return cash_flows.capital(self.terms, *self.size)

    @cached_property
    def items(self) -> dict[str, Floats]:
        paid = self.costs | ({} if self.terms.wear_is_cash else {"wear": 0.0})
        return cash_flows.statement(self.terms, *self.size, self.revenues, paid)

    @cached_property
    def flows(self) -> Floats:
        return np.sum(list(self.items.values()), axis=0).round(2)

    @cached_property
    def measures(self) -> dict[str, float]:
        flows, rate = self.flows, self.terms.discount_rate
        return {
            "capital_usd": self.capital,
            "npv_usd": cash_flows.npv(flows, rate),
            "irr_percent": 100 * cash_flows.irr(flows),
            "mirr_percent": 100 * cash_flows.mirr(flows, rate, self.terms.reinvestment_rate),
            "payback_years": cash_flows.payback(flows),
        }
