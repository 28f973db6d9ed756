"""A generator behind a connection: sun, wind or anything else whose output is a series."""

from typing import ClassVar

from decomp.inputs.fields import Flag, Name, NonNegativePower, Price
from decomp.storage.market import Ledger, Market, Part, Variable


class Generator(Part):
    name: Name = "generator"
    available: NonNegativePower
    cost: Price | None = None
    curtailable: Flag = True
    connection: Name | None = None

    variables: ClassVar = {"generation_mw": Variable("MW", "generated", by="generator")}

    def revenues(self) -> tuple[str, ...]:
        return ("generation",)

    def costs(self) -> tuple[str, ...]:
        return ("generation_cost",)

    def enter(self, market: Market, key: str) -> None:
        ledger = market.plant[key] = Ledger(market, key)
        meter, available = market.meter(self.connection), ledger.series("available")
        least = 0.0 if self.curtailable else available
        output = ledger.decide("generation_mw", available, least)
        ledger.earn(output, generation_cost=-ledger.series("cost", 0.0))
        meter.generation += output
        meter.available, meter.must_run = meter.available + available, meter.must_run + least
