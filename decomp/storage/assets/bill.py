"""A tariff's bill as terms of a program for any run of days.

Energy is paid by the interval, at each charge's cheapest tier. A month's peaks and totals are
states, and its last day pays for them. A state may exceed what the meter has seen, so the program
may overstate a bill, though not at the optimum. `Billing` gives the bill that is reported.

What is not convex is stated twice. Rows of its own give the convex envelope, and so the bound. Rows
with a binary make it exact, and have one constant on both sides, so that rounding the binary keeps
the solution on the side where it lies.
"""

from dataclasses import dataclass, field

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.engine.solvers.algebra import Linear, Numbers
from decomp.storage.market import Entry, Ledger, Meter
from decomp.storage.tariffs.billing import Limits
from decomp.storage.tariffs.rates import Charge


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
        bought, payment = self._energy()
        for charge in self.billing.tiered:
            self._total(charge, bought)
        for charge in self.billing.rates.demand:
            self._demand(charge, bought)
        self._pay(payment)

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
        if self.billing.rates.net_metering:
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

    def _total(self, charge: Charge, bought: Linear) -> None:
        market, table = self.market, self.limits.totals[charge]
        counted = market.dt * self.billing.window(charge, market.span) * bought
        total = self._carry(table, self.billing.month, counted.sum_by(market.day))
        for day in self.owed:
            least, _, most = table[:, self.days][:, day]
            dearer = charge.prices - charge.prices.min()
            through = self._tiers(day, charge, dearer, least, most)
            market.require(1, through - total[day : day + 1], lower=0)

    def _demand(self, charge: Charge, bought: Linear) -> None:
        """A month's peak is kept while a ratchet needs it. Then a later month takes its state."""
        market, months, peaks = self.market, self.billing.month, self.limits.peaks[charge]
        least, _, most = self.billing.billed(charge, peaks)
        due = [day for day in self.owed if most[self.month[day]] > 0]
        billed = {
            day: self._tiers(day, charge, charge.prices, least[m], most[m])
            for day, m in zip(due, self.month[due], strict=True)
        }
        count = min(charge.lookback, months[-1]) + 1
        for state in range(count if peaks.any() else 0):
            owner = months - (months - state) % count
            peak = self._carry(peaks[:, np.maximum(owner, 0)] * (owner >= 0), owner, Linear())
            own = owner[self.days] == self.month
            t = np.flatnonzero(self.billing.window(charge, market.span) & own[market.day])
            market.require(len(t), peak[market.day[t]] - bought[t], lower=0)
            for day, demand in billed.items():
                share = 1.0 if own[day] else charge.share
                market.require(1, demand - share * peak[day : day + 1], lower=0)

    def _pay(self, payment: Linear) -> None:
        market, billing, table = self.market, self.billing, self.limits.paid
        if table is None:
            self._spend(payment)
        else:
            so_far = self._carry(table, billing.month, payment.sum_by(market.day))
        for day, parts in self.owed.items():
            fixed = billing.fixed[self.month[day]]
            owed = sum((amount for amount, _ in parts), market.variables(1, fixed, fixed))
            if table is not None:
                least = billing.rates.minimum or 0.0
                most = fixed + table[2, self.days][day] + sum(most for _, most in parts)
                owed, due = market.variables(1, least, max(least, most)), owed
                market.require(1, owed - due - so_far[day : day + 1], lower=0)
            self._spend(owed)

    def _spend(self, amount: Linear) -> None:
        self.market.earn(-self.billing.multiplier * amount)
        self.ledger.accounts.append(Entry("bill", amount, -self.billing.multiplier))

    def _carry(self, table: Floats, period: Ints, added: Linear) -> Linear:
        """By day, a level that is no less than the day before's plus `added`, and begins each
        `period` at zero. `table` has its limits. Both cover the horizon, by day."""
        market, kept = self.market, np.append(np.diff(period) == 0, False)
        state = market.carry(np.pad(table * kept, ((0, 0), (1, 0))))
        least, _, most = table[:, self.days]
        level, on = market.variables(len(least), least, most), np.flatnonzero(kept[self.days])
        market.require(len(least), level - state.starts - added, lower=0)
        market.require(len(on), (state.ends - level)[on], lower=0)
        return level

    def _tiers(self, day: int, charge: Charge, prices: Floats, least: float, most: float) -> Linear:
        """A quantity from `least` to `most`, which that day pays for through a charge's tiers."""
        market, (lower, upper) = self.market, charge.filled(np.array([least, most]))
        filled, one = market.variables(len(prices), lower, upper), np.zeros(len(prices), np.int64)
        self.owed[day].append(((prices * filled).sum_by(one), float(prices @ upper)))
        room = (upper - lower)[at := np.flatnonzero(lower < upper)]
        if len(falls := np.flatnonzero(np.diff(prices[at]) < 0)):
            used = filled[at] - market.variables(len(at), lower[at], lower[at])
            left = market.variables(len(at), upper[at], upper[at]) - filled[at]
            market.require(len(at) - 1, (1 / room * used)[:-1] - (1 / room * used)[1:], lower=0)
            for k in falls + 1:  # a cheaper tier opens only once those before it are full
                before, after = left[:k].sum_by(one[:k]), used[k:].sum_by(one[k : len(at)])
                self._not_both(1, before, after, room.sum())
        return filled.sum_by(one)

    def _not_both(self, count: int, one: Linear, other: Linear, most: Numbers) -> None:
        self.market.integers += (second := self.market.variables(count, 0.0, 1.0))
        self.market.require(count, one + most * second, upper=most)
        self.market.require(count, other - most * second, upper=0)
