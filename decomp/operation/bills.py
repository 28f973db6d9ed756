"""What a tariff is expected to charge for the hours of a plan, judged from the past alone.

Days with no data are taken to repeat the last week, and `Billing` says what one more MWh then
adds. A higher peak counts only by the chance that the month's later days will not pass it anyway.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.inputs.fields import keyed
from decomp.operation.forecast import Forecaster, by_clock
from decomp.storage.assets.bill_ahead import BillAhead, Peak
from decomp.storage.book import Book
from decomp.storage.case.meters import at_connection
from decomp.storage.tariffs.billing import Read
from decomp.storage.tariffs.rates import Charge
from decomp.storage.windows import days_off

# The later days' peak, in standard deviations from its median, and the chance that a MW above
# each level is billed.
LEVELS, CHANCES = np.array([-2.5, -1.5, -0.5, 0.5, 1.5]), np.array([0.03, 0.17, 0.5, 0.83, 1.0])
SPELL_DAYS = 5.0  # high loads come in spells, so this many days count as one draw
HALF_LIFE_DAYS = 7.0  # of a past day's weight
DOUBT_H = 6.0  # after so long, the present load says nothing of a forecast's error
AT_MINIMUM = 0.01  # the share of its price that a charge keeps, in a month at the minimum bill
STEP = 1e-6  # MW, by which a bill is differentiated


class BillForecast:
    """Of one tariff. Intervals are counted as `forecast` counts them, and billed from `first` on.

    A backtest is billed for its own `days`. A plan has none: it is amid a run with no end, whose
    first month may begin before the history does. Then `first` is negative.
    """

    def __init__(self, forecast: Forecaster, key: str, days: range | None) -> None:
        case, grid, values = forecast.case, forecast.grid, forecast.values
        tariff = case.tariffs[key]
        start = grid.dates[days.start] if days else grid.start.replace(day=1)
        self.forecast, self.grid, self.connection = forecast, grid, tariff.connection
        horizon = replace(grid, start=start, days=len(days) if days else grid.days + 31 + 365)
        self.first = int(horizon.midnights[0] - grid.midnights[0]) // grid.step_s
        self.unseen = max(-self.first, 0)  # the intervals before the history
        self.billing, self.days_off = tariff.billing(key, horizon), days_off(grid, tariff.holidays)
        self.loads, self.generators, self.units = (
            at_connection(tariff.connection, tables)
            for tables in (case.loads, case.generators, keyed("storage", case.storage))
        )
        used = [f"{k}.power" for k in self.loads] + [f"{k}.auxiliary_mw" for k in self.units]
        flows = [values[k] for k in used if k in values]
        flows += [-each.inverted(values[f"{k}.available"]) for k, each in self.generators.items()]
        self.idle: Floats = sum(flows, np.zeros(case.grid.intervals))
        self.stated = f"{key}.metered" if not days and f"{key}.metered" in values else None
        self.unmetered = not (days or self.stated)
        self.called = any(not isinstance(each.deployed, float) for each in case.reserves.values())
        self._kept: tuple[Any, Any] = None, None

    def metered(self, book: Book, now: int) -> Floats:
        """The net import that is billed before interval `now`. If it is not known, units idle."""
        values, span = self.forecast.values, slice(self.first + self.unseen, now)
        if self.stated:
            return values[self.stated][: self.forecast.known(self.stated, now)]
        flow, done = self.idle[span].copy(), book.during(span).done
        if self.unmetered or not done:
            return flow
        for key, unit in self.units.items():
            flow += done[f"{key}.into"] - done[f"{key}.drawn_mwh"] / unit.drawn(self.grid.dt)
        for key, load in self.loads.items():
            flow -= (load.lost_load_cost is not None) * done[f"{key}.shed_mw"]
        for key, each in self.generators.items():
            available = values[f"{key}.available"][span]
            output = done[f"{key}.generation_mw"] if each.curtailable else available
            flow += each.inverted(available) - each.efficiency * output
            for unit in (k for k, unit in self.units.items() if unit.dc_generator == each.name):
                flow -= each.saving * done.get(f"{unit}.dc_charge_mw", 0.0)
        return flow

    def ahead(self, book: Book, now: int, first: int, stop: int, hedged: bool) -> BillAhead:
        """For the intervals from `first` to `stop`, as it is known when interval `now` begins.

        A plan on a single forecast is `hedged` against its error. Otherwise scenarios show that.
        """
        grid, billing = self.grid, self.billing
        seen = np.pad(self.metered(book, now), (self.unseen, 0))
        today, span = grid.day_of(now), slice(first - self.first, stop - self.first)
        before = seen[: max(grid.day_edges[today] - self.first, 0)]
        if (known := (today, stop, before.tobytes())) != self._kept[0]:
            self._kept = known, _Rest(self, today, before, span.stop)
        rest, peaks = self._kept[1], []
        for charge in billing.rates.demand:
            due, month = billing.window(charge, span), rest.month[span]
            for m in np.unique(month[due]):
                levels, prices = rest.demand(charge, m)
                levels = np.maximum(levels, rest.peaks(charge, seen)[m])
                # A plan's prices must rise, but a tier that the peak has passed has no say in that.
                prices = np.maximum.accumulate(prices * (np.diff(levels, append=np.inf) > 0))
                peaks.append(Peak(due & (month == m), levels, prices))
        doubt = hedged * np.minimum(grid.dt * (np.arange(first, stop) - now) / DOUBT_H, 1) ** 0.5
        deviation = doubt * rest.deviation[rest.slots[span]]
        terms = rest.premiums[span], rest.weights[rest.month[span]], peaks, deviation
        return BillAhead(billing, self.connection, span, *terms, self.called and hedged)


class _Rest:
    """The rest of a run, as the whole days before `today` foretell it. A plan ends at `stop`."""

    def __init__(self, source: BillForecast, today: int, before: Floats, stop: int) -> None:
        grid, billing, forecast = source.grid, source.billing, source.forecast
        self.source, self.billing, self.before, self.stop = source, billing, before, stop
        self.days = range(max(today - forecast.history_days, 0), today)
        self.clock = np.linspace(0, 24, round(24 / grid.dt), endpoint=False)
        at = np.array([by_clock(grid, day, self.clock) for day in self.days])
        self.net, weekend = source.idle[at], forecast.weekend[self.days]
        self.recency = 0.5 ** (np.arange(len(at))[::-1] / HALF_LIFE_DAYS)
        alike = self.recency * (weekend == weekend[:, None])
        errors = self.net - alike @ self.net / alike.sum(axis=1, keepdims=True)
        self.deviation = np.average(errors**2, axis=0, weights=self.recency).round(12) ** 0.5

        day = np.repeat(np.arange(billing.grid.days), np.diff(billing.grid.day_edges))
        self.month = billing.month[day]
        self.slots = np.rint(billing.grid.clock / grid.dt).astype(int)
        week, since = at[-7:], day + (billing.grid.start - grid.start).days - today
        repeated, known = week[since % len(week), self.slots], np.arange(source.unseen, len(before))
        repeated[known] = source.first + known
        self.flow = source.idle[repeated]
        self.flow[known] = before[known]
        self.read: Read = lambda key: forecast.values[key][repeated]
        topped_up = billing.items(self.flow, self.read)["minimum"] > 0
        self.weights = billing.multiplier * np.where(topped_up, AT_MINIMUM, 1.0)
        self.premiums = self._premiums(np.arange(len(before), stop))
        self._demand: dict[tuple[Charge, int], tuple[Floats, Floats]] = {}

    def _premiums(self, near: Ints) -> Floats:
        """What tiers and rollovers add to a MWh. It is alike for all of a month's like hours."""
        billing, premiums = self.billing, np.zeros(len(self.flow))
        if billing.rates.pools or billing.rates.rollover is not None:
            windows = [billing.window(each)[near] for each in billing.rates.energy]
            kinds = np.unique([self.month[near], *windows], axis=1, return_inverse=True)[1].ravel()
            for alike in (near[kinds == kind] for kind in range(kinds.max() + 1)):
                t, flows = alike[self.flow[alike].argmin()], np.tile(self.flow, (2, 1))
                mw = self.flow[t] if billing.rates.net_metering else max(self.flow[t], STEP)
                flows[:, t] = mw - STEP, mw
                usd = np.diff(billing.items(flows, self.read)["energy"], axis=0).sum()
                price = usd / (STEP * billing.grid.dt * billing.multiplier)
                premiums[alike] = np.round(price - billing.prices(self.read)[0][t], 2)
        return premiums

    def peaks(self, charge: Charge, seen: Floats) -> Floats:
        """By month, so far. Without the meter's readings, the least that they can have been."""
        if not self.source.unmetered:
            return self.billing.peaks(charge, np.pad(seen, (0, len(self.flow) - len(seen))))
        peaks = np.zeros(len(self.weights))
        months = self.month[self.source.grid.day_edges[self.days] - self.source.first]
        for m in np.unique(months):
            peaks[m] = self._held(charge, m)[months == m].max()
        return peaks

    def demand(self, charge: Charge, m: int) -> tuple[Floats, Floats]:
        """Levels of a month's peak, and what a MW above each adds to that bill and later ones."""
        if (charge, m) in self._demand:
            return self._demand[charge, m]
        billing, held, later = self.billing, self._held(charge, m), np.zeros(len(LEVELS))
        left = self.month[self.stop :] == m
        if (due := left & billing.window(charge)[self.stop :]).any():
            share = 0.5 ** min(SPELL_DAYS * len(self.clock) / left.sum(), 1)
            median = np.quantile(held, share, weights=self.recency, method="inverted_cdf")
            later = median + LEVELS * self.deviation[self.slots[self.stop :][due]].mean()
        peaks, usual = self.peaks(charge, self.before), np.average(held, weights=self.recency)
        peaks[m], peaks[m + 1 :] = 0, usual * charge.months[billing.calendar[m + 1 :]]
        # The bill bends at each tier, and where a ratchet begins or ceases to bind.
        bends = [billing.billed(charge, peaks)[m], *charge.starts, usual / (charge.share or np.inf)]
        levels = np.unique(np.maximum([*later, *bends], 0))
        both = np.tile(peaks, (2, len(levels), 1))
        both[..., m] = levels + np.array([[STEP], [2 * STEP]])
        usd = charge.filled(billing.billed(charge, both)) @ charge.prices @ self.weights
        chances = np.append(0, CHANCES)[np.searchsorted(later, levels, side="right")]
        prices = (chances * (usd[1] - usd[0]) / STEP).round(2)
        return self._demand.setdefault((charge, m), (levels, prices))

    def _held(self, charge: Charge, m: int) -> Floats:
        """For each day of the history, had it been in that month and come again and again: the
        least peak to which the units could have held it."""
        hours = charge.when[:, self.billing.calendar[m], (self.clock + 1e-9).astype(int)]
        hours = hours[self.source.days_off[self.days]]
        units, dt = self.source.units.values(), self.billing.grid.dt
        charging, discharge = sum(u.charge_mw for u in units), sum(u.discharge_mw for u in units)
        mwh = sum((u.energy_mwh - u.min_energy_mwh) * u.discharge_efficiency for u in units)
        kept = min((u.charge_efficiency * u.discharge_efficiency for u in units), default=1)
        high = (hours * self.net).max(axis=1).clip(0)
        low = (high - discharge).clip(0)
        for _ in range(30):
            over = np.where(hours, self.net - (level := (low + high) / 2)[:, None], -np.inf)
            mw = np.where(over > 0, over, kept * over.clip(-charging))
            drawn = dt * np.tile(mw, 2).cumsum(axis=1)
            deepest = (drawn - np.minimum.accumulate(drawn, axis=1)).max(axis=1)
            enough = (deepest <= mwh) & (drawn[:, -1] <= 0)
            low, high = np.where(enough, low, level), np.where(enough, level, high)
        return low
