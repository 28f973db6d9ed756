"""A generator behind a meter."""

from typing import Any

from decomp.audit.scenario import PlantTerms, Scenario


class Generator(PlantTerms):
    costs = ("generation_cost",)

    def __init__(self, scenario: Scenario, key: str, table: Any) -> None:
        super().__init__(scenario, key, table)
        self.gen, self.most_mw = (
            self.reported("generation_mw", "generator"),
            self.series("available"),
        )
        self.least_mw = 0 * self.most_mw if table.curtailable else self.most_mw
        self.meter = meter = scenario.meter(table.connection)
        meter.rating_mw += float(self.most_mw.max())
        meter.base_mw += self.gen
        meter.least_base_mw += self.least_mw
        meter.most_base_mw += self.most_mw
        scenario.sell(meter.energy, self.gen)

    def check(self) -> None:
        worst, power = self.scenario.worst, self.meter.power
        worst.between("generation range", self.gen, self.least_mw, self.most_mw, power, self.place)

    def settle(self) -> dict[str, float]:
        return {
            "generation": self.scenario.paid(self.meter.energy, self.gen),
            "generation_cost": self.scenario.usd(self.series("cost"), self.gen),
        }
