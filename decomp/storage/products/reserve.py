"""Reserve: stand ready to discharge, and do so a small part of the time."""

from typing import ClassVar

from decomp.inputs.fields import CapacityPrice, Fraction, NonNegative
from decomp.storage.market import Market, Product, Variable


class Reserve(Product):
    price: CapacityPrice
    impact: NonNegative = 0.0
    deployed: Fraction = 0.0
    duration_h: NonNegative = 0.0

    streams = ("reserve",)
    variables: ClassVar = {"reserve_mw": Variable("MW", "reserve offered", 0, "Reserve")}

    def offer(self, market: Market) -> None:
        for position in market.fleet:
            unit = position.unit
            reserve = position.decide("reserve_mw", unit.charge_mw + unit.discharge_mw)
            position.upward += reserve
            position.held += self.duration_h * reserve
            position.outflow += self.deployed * reserve
            position.standby += self.deployed * reserve
        offers = [position["reserve_mw"] for position in market.fleet]
        market.sell("reserve", offers, market.series["reserve.price"], self.impact)
