"""A load behind a connection, which must be served or may be shed at a cost."""

from typing import ClassVar

from decomp.inputs.fields import Name
from decomp.inputs.series import NonNegativePower, Penalty
from decomp.storage.market import Ledger, Market, Part, Variable


class Load(Part):
    name: Name = "load"
    power: NonNegativePower
    lost_load_cost: Penalty | None = None
    forecast: NonNegativePower | None = None  # for the microgrid study
    connection: Name | None = None

    costs: ClassVar = ("load", "lost_load")
    variables: ClassVar = {"shed_mw": Variable("MW", "load that is not served", by="load")}

    def enter(self, market: Market, key: str) -> None:
        ledger = market.plant[key] = Ledger(market, key)
        meter, power = market.meter(self.connection), ledger.series("power")
        firm = self.lost_load_cost is None
        shed = ledger.decide("shed_mw", 0.0 if firm and not market.start else power)
        if firm and market.start:
            market.penalise("firm", shed)
        ledger.earn(shed, lost_load=-ledger.series("lost_load_cost", 0.0))
        meter.consumption += ledger.decide("load", power, power) - shed
        meter.load = meter.load + power
        meter.firm = meter.firm + power * firm
