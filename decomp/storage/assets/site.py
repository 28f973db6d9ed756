"""Limits on the power that a unit's site may export or import, broken at a penalty."""

import numpy as np

from decomp.base.arrays import Floats
from decomp.storage.market import Position


def limits(series: dict[str, Floats], index: int) -> tuple[Floats | None, Floats | None]:
    return series.get(f"storage.{index}.site.min_mw"), series.get(f"storage.{index}.site.max_mw")


def connect(position: Position) -> None:
    market, unit, t = position.market, position.unit, position.groups.interval
    if unit.site is None:
        return
    lowest, highest = limits(market.series, position.index)
    export = (position.outflow - position.inflow)[t] + position.response
    if highest is not None:
        over = position.decide("over", np.maximum(unit.discharge_mw - highest, 0))
        market.require(len(t), export - over[t], upper=highest[t])
    if lowest is not None:
        under = position.decide("under", np.maximum(unit.charge_mw + lowest, 0))
        market.require(len(t), export - position.standby[t] + under[t], lower=lowest[t])
    excess = [position.decisions[name] for name in ("over", "under") if name in position.decisions]
    market.pay_square(market.dt * unit.site.penalty, sum(excess[1:], excess[0]), np.inf)
