"""The day-ahead market: one offer curve for all scenarios, cleared at each scenario's price.

The position is a schedule that the unit could run. The real-time market settles what it then does
differently.
"""

from itertools import pairwise
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator

from decomp.base import limits
from decomp.base.arrays import Floats, Ints, sum_by
from decomp.engine.solvers.algebra import Linear
from decomp.inputs.fields import NonNegative, listed, number, shown
from decomp.inputs.series import Price
from decomp.storage.market import Ledger, Market, Position, Quote, Variable
from decomp.storage.products.blocks import InBlocks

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

    variables: ClassVar = {
        "day_ahead_mw": Variable("MW", "sold day-ahead; negative if bought"),
        "day_ahead_step": Variable("1", "the step of the offer curve that cleared"),
    }

    def revenues(self) -> tuple[str, ...]:
        return ("day_ahead",)

    def enter(self, market: Market, key: str) -> None:
        if (price := market.series.get("day_ahead.price")) is not None:
            common = Quote(price, self.impact, "day_ahead.price")
            for meter in market.meters.values():
                if meter.energy is None:  # so far, only those with prices of their own have a quote
                    meter.day_ahead = common
        sales: dict[Quote, list[tuple[Ledger, str, Linear]]] = {}
        for position in market.fleet:
            if quote := position.meter.day_ahead:
                sold = self._clear(position, quote)
                self._could_run(position, sold)
                sales.setdefault(quote, []).append((position, "day_ahead", sold))
        for quote, sellers in sales.items():
            market.sell(sellers, quote.price, quote.impact)

    def _clear(self, position: Position, quote: Quote) -> Linear:
        market, unit, steps = position.market, position.unit, len(self.offer_prices) + 1
        blocks = self.blocks(market.grid)
        curve = market.commit(blocks, steps, -unit.charge_mw, unit.discharge_mw)
        higher = np.flatnonzero(np.arange(len(curve.columns)) % steps)
        market.require(len(higher), curve[higher] - curve[higher - 1], lower=0)
        first = steps * (blocks[market.span] - blocks[market.span.start])
        sold = position.decide("day_ahead_mw", unit.discharge_mw, -unit.charge_mw)
        position.limit(sold - curve[first + self._step(market, quote)], 0.0, 0.0)
        return sold

    def _step(self, market: Market, quote: Quote) -> Ints:
        """By interval. A block clears at its mean price, so it may need the days on either side."""
        price, grid = quote.price, market.grid
        if self.block_h and self.offer_prices:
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
        """Each day on its own, from the initial charge to no less."""
        market, unit = position.market, position.unit
        buy = position.decide("day_ahead_buy", unit.charge_mw)
        position.limit(sell := sold + buy, lower=0)
        used = 1 / unit.discharge_mw * sell + 1 / unit.charge_mw * buy
        position.limit(used, upper=position.availability)

        t, initial = np.arange(market.intervals), unit.initial_soc * unit.energy_mwh
        first, last = np.isin(t, market.midnights), np.isin(t + 1, market.midnights)
        floor = np.where(last, initial, unit.min_energy_mwh)
        stored = position.decide("day_ahead_stored", unit.energy_mwh, floor)
        drawn = market.dt / unit.discharge_efficiency * sell
        change = stored - ~first * stored[t - 1] - market.dt * unit.charge_efficiency * buy + drawn
        opening = position.decide("day_ahead_opening", initial, initial, per="day")
        position.limit(change - first * opening[market.day], 0.0, 0.0)
        if unit.max_cycles_per_day is not None:
            most = unit.max_cycles_per_day * (unit.energy_mwh - unit.min_energy_mwh)
            market.require(len(market.days), drawn.sum_by(market.day), upper=most)

    def close(self, market: Market, key: str) -> None:
        """The position leaves room for all else that is sold in advance."""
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
        quote = position.meter.day_ahead
        return {"day_ahead_step": self._step(position.market, quote).astype(float)} if quote else {}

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


class Cleared(DayAhead):
    """Curves that were offered earlier, and now meet other prices."""

    offered_mw: Any  # as `curves` gives them

    def _clear(self, position: Position, quote: Quote) -> Linear:
        market = position.market
        curves = self.offered_mw[market.fleet.index(position), :, market.span]
        sold = curves[self._step(market, quote), np.arange(market.intervals)]
        return position.decide("day_ahead_mw", sold, sold)


class Financial(Cleared):
    """What clears is settled, even if no unit could run it."""

    def _could_run(self, position: Position, sold: Linear) -> None:
        """The real-time market settles whatever the unit does not deliver."""

    def close(self, market: Market, key: str) -> None:
        """A position that is only money takes no room from the other offers."""
