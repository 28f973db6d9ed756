"""One size of the fleet as an investment: from a solved horizon to a life of cash flows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.storage.accounts import expected
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance import cash_flows
from decomp.studies.finance.cycles import Cycles
from decomp.studies.finance.sizes import Size
from decomp.studies.finance.year import YEAR_DAYS, capacity_repeats, demand_of_other_days


@dataclass(frozen=True, eq=False)
class Project:
    """Revenues and costs are expected amounts in a year with new cells, by stream.

    If the cells fade, `life` has a row for each year from the first: the `health`, which is the
    share of the energy rating that is left as it ends, the `augmentation_mwh`, and each stream at
    the first year's prices.
    """

    size: Size
    terms: Finance
    revenues: dict[str, float]
    costs: dict[str, float]
    gap: float = 0.0  # one that integers left open, or 0
    cycles: Cycles | None = None
    life: pd.DataFrame | None = None

    @classmethod
    def of(cls, size: Size, terms: Finance, case: Case, result: Result, alone: float) -> "Project":
        """`alone` is what the plant's generators and loads earn with no storage."""
        dataset, days = result.dataset, YEAR_DAYS / case.grid.days
        gain = {}
        if case.generators or case.loads or case.tariffs:
            alone -= demand_of_other_days(case, dataset)
            revenue, cost = dataset["plant_revenue_usd"], dataset["plant_cost_usd"]
            plant = float((revenue.sum("market") - cost.sum("cost")) @ dataset["probability"])
            gain["plant_gain"] = round(days * (plant - alone), 2)
            dataset = dataset.drop_vars(["plant_revenue_usd", "plant_cost_usd"])
        # A reserve may bear the name of another item, such as "replacement".
        named = {each.name for each in case.reserves.values()} - {"reserve"}

        def yearly(variable: str) -> dict[str, float]:
            usd = expected(dataset, variable).to_series()
            usd *= np.where(usd.index == "capacity", capacity_repeats(case), days)
            return {k + "_reserve" * (k in named): round(each, 2) + 0.0 for k, each in usd.items()}

        gap = result.gap if result.status == "feasible" and result.gap else 0.0
        return cls(size, terms, yearly("revenue_usd") | gain, yearly("cost_usd"), gap)

    @property
    def capital(self) -> float:
        return cash_flows.capital(self.terms, *self.size)

    @cached_property
    def items(self) -> dict[str, Floats]:
        terms, revenues, costs = self.terms, self._by_year(self.revenues), self._by_year(self.costs)
        if not terms.wear_is_cash:
            costs["wear"] = np.zeros(terms.life_years + 1)
        if self.life is not None:
            price = terms.augmentation_cost_per_mwh
            added_mwh = np.r_[0, self.life["augmentation_mwh"]]
            costs["augmentation"] = added_mwh * (terms.cost_per_mwh if price is None else price)
        return cash_flows.statement(terms, *self.size, revenues, costs)

    @cached_property
    def npv(self) -> float:
        return cash_flows.npv(self.flows, self.terms.discount_rate)

    @cached_property
    def flows(self) -> Floats:
        return np.sum(list(self.items.values()), axis=0).round(2)

    @cached_property
    def measures(self) -> dict[str, Any]:
        flows, rate = self.flows, self.terms.discount_rate
        return {
            "capital_usd": self.capital,
            "npv_usd": self.npv,
            "irr_percent": 100 * cash_flows.irr(flows),
            "mirr_percent": 100 * cash_flows.mirr(flows, rate, self.terms.reinvestment_rate),
            "payback_years": cash_flows.payback(flows),
            "no_irr": cash_flows.no_irr(flows),
        }

    @property
    def first_year(self) -> dict[str, float]:
        return {
            "first_year_revenue_usd": sum(usd[1] for usd in self._by_year(self.revenues).values()),
            "first_year_wear_usd": self._by_year(self.costs)["wear"][1],
            "first_year_cash_flow_usd": self.flows[1],
        } | ({"full_cycles_per_year": self.cycles.full} if self.cycles else {})

    def _by_year(self, streams: dict[str, float]) -> dict[str, Floats]:
        """From year 0, which earns nothing."""
        years = (
            pd.DataFrame(streams, range(self.terms.life_years)) if self.life is None else self.life
        )
        return {name: np.r_[0, years[name]] for name in streams}
