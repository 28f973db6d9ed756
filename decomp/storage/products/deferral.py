"""Deferral: be paid for firm output when the network is short, so that an upgrade can wait.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", equations (49) and (50). Here power drawn at such times costs the same price, which keeps
the model convex.
"""

from typing import ClassVar

import numpy as np

from decomp.base.arrays import Bools, Floats
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import NonNegative
from decomp.inputs.grid import Grid
from decomp.inputs.series import NonNegativePower
from decomp.storage.market import Market, Part, Position, Variable
from decomp.storage.windows import Holidays, Window, places


class Deferral(Window, Part):
    price: NonNegative
    power_mw: NonNegativePower
    holidays: Holidays = ()

    revenues: ClassVar = ("deferral",)
    variables: ClassVar = {"deferral_mw": Variable("MW", "firm output for deferral; < 0 if drawn")}

    def due(self, grid: Grid) -> Bools:
        """By interval."""
        return self.when.ravel()[places(grid, self.holidays)]

    def asked(self, market: Market) -> Floats:
        return self.due(market.grid)[market.span] * market.series["deferral.power_mw"]

    def close(self, market: Market, key: str) -> None:
        """A unit gives the least that it would put out if every downward offer were called."""
        asked, total = self.asked(market), Linear()
        called = asked > 0
        for position in market.fleet:
            lowest, highest = -position.unit.charge_mw, position.unit.discharge_mw
            given = position.decide("deferral_mw", called * highest, called * lowest)
            position.limit(called * (given + position.downward), upper=0)
            position.earn(given, deferral=self.price)
            total += given
        market.require(market.intervals, total, upper=asked)

    def tidy(self, position: Position, x: Floats) -> None:
        """Where the fleet gives more than is asked, each unit that gives is cut alike."""
        market = position.market
        if position is not market.fleet[0]:
            return
        asked = self.asked(market)
        lowest = (asked > 0) * np.array([-each.downward.at(x, len(asked)) for each in market.fleet])
        giving, spare = np.maximum(lowest, 0), np.maximum(lowest.sum(axis=0) - asked, 0)
        cut = np.divide(spare, giving.sum(axis=0), out=spare, where=spare > 0)
        for each, given in zip(market.fleet, lowest - cut * giving, strict=True):
            x[each["deferral_mw"].columns] = given
