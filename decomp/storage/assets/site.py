"""Limits on the power that a unit's site may export or import, broken at a penalty."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from decomp.base.arrays import Floats
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import NonNegative
from decomp.inputs.series import Power
from decomp.storage.market import Entry, Part, Position, Variable


class Site(Part):
    min_mw: Power | None = None
    max_mw: Power | None = None
    penalty: NonNegative

    costs: ClassVar = ("site_penalty",)
    variables: ClassVar = {
        "site_over_mw": Variable("MW", "export beyond the site's limit"),
        "site_under_mw": Variable("MW", "import beyond the site's limit"),
    }

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        low, high = self.min_mw, self.max_mw
        if low is None and high is None:
            raise ValueError("the site has no limit. Give min_mw or max_mw, or remove the site.")
        if isinstance(low, float) and isinstance(high, float) and low > high:
            raise ValueError(
                f"min_mw = {low:g} is above max_mw = {high:g}. "
                "Export is positive, so write a limit on import as a negative min_mw."
            )
        return self

    def connect(self, position: Position) -> None:
        market, unit, t = position.market, position.unit, position.groups.interval
        steady, response = position.outflow - position.inflow, position.response
        if (highest := position.series("site.max_mw")) is not None:
            over = position.decide("site_over_mw", np.maximum(unit.discharge_mw - highest, 0))
            most = steady + position.standby_in
            market.require(len(t), most[t] + response - over[t], upper=highest[t])
            _at_every_sample(position, 1, (over - most)[t], highest[t])
        if (lowest := position.series("site.min_mw")) is not None:
            under = position.decide("site_under_mw", np.maximum(unit.charge_mw + lowest, 0))
            spare = (steady - position.standby_out + under)[t]
            market.require(len(t), spare + response, lower=lowest[t])
            _at_every_sample(position, -1, spare, -lowest[t])
        beyond = position["site_over_mw"] + position["site_under_mw"]
        penalty = market.dt * self.penalty
        market.pay_square(penalty, beyond, np.inf)
        position.accounts.append(Entry("site_penalty", beyond, 0.0, penalty, beyond))

    def report(self, position: Position, x: Floats) -> dict[str, Floats]:
        return {name: position[name].at(x, position.market.intervals) for name in self.variables}


def _at_every_sample(position: Position, direction: int, room: Linear, offset: Floats) -> None:
    """Keep `direction * Q <= room + offset`.

    Samples that ask for more must fall short, and those that push too little the other way must
    exceed what they ask.
    """
    way = direction * position.groups.sign
    asked = abs(position.groups.means) * position.offered
    amount = (way > 0) * (asked - position["short"]) - (way < 0) * (room + position["excess"])
    position.limit_by_samples(amount, way * room, way * offset, (way < 0) * offset)
