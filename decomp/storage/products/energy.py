"""Energy: buy low, sell high."""

from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.fields import NonNegative, Price
from decomp.storage.market import Market, Position, Product, Variable


class Energy(Product):
    price: Price
    impact: NonNegative = 0.0

    streams = ("energy",)
    variables: ClassVar = {
        "charge_mw": Variable("MW", "bought in the energy market", 0, "Energy bought", -1),
        "discharge_mw": Variable("MW", "sold in the energy market", 0, "Energy sold"),
    }

    def offer(self, market: Market) -> None:
        for position in market.fleet:
            unit = position.unit
            discharge = position.decide("discharge_mw", unit.discharge_mw)
            charge = position.decide("charge_mw", unit.charge_mw)
            position.limit(1 / unit.discharge_mw * discharge + 1 / unit.charge_mw * charge, upper=1)
            position.upward += discharge - charge
            position.downward += charge - discharge
            position.outflow += discharge
            position.inflow += charge
        sold = [position["discharge_mw"] - position["charge_mw"] for position in market.fleet]
        market.sell("energy", sold, market.series["energy.price"], self.impact)

    def tidy(self, position: Position, x: Floats) -> None:
        """Buying and selling at once changes nothing if it all cancels, or if nothing is lost."""
        charge, discharge = position["charge_mw"].columns, position["discharge_mw"].columns
        unit, t, cancel = position.unit, position.groups.interval, position["cancel"].columns
        both = np.minimum(x[charge], x[discharge])
        if position.market.net_losses:
            np.minimum.at(both, t, x[cancel])
            x[cancel] -= both[t]
        elif unit.charge_efficiency * unit.discharge_efficiency < 1:
            return
        x[charge] -= both
        x[discharge] -= both
