"""Energy: buy low, sell high. With a day-ahead market, this is the real-time one."""

from typing import ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import Flag, NonNegative
from decomp.inputs.series import Price
from decomp.storage.market import Ledger, Market, Part, Position, Quote, Variable
from decomp.storage.products.blocks import blocks


class Energy(Part):
    price: Price
    impact: NonNegative = 0.0
    committed: Flag = False

    variables: ClassVar = {
        "charge_mw": Variable("MW", "bought in the energy market", 0, "Energy bought", -1),
        "discharge_mw": Variable("MW", "sold in the energy market", 0, "Energy sold"),
    }

    def revenues(self) -> tuple[str, ...]:
        return ("energy",)

    def enter(self, market: Market, key: str) -> None:
        if (price := market.series.get("energy.price")) is not None:
            common = Quote(price, self.impact, "energy.price")
            for meter in market.meters.values():
                meter.energy = meter.energy or common
        sales: dict[Quote, list[tuple[Ledger, str, Linear]]] = {}
        for position in market.fleet:
            if quote := position.meter.energy:
                sold = self._trade(position) - position["day_ahead_mw"]
                sales.setdefault(quote, []).append((position, "energy", sold))
        for meter in market.meters.values():
            if quote := meter.energy:
                own = (meter, "generation", meter.generation), (meter, "load", -meter.consumption)
                sales.setdefault(quote, []).extend(own)
        for quote, sellers in sales.items():
            market.sell(sellers, quote.price, quote.impact)

    def _trade(self, position: Position) -> Linear:
        unit = position.unit
        discharge = self._decide(position, "discharge_mw", unit.discharge_mw)
        charge = self._decide(position, "charge_mw", unit.charge_mw)
        used = 1 / unit.discharge_mw * discharge + 1 / unit.charge_mw * charge
        position.limit(used, upper=position.availability)
        if position.market.rules.exclusive:
            # With one rating in both rows, rounding favours the direction that has more power.
            most = max(unit.charge_mw, unit.discharge_mw)
            position.market.integers += (selling := self._decide(position, "selling", 1.0))
            position.limit(discharge - most * selling, upper=0)
            position.limit(charge + most * selling, upper=most)
        position.upward += discharge - charge
        position.downward += charge - discharge
        position.outflow += discharge
        position.inflow += charge
        return discharge - charge

    def _decide(self, position: Position, name: str, most: float) -> Linear:
        variables, market = position.decide(name, most), position.market
        if self.committed:
            market.hold(variables, most, blocks(market.grid), committed=True)
        return variables

    def tidy(self, position: Position, x: Floats) -> None:
        """Buying and selling at once changes nothing if it all cancels, or if nothing is lost."""
        if not position["charge_mw"]:
            return
        charge, discharge = position["charge_mw"].columns, position["discharge_mw"].columns
        unit, t = position.unit, position.groups.interval
        both = np.minimum(x[charge], x[discharge])
        if position.market.net_losses:
            cancels = np.array([position[phase.cancel].columns for phase in position.phases])
            np.minimum.at(both, t, x[cancels].min(axis=0))
            x[cancels] -= both[t]
        elif unit.charge_efficiency * unit.discharge_efficiency < 1:
            return
        x[charge] -= both
        x[discharge] -= both
