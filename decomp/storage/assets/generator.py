"""A generator behind a connection: sun, wind or anything else whose output is a series."""

from typing import ClassVar, Self

from pydantic import model_validator

from decomp.inputs.fields import Flag, Name, NonNegative
from decomp.inputs.series import NonNegativePower, Price
from decomp.storage.market import Ledger, Market, Part, Variable


class Generator(Part):
    name: Name = "generator"
    available: NonNegativePower
    cost: Price | None = None
    curtailable: Flag = True
    connection: Name | None = None
    # These are for the microgrid study.
    forecast: NonNegativePower | None = None
    min_mw: NonNegative | None = None
    start_cost: NonNegative | None = None

    revenues: ClassVar = ("generation",)
    costs: ClassVar = ("generation_cost",)
    variables: ClassVar = {"generation_mw": Variable("MW", "generated", by="generator")}

    @model_validator(mode="after")
    def _is_dispatched_or_not(self) -> Self:
        if self.dispatchable and (self.forecast is not None or not self.curtailable):
            raise ValueError(
                "min_mw and start_cost make a generator dispatchable, and such a one has no "
                "forecast and can be stopped. Remove those two, or forecast and curtailable."
            )
        return self

    @property
    def dispatchable(self) -> bool:
        return self.min_mw is not None or self.start_cost is not None

    def enter(self, market: Market, key: str) -> None:
        ledger = market.plant[key] = Ledger(market, key)
        meter, available = market.meter(self.connection), ledger.series("available")
        least = 0.0 if self.curtailable or market.start else available
        output = ledger.decide("generation_mw", available, least)
        ledger.earn(output, generation_cost=-ledger.series("cost", 0.0))
        if market.start and not self.curtailable:
            market.penalise("firm", -output)
        meter.generation += output
        meter.available, meter.must_run = meter.available + available, meter.must_run + least
