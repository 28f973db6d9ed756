"""The day-ahead market: one offer curve for all scenarios, cleared at each scenario's price.

The position is a schedule that the unit could run. The real-time market settles what it then does
differently.
"""

from collections import defaultdict
from itertools import pairwise
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from decomp.base import limits
from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import NonNegative, listed, number, shown
from decomp.inputs.series import Price
from decomp.storage.book import ROUNDING, Offer
from decomp.storage.market import Ledger, Market, Position, Quote, Variable
from decomp.storage.products.product import InBlocks
from decomp.storage.start import Series

TIE = 1e-9  # a price this near an offer's clears it


def _rising(value: Any) -> tuple[float, ...]:
    prices = tuple(map(number, listed(value)))
    if any(one >= two for one, two in pairwise(prices)):
        raise ValueError(f"{shown(value)} do not rise. Put them in order, each once.")
    if len(prices) > limits.OFFER_PRICES:
        raise ValueError(f"there are {len(prices):,}. Give at most {limits.OFFER_PRICES}.")
    return prices


class DayAhead(InBlocks):
    price: Price
    impact: NonNegative = 0.0
    offer_prices: Annotated[tuple[float, ...], PlainValidator(_rising)] = ()

    revenues: ClassVar = ("day_ahead",)
    variables: ClassVar = {
        "day_ahead_mw": Variable("MW", "sold day-ahead; negative if bought"),
        "day_ahead_step": Variable("1", "the step of the offer curve that cleared"),
    }

    def gate(self, hour: float) -> float:
        return hour

    def enter(self, market: Market, key: str) -> None:
        if (price := market.series.get("day_ahead.price")) is not None:
            common = Quote(price, self.impact, "day_ahead.price")
            for meter in market.meters.values():
                if meter.energy is None:  # so far, only those with prices of their own have a quote
                    meter.day_ahead = common
        sales: dict[Quote, list[tuple[Ledger, str, Linear]]] = {}
        for position in market.fleet:
            if not (quote := position.meter.day_ahead):
                continue
            unit = position.unit
            bounds = -unit.charge_mw, unit.discharge_mw
            offer = Offer(position.index, key, "day_ahead_mw", key, self, bounds, price=quote.key)
            position.offers.append(offer)
            if _live(market):  # past its gate, a position matters only through its price impact
                mw = np.nan_to_num(self._cleared(position))
                position.decide(offer.name, mw, mw)
                continue
            sold = self._clear(position, offer)
            if not market.book.financial:
                self._could_run(position, sold)
            sales.setdefault(quote, []).append((position, "day_ahead", sold))
        for quote, sellers in sales.items():
            market.sell(sellers, quote.price, quote.impact)

    def _clear(self, position: Position, offer: Offer) -> Linear:
        market, (low, high), book = position.market, offer.bounds, position.market.book
        made = self._cleared(position) if offer.key in book.offered and not book.done else None
        if made is not None and not market.start:
            return position.decide(offer.name, made, made)
        steps = 1 if book.done else len(offer.prices)  # hindsight knows which one clears
        blocks = self.blocks(market.grid)
        curve = market.commit(blocks, steps, low, high)
        higher = np.flatnonzero(np.arange(len(curve.columns)) % steps)
        market.require(len(higher), curve[higher] - curve[higher - 1], lower=0)
        first = steps * (blocks[market.span] - blocks[market.span.start])
        sold = position.decide(offer.name, high, low)
        position.limit(sold - curve[first + self._step(position) % steps], 0.0, 0.0)
        if made is not None:  # a block that began before midnight stays as it was offered
            at = np.flatnonzero(~np.isnan(made) & (market.day > 0))
            market.aim("offer", sold[at], (made[at], made[at]), high - low)
        return sold

    def _cleared(self, position: Position) -> Floats:
        """The MW that the book's curves sell."""
        market = position.market
        curves = market.book.offered[f"{position.key}.day_ahead_mw"][market.span]
        return curves[np.arange(market.intervals), self._step(position)]

    def _step(self, position: Position) -> Ints:
        """By interval. A block clears at its mean price, so it may need the days on either side."""
        market, quote = position.market, position.meter.day_ahead
        assert quote
        price, grid = quote.price, market.grid
        if self.block_h and self.offer_prices and not _live(market):
            days = range(max(market.days.start - 1, 0), min(market.days.stop + 1, grid.days))
            around = self.blocks(grid)[grid.day_edges[days.start] : grid.day_edges[days.stop]]
            before = market.span.start - grid.day_edges[days.start]
            return self.steps(market.read(quote.key, days), around)[before:][: market.intervals]
        return self.steps(price)

    def steps(self, price: Floats, blocks: Ints | None = None) -> Ints:
        """The step that clears at each price or, given their blocks, at its block's mean."""
        if blocks is not None:
            price = sum_by(blocks, price)[blocks] / np.bincount(blocks)[blocks]
        return np.searchsorted(self.offer_prices, price + TIE, side="right")

    def _could_run(self, position: Position, sold: Linear) -> None:
        """Each day on its own, from its opening charge to no less than the initial one."""
        market, unit = position.market, position.unit
        buy = position.decide("day_ahead_buy", unit.charge_mw)
        position.limit(sell := sold + buy, lower=0)
        position.limit(unit.busy(buy, sell), upper=position.availability)
        if (buying := position.series("day_ahead_buying")) is not None:
            position.limit(buy + buying * sold, upper=0)

        t, initial = np.arange(market.intervals), unit.initial_soc * unit.energy_mwh
        floor, opens = _floor(position), (initial, initial)
        if market.start:  # `close` ties it to the true charge
            floor, opens = 0 * floor + unit.min_energy_mwh, (unit.energy_mwh, unit.min_energy_mwh)
        stored = position.decide("day_ahead_stored", unit.energy_mwh, floor)
        opening = position.decide("day_ahead_opening", *opens, per="day")
        first = np.isin(t, market.midnights)
        before = ~first * stored[t - 1] + first * opening[market.day]
        position.limit(stored - before - market.dt * unit.gain(buy, sell), 0.0, 0.0)
        if unit.max_cycles_per_day is not None:
            most = unit.max_cycles_per_day * (unit.energy_mwh - unit.min_energy_mwh)
            drawn = market.dt * unit.drawn(sell)
            market.require(len(market.days), drawn.sum_by(market.day), upper=most)

    def _from_true_charge(self, position: Position) -> None:
        """In a plan, each day's position starts from the energy that is stored as it begins."""
        market, unit = position.market, position.unit
        initial, full = unit.initial_soc * unit.energy_mwh, unit.energy_mwh
        stored = position["stored"][position.midnights[:-1]]
        if not _live(market):
            market.require(len(market.days), position["day_ahead_opening"] - stored, 0.0, 0.0)
            lasts = market.midnights[2 if market.grid.clock[0] else 1 :] - 1  # of whole days
            market.aim("charge", position["day_ahead_stored"][lasts], (initial, np.inf), full)
            return
        sold = np.nan_to_num(self._cleared(position))
        for day, gained in enumerate(_gained(position, sold)):
            if day and gained.any():
                low = min(max(unit.min_energy_mwh - gained.min(), initial - gained[-1]), full)
                high = max(full - gained.max(), low)
                market.aim("charge", stored[day : day + 1], (low, high), full)

    def close(self, market: Market, key: str) -> None:
        """The position leaves room for all else that is sold in advance."""
        for position in market.fleet if market.start else ():
            if position.meter.day_ahead:
                self._from_true_charge(position)
        if _live(market) or market.book.financial:
            return
        for meter in market.meters.values():
            if not meter.day_ahead:
                continue
            upward, downward = Linear(), Linear()
            for position in meter.fleet:
                unit, share, sold = position.unit, position.availability, position["day_ahead_mw"]
                position.limit(up := position.committed_up + sold, upper=share * unit.discharge_mw)
                position.limit(down := position.committed_down - sold, upper=share * unit.charge_mw)
                upward, downward = upward + up, downward + down
            if (most := meter.series("export_mw")) is not None:
                meter.limit(upward, upper=np.maximum(most + meter.load - meter.must_run, 0))
            if (most := meter.series("import_mw")) is not None:
                meter.limit(downward, upper=np.maximum(most - meter.load + meter.available, 0))

    def report(self, position: Position, x: Floats) -> dict[str, Floats]:
        if not position.meter.day_ahead:
            return {}
        return {"day_ahead_step": self._step(position).astype(float)}

    def chosen(self, offer: Offer, solved: list[tuple[Position, Floats]]) -> Floats:
        sold = np.array([[position[offer.name].at(x)] for position, x in solved])
        return self.curves(sold, np.array([[self._step(position)] for position, _ in solved]))[0].T

    def bar(self, solved: list[tuple[Market, Floats]]) -> Series:
        """A bid is one net quantity, so it cannot make room by buying and selling at once."""
        buying, both = defaultdict(list), False
        for market, x in solved:
            for position in market.fleet:
                if position["day_ahead_buy"] and position.series("day_ahead_buying") is None:
                    sold, buy = position["day_ahead_mw"].at(x), position["day_ahead_buy"].at(x)
                    buying[f"{position.key}.day_ahead_buying"].append(sold < 0)
                    both |= np.minimum(buy, sold + buy).max() > ROUNDING * position.unit.charge_mw
        return {key: np.array(rows) for key, rows in buying.items() if both}

    def settle(self, position: Position, x: Floats) -> None:
        """The position that cleared, and the schedule that it is from each day's true charge."""
        if position.meter.day_ahead:
            sold = self._cleared(position)
            opening = position["stored"].at(x)[position.midnights[:-1]]
            stored = opening[position.market.day] + np.concatenate(_gained(position, sold))
            found = {"mw": sold, "buy": np.maximum(-sold, 0), "stored": stored, "opening": opening}
            for name, values in found.items():
                x[position[f"day_ahead_{name}"].columns] = values

    def missed(self, position: Position, x: Floats) -> dict[str, Any]:
        if not position.meter.day_ahead:
            return {}
        stored = position["day_ahead_stored"].at(x)
        beyond = np.maximum(_floor(position) - stored, stored - position.unit.energy_mwh)
        return {f"{position.key}.day_ahead_mwh": beyond}

    def curves(self, sold: Floats, step: Floats) -> Floats:
        """By (unit, step, interval), from what each scenario cleared by (scenario, unit, interval).

        A step that no scenario reached copies the nearest that one did, the lower of two.
        """
        _, units, intervals = sold.shape
        each = np.arange(len(self.offer_prices) + 1)
        curves = np.full((units, len(each), intervals), np.nan)
        curves[np.arange(units)[:, None], step.astype(int), np.arange(intervals)] = sold
        unreached = np.where(np.isnan(curves), np.inf, 0)
        nearest = [np.argmin(unreached + abs(each - k)[:, None], axis=1) for k in each]
        filled = np.take_along_axis(curves, np.stack(nearest, axis=1), axis=1)
        return np.maximum.accumulate(filled, axis=1)  # against a solver's rounding


def _live(market: Market) -> bool:
    return bool(market.start and market.start.live)


def _floor(position: Position) -> Floats:
    """The least energy that a position may leave, by interval."""
    market, unit = position.market, position.unit
    last = np.isin(np.arange(market.intervals) + 1, market.midnights)
    return np.where(last, unit.initial_soc * unit.energy_mwh, unit.min_energy_mwh)


def _gained(position: Position, sold: Floats) -> list[Floats]:
    """For each day, the MWh that a position has added to the store since midnight."""
    market = position.market
    gained = market.dt * position.unit.gain(np.maximum(-sold, 0), np.maximum(sold, 0))
    return [each.cumsum() for each in np.split(gained, market.midnights[1:-1])]
