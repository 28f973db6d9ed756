"""A load behind a meter."""

from typing import Any

from decomp.audit.scenario import PlantTerms, Scenario


class Load(PlantTerms):
    costs = ("load", "lost_load")

    def __init__(self, scenario: Scenario, key: str, table: Any) -> None:
        super().__init__(scenario, key, table)
        self.shed, self.power_mw = self.reported("shed_mw", "load"), self.series("power")
        self.served_mw = self.power_mw - self.shed
        self.meter = meter = scenario.meter(table.connection)
        meter.rating_mw += float(self.power_mw.max())
        meter.base_mw -= self.served_mw
        meter.least_base_mw -= self.power_mw
        meter.most_base_mw -= self.power_mw
        scenario.sell(meter.energy, -self.served_mw)

    def check(self) -> None:
        most_mw = 0.0 if self.table.lost_load_cost is None else self.power_mw
        self.scenario.worst.between(
            "shed range", self.shed, 0, most_mw, self.meter.power, self.place
        )

    def settle(self) -> dict[str, float]:
        return {
            "load": self.scenario.paid(self.meter.energy, self.served_mw),
            "lost_load": self.scenario.usd(self.series("lost_load_cost"), self.shed),
        }
