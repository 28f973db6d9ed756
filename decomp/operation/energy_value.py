"""The value of stored energy, by stochastic dynamic programming, and the trades that it implies.

This follows Zheng, Jaworski and Xu, *Arbitraging Variable Efficiency Energy Storage Using
Analytical Stochastic Dynamic Programming*. The store is cut into cells. Each has a marginal value
in each interval and state of the price, which follows from the next interval's with no program to
solve. A unit fills the cells that are worth more than energy costs, and empties those that are
worth less than it sells for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.operation.forecast import Forecaster
from decomp.operation.gate import Gate, Operation
from decomp.operation.look_ahead import LookAhead, final_value
from decomp.operation.price_chain import PRICE, PriceChain
from decomp.storage.assets import Storage
from decomp.storage.days import Days

LEAST_DAYS = 7  # of history, to learn from
FORECAST_MINUTES = 15  # in shorter intervals, the chain alone did better
CELLS = 64, 256  # the least and the most. Within those, an interval at full power moves one
# The keys of a unit that the value takes account of, or that have no bearing on it.
PLAIN = {"name", "technology", "charge_mw", "discharge_mw", "energy_mwh", "min_energy_mwh"}
PLAIN |= {"charge_efficiency", "discharge_efficiency", "retention_per_hour", "wear_cost"}
PLAIN |= {"initial_soc", "final_soc", "final_value", "qualified_mw", "switch_cost"}


def applies(run: Operation, now: int) -> bool:
    """Whether each unit stands alone, is free to trade energy as it comes, and has prices to learn
    from that the user has not forecast."""
    case, source = run.case, run.forecast
    if not (isinstance(source, Forecaster) and source.own.kind == "history" and case.energy):
        return False
    return (
        case.products.keys() <= {"energy", "day_ahead", *case.auctions}
        and not (case.plant or case.constraints or case.energy.impact or case.energy.committed)
        and run.case.may_deviate
        and run.ahead == run.committed
        and all(unit.qualified("energy") == np.inf for unit in case.storage)
        and all(v is None or key in PLAIN for unit in case.storage for key, v in unit)
        and len((fit := source.fit(now)).days) >= LEAST_DAYS
        and bool(fit.departures[PRICE].any())
    )


class EnergyValue:
    """Of a fleet, for some hours from a gate. The plan gives the charges that it must reach.

    The chain knows how spikes come and go, and the forecast knows better how a smooth price goes
    on. So the value by the forecast counts for the share of departures that lasts for days.
    """

    def __init__(self, gate: Gate, plan: LookAhead) -> None:
        source, grid, now = gate._run.forecast, plan.start.grid, gate._now
        self.source, self.now, self.stop = source, now, now + grid.intervals
        self.known = self._published(now)
        self.chain = chain = PriceChain(source, now, self.stop)
        share = source.fit(now).persistence(PRICE).share
        self.share = share if grid.interval_minutes >= FORECAST_MINUTES else 0.0
        market = Days.of(plan.case, range(grid.days), 0, plan.start, plan.book).market
        self.stores, self.values = [], []
        for unit, position, aim in zip(plan.start.storage, market.fleet, plan.aims, strict=True):
            left = final_value(unit, chain.base, grid.dt) if aim.value is None else aim.value
            bands = [*position.midnight_bands, (grid.intervals, *aim.band_mwh)]
            store = Store(unit, grid.dt, bands, left, plan.case.model.exclusive)
            self.stores.append(store)
            self.values.append(store.values(chain.prices, chain.transitions, chain.valid))

    def stands(self, now: int) -> bool:
        return now < self.now + self.chain.valid and self._published(now) == self.known

    def plan(self, now: int, stored_mwh: list[float]) -> dict[str, float]:
        """What to do in an interval, under the keys of `Book.done`."""
        t, price, (states, shares) = now - self.now, self.chain.actual[now], self.chain.state(now)
        expected = self.source.expected(now, self.stop)[PRICE].T if self.share else None
        plan: dict[str, float] = {}
        for k, (store, values) in enumerate(zip(self.stores, self.values, strict=True)):
            value = values[t][:, states] @ shares
            if expected is not None:
                value += self.share * (store.values(expected, None, 1)[0, :, 0] - value)
            charge, discharge = store.trade(t, value, price, stored_mwh[k])
            own = dict.fromkeys(("charge_mw", "inflow", "into"), charge)
            own |= dict.fromkeys(("discharge_mw", "outflow"), discharge)
            own["drawn_mwh"] = store.dt * store.unit.drawn(discharge)
            own["wasted_mwh"] = store.dt * min(charge, discharge)
            plan |= {f"storage.{k}.{name}": value for name, value in own.items()}
        return plan

    def _published(self, now: int) -> list[int]:
        return [self.source.known(key, now) for key in self.source.published]


@dataclass(eq=False)
class Store:
    """One unit, up to the last of its bands. Intervals count from the first that it is made for."""

    unit: Storage
    dt: float
    bands: list[tuple[int, float, float]]  # an interval, and the least and most MWh as it begins
    left: float  # the value of a MWh that is left at the end
    exclusive: bool = False

    def __post_init__(self) -> None:
        unit, usable = self.unit, self.unit.energy_mwh - self.unit.min_energy_mwh
        self.kept = unit.retention_per_hour**self.dt
        self.up = self.dt * unit.gain(unit.charge_mw, 0.0)  # in MWh, at full power
        self.down = self.dt * unit.drawn(unit.discharge_mw)
        count = int(np.clip(np.ceil(usable / min(self.up, self.down)), *CELLS))
        self.cell = usable / count
        self.centres = unit.min_energy_mwh + self.cell * (np.arange(count) + 0.5)
        self.low, self.high = self._reachable()

    def values(self, prices: Floats, transitions: list[Floats] | None, count: int) -> Any:
        """By cell and state, as each of the first `count` intervals of the prices ends.

        `prices` are by interval and state, up to the end. With no `transitions` they are certain.
        """
        buy, sell, _ = np.array(self._margins(prices), np.float32)
        dearest, cheapest, cells = buy.max(), sell.min(), len(self.centres)
        short, over = self.centres.searchsorted([self.low, self.high])[:, -len(prices) :]
        # An interval at full power moves the store by some whole cells, and by a part of one.
        up, up_part = divmod(min(self.up / self.cell, cells), 1)
        down, down_part = divmod(min(self.down / self.cell, cells), 1)
        padded = np.full((3 * cells + 2, prices.shape[1]), np.inf, np.float32)
        padded[2 * cells + 1 :] = -np.inf
        value, higher, highest, lower, lowest = (
            padded[cells + 1 + int(by) :][:cells] for by in (0, up, up + 1, -down, -down - 1)
        )
        value[:], found = self.left, np.empty((count, *value.shape), np.float32)
        for t in reversed(range(len(prices))):
            value[: short[t]], value[over[t] :] = dearest, cheapest
            if t < count:
                found[t] = value
            # One more MWh is kept, saves a purchase or is sold. At full power it can only be kept.
            free = np.minimum(np.maximum(value, sell[t]), buy[t])
            worth = (1 - up_part) * np.maximum(free, higher) + up_part * np.maximum(free, highest)
            worth += (1 - down_part) * np.minimum(free, lower)
            worth += down_part * np.minimum(free, lowest) - free
            worth = self._before_leaking(worth)
            value[:] = worth @ transitions[t - 1].T if transitions else worth
        return found

    def trade(self, t: int, value: Floats, price: float, stored_mwh: float) -> tuple[float, float]:
        """The MW to charge and to discharge, given each cell's value as the interval ends."""
        unit, kept = self.unit, self.kept * stored_mwh
        buy, sell, both = self._margins(price)
        least = unit.min_energy_mwh + self.cell * np.count_nonzero(value > buy)
        most = unit.min_energy_mwh + self.cell * np.count_nonzero(value >= sell)
        wanted = _within(_within(kept, least, most), self.low[t], self.high[t])
        gain = _within(wanted - kept, -self.down, self.up)
        charging, discharging = max(gain, 0) / self.up, max(-gain, 0) / self.down  # of the time
        if both and not self.exclusive:
            charging = (gain + self.down) / (self.up + self.down)
            discharging = 1 - charging
        return charging * unit.charge_mw, discharging * unit.discharge_mw

    def _before_leaking(self, worth: Floats) -> Floats:
        if self.kept == 1:
            return worth
        at = ((self.kept - 1) * self.centres / self.cell + np.arange(len(worth))).clip(0)
        below, part = at.astype(int), at[:, None] % 1
        return self.kept * (worth[below] + part * np.diff(worth, axis=0, append=worth[-1:])[below])

    def _margins(self, price: Floats | float) -> tuple[Floats, Floats, Floats]:
        """What a MWh in store costs and sells for, and whether it pays to do both by turns.

        It does at a price so far below zero that the losses earn more than the wear.
        """
        unit = self.unit
        buy = (price + unit.wear_cost) / unit.charge_efficiency
        sell = (price - unit.wear_cost) * unit.discharge_efficiency
        both, mixed = np.less(buy, sell), (self.up * buy + self.down * sell) / (self.up + self.down)
        return np.where(both, mixed, buy), np.where(both, mixed, sell), both

    def _reachable(self) -> Floats:
        """The least and the most energy, as each interval ends, from which the bands can be met.

        Of two that cannot both be met, the sooner counts.
        """
        bands, count = self.bands, self.bands[-1][0]
        ends, found = (self.unit.min_energy_mwh, self.unit.energy_mwh), np.empty((count, 2))
        low, high = ends
        for t in reversed(range(count)):
            for least, most in (*(band[1:] for band in bands if band[0] == t + 1), ends):
                low, high = _within(low, least, most), _within(high, least, most)
            found[t] = low, high
            low, high = (low - self.up) / self.kept, (high + self.down) / self.kept
        return found.T


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
