"""A tariff's bill as terms of a program for any run of days.

Energy is paid by the interval, at each charge's cheapest tier. A month's peaks and totals are
states, and its last day pays for them. A state may exceed what the meter has seen, so the program
may overstate a bill, though not at the optimum. `Billing` gives the bill that is reported.

What is not convex is stated twice. Rows of its own give the convex envelope, and so the bound. Rows
with a binary make it exact, and have one constant on both sides, so that rounding the binary keeps
the solution on the side where it lies. Where `Limits.understated` has a cause, the program is a
relaxation, whose bound still holds.
"""

from dataclasses import dataclass, field

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.engine.solvers.algebra import Linear, Numbers
from decomp.storage.market import Entry, Ledger, Meter
from decomp.storage.tariffs.limits import Limits
from decomp.storage.tariffs.rates import Charge, SharedTiers


@dataclass
class Bill:
    ledger: Ledger
    meter: Meter
    limits: Limits
    # By the day that ends a month: what it owes for peaks and tiers, and the most that can be.
    owed: dict[int, list[tuple[Linear, float]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.market, self.billing = self.ledger.market, self.limits.billing
        self.days = slice(self.market.days.start, self.market.days.stop)
        self.month = self.billing.month[self.days]
        last = np.diff(self.billing.month, append=-1) != 0
        self.owed = {int(day): [] for day in np.flatnonzero(last[self.days])}

    def enter(self) -> None:
        limits, rates = self.limits, self.billing.rates
        bought, payment = self._energy()
        used = self._roll_over(bought) if limits.balances else {}
        totals = {pool: self._totals(pool, bought, used) for pool in rates.pools}
        billed = {charge: self._demand(charge, bought) for charge in rates.demand}
        for pool, by_day in totals.items():
            for day, total in by_day.items():
                demand = sum((billed[each].get(day, Linear()) for each in rates.flat), Linear())
                self._pool(day, pool, total, demand)
        self._pay(Linear() if limits.balances else payment)
        if limits.understated:  # an integer tells the engine that a gap is no fault of the search
            self.market.integers += self.market.variables(1, 0.0, 1.0)

    def _energy(self) -> tuple[Linear, Linear]:
        """The power that charges count, and each interval's payment."""
        market, meter, ledger = self.market, self.meter, self.ledger
        units = [position.unit for position in meter.fleet]
        least, _, most = self.limits.flow[:, market.span]
        most_in = meter.load - meter.must_run + sum(unit.charge_mw for unit in units)
        most_out = meter.available - meter.firm + sum(unit.discharge_mw for unit in units)
        most_in = np.maximum(np.minimum(most_in, most), 0)
        most_out = np.maximum(np.minimum(most_out, -least), 0)
        price, credit = self.billing.prices(market.series.__getitem__, market.span, np.min)
        price = price + self.limits.premium[market.span]
        if self.billing.rates.net_metering:
            credit = price
            bought, sold = ledger.decide("bought", most_in, -most_out), Linear()
        else:
            bought, sold = ledger.decide("bought", most_in), ledger.decide("sold", most_out)
        ledger.limit(bought - sold + meter.flow, 0.0, 0.0)

        either = (credit > price) & (most_in > 0) & (most_out > 0)
        if len(t := np.flatnonzero(either)):
            market.require(len(t), 1 / most_in[t] * bought[t] + 1 / most_out[t] * sold[t], upper=1)
            self._not_both(len(t), bought[t], sold[t], np.maximum(most_in, most_out)[t])
            self._sell_what_is_given(sold, either)
        return bought, market.dt * (price * bought - credit * sold)

    def _sell_what_is_given(self, sold: Linear, where: Bools) -> None:
        """Exports are at most `max(surplus + discharge, 0)`, and so below its chord. The envelope
        alone would let idle units buy and sell at once, which leaves far more to branch on."""
        meter, dt = self.meter, self.market.dt
        rating = sum(position.unit.discharge_mw for position in meter.fleet)
        given = sum((p.unit.discharge_efficiency / dt * p.drawn for p in meter.fleet), Linear())
        idle, full = (np.maximum(meter.available - meter.firm + mw, 0) for mw in (0, rating))
        self.ledger.limit(where * (sold - (full - idle) / (rating or 1) * given), upper=idle)

    def _roll_over(self, bought: Linear) -> dict[tuple[int, Charge], Linear]:
        """The MWh that each period pays for, by the day that ends a month. Its surplus opens the
        balance of a period of the next."""
        market, billing, limits = self.market, self.billing, self.limits
        kept, heirs = np.append(np.diff(billing.month) == 0, False), billing.rates.rollover
        assert heirs is not None
        used, rows = {}, []
        opened = [Linear() for _ in limits.balances]
        for k, (charge, (table, opening)) in enumerate(limits.balances.items()):
            counted = market.dt * billing.window(charge, market.span) * bought
            after = np.pad(opening[:, 1:], ((0, 0), (0, 1)))
            level, ends = self._carry(table, billing.month, counted.sum_by(market.day), after)
            rows.append(ends)
            for day in self.owed:
                m, (least, _, most) = self.month[day], table[:, self.days][:, day]
                mwh, surplus = self._sides(least, most, limits.worth_hoarding[k, m])
                market.require(1, mwh - surplus - level[day : day + 1], lower=0)
                price = charge.prices.min() + limits.premiums[k, m]
                self.owed[day].append((price * mwh, max(price, 0) * max(most, 0)))
                used[day, charge] = mwh
                if (heir := heirs[billing.calendar[m], k]) >= 0:
                    opened[heir] += surplus.sum_by(np.array([day]))
        for ends, surplus in zip(rows, opened, strict=True):
            market.require(len(self.month), ~kept[self.days] * ends + surplus, lower=0)
        return used

    def _totals(
        self, pool: SharedTiers, bought: Linear, used: dict[tuple[int, Charge], Linear]
    ) -> dict[int, Linear]:
        """The MWh that fill a pool's tiers, by the day that ends one of its months."""
        market, billing = self.market, self.billing
        days = [day for day in self.owed if pool.months[billing.calendar[self.month[day]]]]
        if self.limits.balances:
            return {day: sum((used[day, c] for c in pool.charges), Linear()) for day in days}
        counted = market.dt * billing.window(pool, market.span) * bought
        total, _ = self._carry(self.limits.totals[pool], billing.month, counted.sum_by(market.day))
        return {day: total[day : day + 1] for day in days}

    def _pool(self, day: int, pool: SharedTiers, total: Linear, demand: Linear) -> None:
        """What the tiers add to a month's energy. `demand` is its billing demand."""
        m, charge = self.month[day], pool.first
        least, _, most = np.sum([self.limits.used[each][:, m] for each in pool.charges], axis=0)
        prices, days = self.limits.split[pool][1][m], self.billing.days(charge.per_day)[m]
        if not charge.per_mw:
            ends = charge.filled(np.array([least, most]), days)
            self.market.require(1, self._tiers(day, ends, prices) - total, lower=0)
            return
        # The starts move with the demand, so each is a kink of its own.
        low, _, high = self.billing.scale(pool, self.limits.flow)[:, m]
        cost = prices[0] * total
        for start, step in zip(charge.starts[1:], np.diff(prices), strict=True):
            beyond, short = self._sides(least - start * high, most - start * low, step < 0)
            self.market.require(1, beyond - short - total + start * days * demand, 0.0, 0.0)
            cost += step * beyond
        self.owed[day].append((cost, max(prices.max(), 0) * most))

    def _demand(self, charge: Charge, bought: Linear) -> dict[int, Linear]:
        """The demand billed, by the day that ends a month. A month's peak is kept while a ratchet
        needs it. Then a later month takes its state."""
        market, months, peaks = self.market, self.billing.month, self.limits.peaks[charge]
        least, _, most = self.billing.billed(charge, peaks)
        due = [day for day in self.owed if most[self.month[day]] > 0]
        billed = {
            day: self._tiers(day, charge.filled(np.array([least[m], most[m]])), charge.prices)
            for day, m in zip(due, self.month[due], strict=True)
        }
        count = min(charge.lookback, months[-1]) + 1
        for state in range(count if peaks.any() else 0):
            owner = months - (months - state) % count
            peak, _ = self._carry(peaks[:, np.maximum(owner, 0)] * (owner >= 0), owner, Linear())
            own = owner[self.days] == self.month
            t = np.flatnonzero(self.billing.window(charge, market.span) & own[market.day])
            market.require(len(t), peak[market.day[t]] - bought[t], lower=0)
            for day, demand in billed.items():
                recalled = charge.recalled[self.billing.calendar[max(owner[self.days][day], 0)]]
                share = 1.0 if own[day] else charge.share * recalled
                market.require(1, demand - share * peak[day : day + 1], lower=0)
        return billed

    def _pay(self, payment: Linear) -> None:
        market, billing, table = self.market, self.billing, self.limits.paid
        if table is None:
            self._spend(payment)
        else:
            so_far, _ = self._carry(table, billing.month, payment.sum_by(market.day))
        for day, parts in self.owed.items():
            fixed = billing.fixed[self.month[day]]
            owed = sum((amount for amount, _ in parts), market.variables(1, fixed, fixed))
            if table is not None:
                least = billing.minimum[self.month[day]]
                most = fixed + table[2, self.days][day] + sum(most for _, most in parts)
                owed, due = market.variables(1, least, max(least, most)), owed
                market.require(1, owed - due - so_far[day : day + 1], lower=0)
            self._spend(owed)

    def _spend(self, amount: Linear) -> None:
        self.market.earn(-self.billing.multiplier * amount)
        self.ledger.accounts.append(Entry("bill", amount, -self.billing.multiplier))

    def _carry(
        self, table: Floats, period: Ints, added: Linear, after: Numbers = 0.0
    ) -> tuple[Linear, Linear]:
        """By day, a level that is no less than the day before's plus `added`, and what the day
        hands on. `table` has the level's limits, and `after` those of what the last day of a
        `period` hands on. All cover the horizon, by day."""
        market, kept = self.market, np.append(np.diff(period) == 0, False)
        state = market.carry(np.pad(np.where(kept, table, after), ((0, 0), (1, 0))))
        least, _, most = table[:, self.days]
        level, on = market.variables(len(least), least, most), np.flatnonzero(kept[self.days])
        market.require(len(least), level - state.starts - added, lower=0)
        market.require(len(on), (state.ends - level)[on], lower=0)
        return level, state.ends

    def _tiers(self, day: int, ends: Floats, prices: Floats) -> Linear:
        """A quantity paid for on `day` through tiers. `ends` has the least and most in each."""
        market, (lower, upper) = self.market, ends
        filled, one = market.variables(len(prices), lower, upper), np.zeros(len(prices), np.int64)
        self.owed[day].append(((prices * filled).sum_by(one), (prices * ends).max(axis=0).sum()))
        room = (upper - lower)[at := np.flatnonzero(lower < upper)]
        if len(falls := np.flatnonzero(np.diff(prices[at]) < 0)):
            used = filled[at] - market.variables(len(at), lower[at], lower[at])
            left = market.variables(len(at), upper[at], upper[at]) - filled[at]
            market.require(len(at) - 1, (1 / room * used)[:-1] - (1 / room * used)[1:], lower=0)
            for k in falls + 1:  # a cheaper tier opens only once those before it are full
                before, after = left[:k].sum_by(one[:k]), used[k:].sum_by(one[k : len(at)])
                self._not_both(1, before, after, room.sum())
        return filled.sum_by(one)

    def _sides(self, least: float, most: float, apart: bool) -> tuple[Linear, Linear]:
        """The parts above and below zero of a quantity in this range. If `apart`, one is zero."""
        above = self.market.variables(1, max(least, 0), max(most, 0))
        below = self.market.variables(1, max(-most, 0), max(-least, 0))
        if apart and least < 0 < most:
            self.market.require(1, 1 / most * above - 1 / least * below, upper=1)
            self._not_both(1, above, below, max(most, -least))
        return above, below

    def _not_both(self, count: int, one: Linear, other: Linear, most: Numbers) -> None:
        self.market.integers += (second := self.market.variables(count, 0.0, 1.0))
        self.market.require(count, one + most * second, upper=most)
        self.market.require(count, other - most * second, upper=0)
