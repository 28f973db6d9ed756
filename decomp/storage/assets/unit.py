"""A unit's physics: power ratings, losses, wear and stored energy."""

import numpy as np

from decomp.base.arrays import sum_by
from decomp.storage.market import Position


def operate(position: Position) -> None:
    market, unit, groups = position.market, position.unit, position.groups
    position.limit(position.upward, upper=unit.discharge_mw)
    position.limit(position.downward, upper=unit.charge_mw)

    # Power into and out of the cells, apart from the steady part, as a mean over each group.
    into = -(~groups.up * position.response)
    out_of = groups.up * position.response
    if market.case.model.losses == "net":
        cancel = position.decide("cancel", unit.charge_mw + unit.discharge_mw, count=len(groups))
        into, out_of = into - cancel, out_of - cancel
        market.require(len(groups), position.inflow[groups.interval] + into, lower=0)
        market.require(len(groups), position.outflow[groups.interval] + out_of, lower=0)
    throughput = position.inflow + position.outflow + groups.share * (into + out_of)
    market.earn(-market.dt * unit.wear_cost * throughput)
    market.moved += throughput + position.inflow  # so that trades which cancel count too

    # Stored energy is a variable at the start of the day and at the end of every segment.
    firsts, segment = groups.segments
    t, length = firsts // groups.samples, sum_by(segment, groups.share)
    stored = position.decide("stored", unit.energy_mwh, unit.min_energy_mwh, len(firsts) + 1)
    opening = stored[np.flatnonzero(firsts % groups.samples == 0)]
    gain, drain = unit.charge_efficiency, 1 / unit.discharge_efficiency
    steady = gain * position.inflow - drain * position.outflow
    flow = length * steady[t] + (groups.share * (gain * into - drain * out_of)).sum_by(segment)
    leak = (1 - unit.retention_per_hour**market.dt) * length * opening[t]
    market.require(len(firsts), stored[1:] - stored[:-1] + leak - market.dt * flow, 0.0, 0.0)
    if position.held:
        position.limit(opening - drain * position.held, lower=unit.min_energy_mwh)
