"""A market in which energy is traded before it is delivered.

Each market's trade moves a unit's position, and every position is a schedule that the unit could
run. The real-time market settles what the unit then does differently.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.engine.solvers.algebra import Linear, Numbers
from decomp.inputs.fields import NonNegative, hours_of
from decomp.inputs.series import Price
from decomp.storage.book import ROUNDING, Offer
from decomp.storage.market import Ledger, Market, Meter, Position, Quote
from decomp.storage.products.product import InBlocks
from decomp.storage.start import Series


class Forward(InBlocks):
    price: Price
    impact: NonNegative = 0.0

    @property
    def product(self) -> str:
        """Its name in bids and among the revenues."""
        raise NotImplementedError

    def named(self, what: str) -> str:
        """The name of one of its decisions."""
        raise NotImplementedError

    def quotes(self, market: Market, key: str) -> dict[str, Quote | None]:
        """By meter. So far, only those with prices of their own have a quote for energy."""
        common = None
        if (price := market.series.get(f"{key}.price")) is not None:
            common = Quote(price, self.impact, f"{key}.price")
        return {each.key: None if each.energy else common for each in market.meters.values()}

    @property
    def revenues(self) -> tuple[str, ...]:
        return (self.product,)

    @property
    def bid_as(self) -> tuple[str, ...]:
        return (self.product,)

    def due(self, usual: float) -> float | None:
        return hours_of(self.gate) if self.gate else usual

    def enter(self, market: Market, key: str) -> None:
        sales: dict[Quote, list[tuple[Ledger, str, Linear]]] = defaultdict(list)
        quotes = self.quotes(market, key)
        for position in market.fleet:
            if quote := quotes[position.meter.key]:
                sales[quote].append((position, self.product, self._trade(position, key, quote)))
        for quote, sellers in sales.items():
            market.sell(sellers, quote.price, quote.impact)

    def _trade(self, position: Position, key: str, quote: Quote) -> Linear:
        unit, market, (load, generation) = position.unit, position.market, position.carried
        low, high = -unit.charge_mw - load, unit.discharge_mw + generation
        if position.ahead:  # it may reverse an earlier position
            low, high = low - high, high - low
        most, name = unit.qualified(self.product), self.named("mw")
        bounds = max(low, -most), min(high, most)
        offer = Offer(position.index, self.product, name, key, self, bounds, 1, quote.key, True)
        made = np.full(market.intervals, np.nan)
        if market.start and offer.key in market.book.offered:
            made = self.cleared(market, offer)
        if _only_money(market):
            position.offers.append(offer)
            trade = position.decide(name, np.nan_to_num(made), np.nan_to_num(made))
        else:
            trade = self._declare(position, offer)
        position.ahead[self.product] = position.sold + trade
        position.closed[self.product] = ~np.isnan(made)
        return trade

    def close(self, market: Market, key: str) -> None:
        if market.book.financial and self.due(0) is not None:  # a later market keeps its limits
            return
        for meter in market.meters.values():
            fleet = [each for each in meter.fleet if self.product in each.ahead]
            for position in fleet if market.start else ():
                self._aim_at_midnight(position)
            if fleet and not _only_money(market) and self._is_open(fleet[0]).any():
                self._leave_room(meter, fleet, [self._could_run(each) for each in fleet])
            for position in fleet if market.start and not market.deviate else ():
                if self.product == next(reversed(position.ahead)) and not any(fleet[0].carried):
                    self._charge_as_bought(position)

    def _charge_as_bought(self, position: Position) -> None:
        """A plan must not count on losing energy by charging and discharging at once."""
        closed = ~self._is_open(position)[position.market.day]
        beyond = position["charge_mw"] - position[self.named("buy")] - position["short_mw"]
        position.limit(beyond, upper=closed * np.maximum(-self._made(position), 0))

    def opening(self, position: Position) -> Linear:
        """The energy from which each day's position starts."""
        return position["stored"][position.midnights[:-1]]

    def floor(self, position: Position) -> Floats:
        """The least energy that a position should leave, by interval."""
        return np.full(position.market.intervals, position.unit.range_ahead[0])

    def _could_run(self, position: Position) -> Linear:
        """Keep the position within the store's limits. Returns the unit's own part of it."""
        market, unit, sold = position.market, position.unit, position.ahead[self.product]
        on = self._is_open(position)[market.day]  # a plan cannot change the other days
        if any(position.carried):
            generation, load = _beside(position)
            sold -= position.decide(self.named("plant"), generation, -load)
        buy = position.decide(self.named("buy"), on * unit.charge_mw)
        sell = on * sold + buy
        market.moved += bool(market.start) * buy
        position.limit(sell, lower=0)
        self._keep(position, unit.busy(buy, sell), position.availability, 2.0)
        if (buying := position.series(self.named("buying"))) is not None:
            self._keep(position, buy + on * buying * sold, 0.0, 4 * unit.charge_mw)

        count, floor, full = market.intervals, self.floor(position), unit.range_ahead[1]
        least = unit.min_energy_mwh if market.start else floor
        full = max(full, market.start.stored_mwh[position.index]) if market.start else full
        stored = position.decide(self.named("stored"), on * full, on * least)
        before = market.before(stored, self._is_open(position) * self.opening(position))
        change = stored - before - market.dt * unit.gain(buy, sell)
        if market.start:
            most = full + 4 * unit.drawn(unit.charge_mw + unit.discharge_mw)
            market.aim("charge", change, (0.0, 0.0), on * self._bound(position) * most, count)
            whole = market.day >= bool(market.start.grid.elapsed)
            at = np.flatnonzero(on & whole & (floor > least))
            market.aim("charge", stored[at], (floor[at], np.inf), full)
        else:
            position.limit(change, 0.0, 0.0)
        self._limit_cycles(position, sell)
        return sold

    def _limit_cycles(self, position: Position, sell: Linear) -> None:
        """Only the day-ahead position has such a limit."""

    def _leave_room(self, meter: Meter, fleet: list[Position], own: list[Linear]) -> None:
        """For all else that is sold in advance, in each unit and at the connection."""
        upward, downward, power = Linear(), Linear(), 0.0
        for position, sold in zip(fleet, own, strict=True):
            unit, share = position.unit, position.availability
            up, down = position.committed_up, position.committed_down
            power += (size := 4 * (unit.charge_mw + unit.discharge_mw + sum(position.carried)))
            self._keep(position, up + sold, share * unit.discharge_mw, size)
            self._keep(position, down - sold, share * unit.charge_mw, size)
            upward += up + position.ahead[self.product]
            downward += down - position.ahead[self.product]
        beside = not any(fleet[0].carried)  # otherwise the position has counted the plant
        if (most := meter.series("export_mw")) is not None:
            most = np.maximum(most + beside * (meter.load - meter.must_run), 0)
            self._keep(fleet[0], upward, most, power)
        if (most := meter.series("import_mw")) is not None:
            most = np.maximum(most + beside * (meter.available - meter.load), 0)
            self._keep(fleet[0], downward, most, power)

    def _keep(self, position: Position, rows: Linear, upper: Numbers, most: float) -> None:
        """A limit. In a plan, trades that are made may have passed it already, by up to `most`."""
        market = position.market
        if market.start and (bound := self._bound(position)).any():
            rows -= (beyond := market.variables(market.intervals, 0.0, bound * most))
            market.penalise("charge", beyond)
        position.limit(rows, upper=upper)

    def _is_open(self, position: Position) -> Bools:
        """By day, whether the position can still change."""
        closed = [position.closed[name] for name in self._so_far(position)]
        return ~np.logical_and.reduceat(np.all(closed, axis=0), position.market.midnights[:-1])

    def _bound(self, position: Position) -> Bools:
        """By interval, whether the position has a trade that is made."""
        bound: Bools = np.any([position.closed[name] for name in self._so_far(position)], axis=0)
        return bound

    def _so_far(self, position: Position) -> list[str]:
        """This market, and those before it."""
        names = list(position.ahead)
        return names[: names.index(self.product) + 1]

    def _made(self, position: Position) -> Floats:
        """The position by the book, in which open trades count as none."""
        market, names = position.market, self._so_far(position)
        trades = [each for each in position.offers if each.trade and each.product in names]
        made = (o.terms.cleared(market, o) for o in trades if o.key in market.book.offered)
        return sum(map(np.nan_to_num, made), np.zeros(market.intervals))

    def _aim_at_midnight(self, position: Position) -> None:
        """A plan heads for a charge from which each later day's position can be run."""
        market, full, floor = position.market, position.unit.range_ahead[1], self.floor(position)
        sold, edges = self._made(position), market.midnights
        least, most = _gains(position, sold)
        is_open = self._is_open(position) & (not _only_money(market))
        for day in np.flatnonzero(~is_open[1:]) + 1:
            if sold[span := slice(edges[day], edges[day + 1])].any():
                low = min((floor[span] - most[span].cumsum()).max(), full)
                high = max(full - least[span].cumsum().max(), low)
                opening = self.opening(position)[day : day + 1]
                market.aim("charge", opening, (low, high), position.unit.energy_mwh)
                position.midnight_bands.append((edges[day], low, high))

    def report(self, position: Position, x: Floats) -> dict[str, Floats]:
        name = self.named("mw")
        return {name: position[name].at(x)} if position[name] else {}

    def bar(self, solved: list[tuple[Market, Floats]]) -> Series:
        """A bid is one net quantity, so it cannot make room by buying and selling at once."""
        buying, wastes = defaultdict(list), False
        for market, x in solved:
            for position in market.fleet:
                if position[self.named("buy")] and position.series(self.named("buying")) is None:
                    sold = (position.ahead[self.product] - position[self.named("plant")]).at(x)
                    buying[f"{position.key}.{self.named('buying')}"].append(sold < 0)
                    wastes |= self._wastes(position, sold, x)
        return {key: np.array(rows) for key, rows in buying.items() if wastes}

    def _wastes(self, position: Position, sold: Floats, x: Floats) -> bool:
        """Doing both at once matters if the unit must, or if its store would overflow otherwise."""
        market, unit, buy = position.market, position.unit, position[self.named("buy")].at(x)
        both = np.minimum(buy, sold + buy).clip(0)
        if not market.deviate:
            return bool(both.max() > 100 * ROUNDING * unit.charge_mw)
        lost = np.split(-market.dt * unit.gain(both, both), market.midnights[1:-1])
        stored = position[self.named("stored")].at(x)
        spared = stored + np.concatenate([day.cumsum() for day in lost])
        return bool(
            spared.max() > max(unit.range_ahead[1], stored.max()) + ROUNDING * unit.energy_mwh
        )

    def both_ways(self, position: Position, at: Ints, trade: Floats) -> Linear:
        """What is bought and sold at once in some intervals, if the trade there is about this."""
        if any(position.carried) or not position[self.named("buy")]:
            return Linear()
        buying = self._made(position)[at] + trade < 0
        return position[self.named("buy")][at] + buying * position.ahead[self.product][at]

    def settle(self, position: Position, x: Floats) -> None:
        """The trade that cleared, and the schedule that the position is from each day's charge."""
        if self.product not in position.ahead:
            return
        market, unit, sold = position.market, position.unit, self._made(position)
        [offer] = (each for each in position.offers if each.terms is self)
        opening = position["stored"].at(x)[position.midnights[:-1]]
        limits = np.array([*_gains(position, sold), self.floor(position)])
        by_day = zip(opening, np.split(limits, market.midnights[1:-1], axis=1), strict=True)
        gains = [_path(mwh, day, unit.range_ahead[1]) for mwh, day in by_day]
        own = unit.power_for(np.concatenate(gains) / market.dt) if any(position.carried) else sold
        stored = opening[market.day] + np.concatenate([each.cumsum() for each in gains])
        trade = np.nan_to_num(self.cleared(market, offer))
        found = {"mw": trade, "plant": sold - own, "buy": np.maximum(-own, 0)}
        for what, values in (found | {"stored": stored, "opening": opening}).items():
            if variables := position[self.named(what)]:
                x[variables.columns] = values

    def missed(self, position: Position, x: Floats) -> dict[str, Any]:
        if self.product not in position.ahead:
            return {}
        stored = position[self.named("stored")].at(x)
        beyond = np.maximum(self.floor(position) - stored, stored - position.unit.range_ahead[1])
        return {f"{position.key}.{self.product}_mwh": beyond}


def _only_money(market: Market) -> bool:
    """As an interval begins, a unit that may deviate is bound by no position."""
    return bool(market.start and market.start.live and market.deviate)


def _beside(position: Position) -> tuple[Numbers, Numbers]:
    """The generation and the load that a unit's position may count on."""
    return (position.meter.available, position.meter.load) if any(position.carried) else (0.0, 0.0)


def _gains(position: Position, sold: Floats) -> list[Floats]:
    """The least and the most MWh that a position can add to the store in each interval."""
    unit, (generation, load) = position.unit, _beside(position)
    rated = np.clip([sold + load, sold - generation], -unit.charge_mw, unit.discharge_mw)
    own = np.clip(rated, sold - generation, sold + load)
    return list(position.market.dt * unit.gain(np.maximum(-own, 0), np.maximum(own, 0)))


def _path(opening: float, limits: Floats, full: float) -> Floats:
    """Gains from the least to the most that keep the store above its floor, if any do."""
    least, most, floor = limits
    if np.array_equal(least, most):
        return least
    low, high, gains = floor.copy(), np.full(len(floor), full), []
    for t in reversed(range(1, len(floor))):
        low[t - 1], high[t - 1] = max(low[t - 1], low[t] - most[t]), min(full, high[t] - least[t])
    for t in range(len(floor)):
        gains.append(np.clip(np.clip(opening, low[t], high[t]) - opening, least[t], most[t]))
        opening += gains[-1]
    return np.array(gains)
