"""The limits that a warranty or a grid code sets: on the state of charge, its mean, and ramps."""

import numpy as np

from decomp.engine.solvers.algebra import Linear
from decomp.storage.market import Position


def keep_state_of_charge(position: Position) -> None:
    """A plan may miss `min_soc` and `max_soc`, at a penalty. A solve has them as bounds."""
    market, full = position.market, position.unit.energy_mwh
    for key, sign in (("min_soc", -1.0), ("max_soc", 1.0)):
        if (soc := position.series(key)) is not None:
            beyond = market.variables(market.intervals, 0.0, full / market.dt)
            rows = sign * position.closing_mwh - market.dt * beyond
            position.limit(rows, upper=sign * soc * full)
            market.penalise("firm", beyond)


def limit_mean(position: Position, soc: float) -> None:
    """The stored energy's integral so far is a state. A plan keeps the mean up to its own end."""
    market, full = position.market, position.unit.energy_mwh
    if market.start:
        so_far = market.start.history(f"{position.key}.energy_mwh")
        left = market.dt * (soc * full * (len(so_far) + market.intervals) - so_far.sum())
        held = (market.dt * position.closing_mwh).sum_by(0 * market.day)
        most = market.dt * market.intervals * full + abs(left)
        market.aim("pace", held, (-np.inf, left), most, count=1)
        return
    elapsed = market.grid.day_edges / market.grid.intervals
    table = soc * full * market.grid.days * np.array([elapsed == 1, elapsed, elapsed > 0])
    weight = market.grid.days / market.grid.intervals
    market.carry(table, f"{position.key}.held", weight * position.closing_mwh)


def limit_ramp(position: Position, mw_per_minute: float) -> None:
    """Each day hands its last trade to the next. The horizon's first trade is not limited."""
    market, unit, start = position.market, position.unit, position.market.start
    net, span = position["discharge_mw"] - position["charge_mw"], unit.charge_mw + unit.discharge_mw
    if not net or (most := 60 * market.dt * mw_per_minute) >= span:
        return
    inner = np.pad(np.ones(market.grid.days - 1), 1)  # by midnight
    table, so_far = np.outer([-unit.charge_mw, 0, unit.discharge_mw], inner), np.empty(0)
    if start:
        so_far = start.history(f"{position.key}.discharge_mw")
        so_far -= start.history(f"{position.key}.charge_mw")
    table[:, 0] = so_far[-1:].sum()
    state, last = market.carry(table), market.midnights[1:] - 1
    handed = np.flatnonzero(inner[1:][market.days])
    market.require(len(handed), (state.ends - net[last])[handed], 0.0, 0.0)
    at = slice(0 if market.days.start or len(so_far) else 1, None)
    change, count = (net - market.before(net, state.starts))[at], market.intervals - at.start
    slack = Linear()
    if start:
        up, down = (market.variables(count, 0.0, span) for _ in range(2))
        market.penalise("firm", up + down, at)
        slack = down - up
    market.require(count, change + slack, -most, most)
