"""Regulation: follow the grid's signal, as closely as pays.

The mean response of a group of samples is `offer * mean(r)`, less a shortfall, plus an excess.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from decomp.base.arrays import Bools, Floats
from decomp.inputs.fields import Bonus, Flag, Fraction, NonNegative, Payment, Ratio, Samples
from decomp.storage.market import Market, Position, Product, Variable
from decomp.storage.signal.groups import Groups

IDLE = 2e-7  # power below this share of the unit's rating is a solver's rounding


@dataclass(frozen=True)
class Offer:
    """One offer of regulation, and its prices by interval."""

    side: str  # "" for an offer that follows all samples; or "_up", or "_down"
    price: Floats
    mileage: Floats  # price times ratio
    scored: Floats  # the part of `price` that a poor score reduces

    @property
    def name(self) -> str:
        return f"regulation{self.side}_mw"

    def follows(self, groups: Groups) -> Bools:
        if not self.side:
            return np.ones(len(groups), dtype=bool)
        return groups.up == (self.side == "_up")

    def size(self, groups: Groups) -> Floats:
        return groups.per_interval(self.follows(groups) * abs(groups.means))


class Regulation(Product):
    price: Payment | None = None
    mileage_price: Bonus | None = None
    price_up: Payment | None = None
    price_down: Payment | None = None
    mileage_price_up: Bonus | None = None
    mileage_price_down: Bonus | None = None
    mileage_ratio: Ratio = 1.0
    signal: Samples
    impact: NonNegative = 0.0
    min_score: Fraction = 0.7
    score_scales: Literal["both", "mileage"] = "both"
    settle_energy: Flag = True

    streams = ("regulation", "mileage", "regulation_energy")
    variables: ClassVar = {
        "regulation_mw": Variable(
            "MW",
            "regulation offered; the mean of up and down if they are apart",
            0,
            "Regulation",
            unless="regulation_up_mw",
        ),
        "regulation_up_mw": Variable("MW", "regulation up offered", None, "Regulation up"),
        "regulation_down_mw": Variable(
            "MW", "regulation down offered", None, "Regulation down", -1
        ),
        "score": Variable("1", "regulation score; 1 where nothing is offered", 1),
        "score_up": Variable("1", "score of regulation up"),
        "score_down": Variable("1", "score of regulation down"),
    }

    @property
    def two_offers(self) -> bool:
        return self.price is None

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        one, two = ["mileage_price"], ["mileage_price_up", "mileage_price_down"]
        used, unused = (one, two) if "price" in table else (two, one)
        for key in unused:  # a default left from the other kind of offer says nothing
            if isinstance(table.get(key), float) and table[key] == 0:
                del table[key]
        return dict.fromkeys(used, 0.0) | table

    @model_validator(mode="after")
    def _one_offer_or_two(self) -> Self:
        one = {"price", "mileage_price"}
        two = {f"{key}_{side}" for key in one for side in ("up", "down")}
        given = {key for key in one | two if getattr(self, key) is not None}
        if given not in (one, two):
            raise ValueError(
                "the prices describe neither one offer nor two. Give price (and mileage_price), "
                "or both price_up and price_down (and mileage_price_up, mileage_price_down)."
            )
        if isinstance(self.signal, float) and abs(self.signal) > 1:
            raise ValueError(
                f"signal = {self.signal:g} is outside [-1, 1]. Scale it to that range."
            )
        return self

    def offers(self, series: dict[str, Floats]) -> list[Offer]:
        return [
            Offer(
                side,
                price := series[f"regulation.price{side}"],
                series[f"regulation.mileage_price{side}"] * series["regulation.mileage_ratio"],
                price * (self.score_scales == "both"),
            )
            for side in (("_up", "_down") if self.two_offers else ("",))
        ]

    def offer(self, market: Market) -> None:
        sides = self.offers(market.series)
        settlement = market.series.get("energy.price", 0.0) if self.settle_energy else 0.0
        for position in market.fleet:
            self._follow(position, sides)
            delivered = (position.groups.share * position.response).sum_by(position.groups.interval)
            position.earn(delivered, regulation_energy=settlement)
        for side in sides:
            offers = [position[side.name] for position in market.fleet]
            market.sell("regulation", offers, side.price, self.impact)

    def _follow(self, position: Position, sides: list[Offer]) -> None:
        unit, groups = position.unit, position.groups
        ratings = unit.charge_mw, unit.discharge_mw
        most = sum(ratings) if len(sides) == 2 else min(ratings)
        t, share, magnitude = groups.interval, groups.share, abs(groups.means)
        sizes = {side.name: side.size(groups) for side in sides}

        # How far, for each MW offered, a group may stray before it alone breaks the minimum score.
        own_size = sum(side.follows(groups) * sizes[side.name][t] for side in sides)
        leeway = (1 - self.min_score) * own_size / share
        short = position.decide("short", most * np.minimum(magnitude, leeway), per="group")
        excess = position.decide("excess", most * np.minimum(1 - magnitude, leeway), per="group")

        for side in sides:
            regulation, size = position.decide(side.name, most), sizes[side.name]
            miss = (side.follows(groups) * share * (short + excess)).sum_by(t)
            position.limit(miss - (1 - self.min_score) * size * regulation, upper=0)
            position.earn(regulation, mileage=side.mileage)
            position.earn(_inverse(size) * miss, mileage=-side.mileage, regulation=-side.scored)
            if side.side != "_down":
                position.upward += regulation
            if side.side != "_up":
                position.downward += regulation
            position.offered += side.follows(groups) * regulation[t]

        # The response keeps the signal's sign and stays within the offer, if the score has not
        # seen to that.
        for stray, room in ((short, magnitude), (excess, 1 - magnitude)):
            open_ = np.flatnonzero((room < leeway) & (room > 0))
            position.market.require(len(open_), (stray - room * position.offered)[open_], upper=0)

    def tidy(self, position: Position, x: Floats) -> None:
        """A shortfall and an excess in one group cancel, unless they flatten its response."""
        short, excess = position["short"].columns, position["excess"].columns
        both = np.minimum(x[short], x[excess])
        if position.chord_rows and (used := both > IDLE * position.unit.discharge_mw / 100).any():
            mean = abs(position.response.at(x))
            useful = mean - position.ranking.mean_up_to(mean, position.offered.at(x))
            both = np.where(used, np.clip(x[excess] - useful, 0, both), both)
        x[short] -= both
        x[excess] -= both

    def report(self, position: Position, x: Floats) -> dict[str, Floats]:
        groups, unit = position.groups, position.unit
        sides, strays = self.offers(position.market.series), position["short"] + position["excess"]
        offers, sizes = (
            [position[side.name].at(x) for side in sides],
            [s.size(groups) for s in sides],
        )
        found, scores = {}, []
        for side, offered, size in zip(sides, offers, sizes, strict=True):
            missed = groups.per_interval(side.follows(groups) * strays.at(x)) * _inverse(size)
            offered = offered * (offered > IDLE * min(unit.charge_mw, unit.discharge_mw))
            scores.append(np.maximum(1 - missed * _inverse(offered), self.min_score))
            found[f"score{side.side}"] = scores[-1]
        if self.two_offers:
            found["regulation_mw"] = (offers[0] + offers[1]) / 2
            lost = (1 - scores[0]) * sizes[0] + (1 - scores[1]) * sizes[1]
            found["score"] = 1 - lost * _inverse(sizes[0] + sizes[1])
        return found


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
