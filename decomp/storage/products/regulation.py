"""Regulation: follow the grid's signal, as closely as pays.

The mean response of a group is `offer * mean(r)`, less a shortfall, plus an excess.
"""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Bools, Floats
from decomp.engine.solvers.algebra import Linear
from decomp.storage.case import Case
from decomp.storage.market import Market, Position
from decomp.storage.signal.groups import Groups


@dataclass(frozen=True)
class Offer:
    """One offer of regulation, and its prices by interval."""

    side: str  # "" for an offer that follows all samples; or "_up", or "_down"
    price: Floats
    mileage: Floats  # price times ratio
    scored: Floats  # the part of `price` that a poor score reduces

    def follows(self, groups: Groups) -> Bools:
        if not self.side:
            return np.ones(len(groups), dtype=bool)
        return groups.up == (self.side == "_up")

    def size(self, groups: Groups) -> Floats:
        return groups.per_interval(self.follows(groups) * abs(groups.means))


def offers(case: Case, series: dict[str, Floats]) -> list[Offer]:
    if (terms := case.regulation) is None:
        return []
    return [
        Offer(
            side,
            price := series[f"regulation.price{side}"],
            series[f"regulation.mileage_price{side}"] * series["regulation.mileage_ratio"],
            price * (terms.score_scales == "both"),
        )
        for side in (("_up", "_down") if terms.two_offers else ("",))
    ]


def settlement_price(case: Case, series: dict[str, Floats]) -> Floats | float:
    """What the energy that regulation moves is paid."""
    settled = case.regulation and case.regulation.settle_energy and case.energy
    return series["energy.price"] if settled else 0.0


def offer(market: Market, fleet: list[Position]) -> None:
    if (terms := market.case.regulation) is None:
        return
    sides = offers(market.case, market.series)
    for position in fleet:
        _follow(position, sides, terms.min_score)
        delivered = (position.groups.share * position.response).sum_by(position.groups.interval)
        market.earn(market.dt * settlement_price(market.case, market.series) * delivered)
    for side in sides:
        total = sum((position.decisions[f"regulation{side.side}"] for position in fleet), Linear())
        market.sell(total, side.price, terms.impact, market.dt)


def _follow(position: Position, sides: list[Offer], min_score: float) -> None:
    market, unit, groups = position.market, position.unit, position.groups
    ratings = unit.charge_mw, unit.discharge_mw
    most = sum(ratings) if len(sides) == 2 else min(ratings)
    t, share, magnitude = groups.interval, groups.share, abs(groups.means)
    sizes = [side.size(groups) for side in sides]

    # How far, for each MW offered, a group may stray before it alone breaks the minimum score.
    own_size = sum(side.follows(groups) * size[t] for side, size in zip(sides, sizes, strict=True))
    leeway = (1 - min_score) * own_size / share
    short = position.decide("short", most * np.minimum(magnitude, leeway), count=len(groups))
    excess = position.decide("excess", most * np.minimum(1 - magnitude, leeway), count=len(groups))

    offered = Linear()  # by group
    for side, size in zip(sides, sizes, strict=True):
        regulation = position.decide(f"regulation{side.side}", most)
        miss = (side.follows(groups) * share * (short + excess)).sum_by(t)
        position.limit(miss - (1 - min_score) * size * regulation, upper=0)
        missed = np.divide(1, size, out=np.zeros(len(size)), where=size > 0) * miss
        market.earn(market.dt * side.mileage * regulation)
        market.earn(-market.dt * (side.mileage + side.scored) * missed)
        if side.side != "_down":
            position.upward += regulation
        if side.side != "_up":
            position.downward += regulation
        offered += side.follows(groups) * regulation[t]

    # The response keeps the signal's sign and stays within the offer. Mostly the score sees to it.
    for stray, room in ((short, magnitude), (excess, 1 - magnitude)):
        open_ = np.flatnonzero((room < leeway) & (room > 0))
        market.require(len(open_), (stray - room * offered)[open_], upper=0)
    position.response = np.where(groups.up, 1.0, -1.0) * (magnitude * offered - short + excess)
