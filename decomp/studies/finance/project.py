"""One size of the fleet as an investment: from a solved horizon to a life of cash flows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
class Life:
    """By year, from the first. Amounts are at the first year's prices."""

    health: Floats  # the share of the energy rating that is left as the year ends
    added_mwh: Floats
    amounts: dict[str, Floats]  # revenues and costs, by stream


@dataclass(frozen=True, eq=False)
class Project:
    """Revenues and costs are expected amounts in a year with new cells, by stream."""

    size: Size
    terms: Finance
    revenues: dict[str, float]
    costs: dict[str, float]
    gap: float = 0.0  # one that integers left open, or 0
    cycles: Cycles | None = None
    life: Life | None = None  # None if the cells stay new

    @classmethod
    def of(
        cls, size: Size, terms: Finance, case: Case, result: Result, alone: float = 0.0
    ) -> "Project":
        """`alone` is what the plant's generators and loads earn with no storage."""
        dataset, days = result.dataset, YEAR_DAYS / case.grid.days
        gain = {}
        if case.generators or case.loads or case.tariffs:
            alone -= demand_of_other_days(case, dataset)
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

    @property
    def amounts(self) -> dict[str, float]:
        return self.revenues | self.costs

    def first_year(self, streams: Iterable[str]) -> float:
        life = self.life
        return sum(life.amounts[name][0] if life else self.amounts[name] for name in streams)

    @cached_property
    def items(self) -> dict[str, Floats]:
        terms, life = self.terms, self.life
        revenues, costs = (
            {name: np.r_[0, life.amounts[name]] if life else usd for name, usd in streams.items()}
            for streams in (self.revenues, self.costs)
        )
        if not terms.wear_is_cash:
            costs["wear"] = 0.0
        if life:
            price = terms.augmentation_cost_per_mwh
            added_mwh = np.r_[0, life.added_mwh]
            costs["augmentation"] = added_mwh * (terms.cost_per_mwh if price is None else price)
        return cash_flows.statement(terms, *self.size, revenues, costs)

    @cached_property
    def npv(self) -> float:
        return cash_flows.npv(self.flows, self.terms.discount_rate)

    @cached_property
    def flows(self) -> Floats:
        return np.sum(list(self.items.values()), axis=0).round(2)

    @cached_property
    def no_irr(self) -> str:
        return cash_flows.no_irr(self.flows)

    @cached_property
    def measures(self) -> dict[str, float]:
        flows, rate = self.flows, self.terms.discount_rate
        return {
            "capital_usd": self.capital,
            "npv_usd": self.npv,
            "irr_percent": 100 * cash_flows.irr(flows),
            "mirr_percent": 100 * cash_flows.mirr(flows, rate, self.terms.reinvestment_rate),
            "payback_years": cash_flows.payback(flows),
        }
