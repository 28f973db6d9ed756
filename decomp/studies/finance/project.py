"""One size of the fleet as an investment: from a solved horizon to a life of cash flows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.accounts import expected
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance import cash_flows
from decomp.studies.finance.sizes import Size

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
    gap: float = 0.0  # one that integers left open, or 0

    @classmethod
    def of(
        cls, size: Size, terms: Finance, case: Case, result: Result, alone: float = 0.0
    ) -> "Project":
        """`alone` is what the plant's generators and loads earn with no storage."""
        dataset, days = result.dataset, YEAR_DAYS / case.grid.days
        gain = {}
        if case.generators or case.loads:
            plant = dataset["plant_revenue_usd"].sum("market") - dataset["plant_cost_usd"].sum(
                "cost"
            )
            gain["plant_gain"] = round(days * (float(plant @ dataset["probability"]) - alone), 2)
            dataset = dataset.drop_vars(["plant_revenue_usd", "plant_cost_usd"])
        # A reserve may bear the name of another item, such as "replacement".
        named = {each.name for each in case.reserves.values()} - {"reserve"}

        def yearly(variable: str) -> dict[str, float]:
            repeats = {"capacity": capacity_repeats(case)}
            return {
                f"{name}{'_reserve' * (name in named)}": round(usd * repeats.get(name, days), 2)
                + 0.0
                for name, usd in expected(dataset, variable).to_series().items()
            }

        gap = result.gap if result.status == "feasible" and result.gap else 0.0
        return cls(size, terms, yearly("revenue_usd") | gain, yearly("cost_usd"), gap)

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
