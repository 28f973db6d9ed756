"""A connection: limits that hold even if every offer is called, and fees on the mean flow."""

from typing import Any

import numpy as np

from decomp.audit.scenario import PlantTerms, Scenario


class Connection(PlantTerms):
    costs = ("import_fee", "export_fee")

    def __init__(self, scenario: Scenario, key: str, table: Any) -> None:
        super().__init__(scenario, key, table)
        self.meter, self.meter_mw = (
            scenario.meter(table.name),
            self.reported("meter_mw", "connection"),
        )

    def check(self) -> None:
        meter, worst, over_mw = self.meter, self.scenario.worst, {}
        if self.table.export_mw is not None:
            most_mw = self.series("export_mw")
            over_mw["export limit"] = meter.base_mw + meter.highest_mw - most_mw
            if meter.day_ahead:
                room_mw = np.maximum(most_mw - meter.least_base_mw, 0)
                over_mw["day-ahead export limit"] = meter.highest_ahead_mw - room_mw
        if self.table.import_mw is not None:
            most_mw = self.series("import_mw")
            over_mw["import limit"] = -meter.base_mw - meter.lowest_mw - most_mw
            if meter.day_ahead:
                room_mw = np.maximum(most_mw + meter.most_base_mw, 0)
                over_mw["day-ahead import limit"] = -meter.lowest_ahead_mw - room_mw
        for name, mw in over_mw.items():
            worst.limit(name, mw, meter.power, self.place)
        worst.figure("meter_mw", self.meter_mw - meter.flow_mw, meter.power, self.place)

    def settle(self) -> dict[str, float]:
        flows = {"import_fee": -self.meter.flow_mw, "export_fee": self.meter.flow_mw}
        return {
            fee: self.scenario.usd(self.series(fee), np.maximum(mw, 0))
            for fee, mw in flows.items()
            if getattr(self.table, fee) is not None
        }
