"""What a tariff charges in each month of a horizon for a given flow through its meter."""

from calendar import monthrange
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.inputs.grid import Grid
from decomp.storage.tariffs.rates import Charge, Rates, SharedTiers

Read = Callable[[str], Floats]  # a series of the case by its key, with intervals on the last axis
# Utilities quote by the kWh and kW. A price below these was probably copied as it stood.
LEAST_USUAL = {"energy": 1, "demand": 100}


@dataclass(frozen=True, eq=False)
class Billing:
    """Flows are net imports in MW, with intervals on the last axis."""

    key: str  # of the tariff in the case
    rates: Rates
    multiplier: float
    grid: Grid
    places: Ints  # see `windows.places`

    @cached_property
    def month(self) -> Ints:
        """Of each day, counted from the horizon's first."""
        numbers = np.array([12 * day.year + day.month for day in self.grid.dates])
        return numbers - numbers[0]

    @cached_property
    def first_days(self) -> Ints:
        return np.flatnonzero(np.diff(self.month, prepend=-1))

    @property
    def month_names(self) -> list[str]:
        return [f"{self.grid.dates[day]:%Y-%m}" for day in self.first_days]

    @cached_property
    def calendar(self) -> Ints:
        """Of each month, with 0 for January."""
        return np.array([self.grid.dates[day].month - 1 for day in self.first_days])

    @property
    def missing(self) -> Floats:
        """The share of each month's days that lies outside the horizon."""
        firsts = [self.grid.dates[day] for day in self.first_days]
        return 1 - np.bincount(self.month) / [monthrange(d.year, d.month)[1] for d in firsts]

    @property
    def fixed(self) -> Floats:
        """By month."""
        return self.rates.fixed + self.rates.daily * np.bincount(self.month)

    @property
    def minimum(self) -> Floats:
        """By month. It is -inf if there is none."""
        least = np.full(
            len(self.calendar), -np.inf if self.rates.minimum is None else self.rates.minimum
        )
        return least * self.days(self.rates.daily_minimum)

    def days(self, daily: bool) -> Floats:
        """By month: its days in the horizon for what is `daily`, or else 1."""
        return np.where(daily, np.bincount(self.month), 1.0)

    def window(self, charge: Charge | SharedTiers, span: slice = slice(None)) -> Bools:
        return charge.when.ravel()[self.places[span]]

    def prices(
        self, read: Read, span: slice = slice(None), tier: Callable[[Floats], Any] = lambda p: p[0]
    ) -> tuple[Floats, Floats]:
        """Of imports and of exports, by interval. `tier` picks among a charge's prices."""

        def total(charges: tuple[Charge, ...]) -> Floats:
            prices = np.zeros(len(self.places[span]))
            for each in charges:
                price = tier(each.prices) if each.tiers else read(f"{self.key}.{each.key}.price")
                prices = prices + self.window(each, span) * price
            return prices

        imports = total(self.rates.energy)
        return imports, imports if self.rates.net_metering else total(self.rates.export)

    def counted(self, flow: Floats) -> Floats:
        """The MWh that energy charges count."""
        return self.grid.dt * (flow if self.rates.net_metering else np.maximum(flow, 0))

    def monthly(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        return how.reduceat(values, self.grid.day_edges[self.first_days], axis=-1)

    def spread(self, by_month: Floats) -> Floats:
        """By interval."""
        return by_month[..., np.repeat(self.month, np.diff(self.grid.day_edges))]

    def peaks(self, charge: Charge, flow: Floats) -> Floats:
        return np.maximum(self.monthly(self.window(charge) * flow, np.maximum), 0)

    def billed(self, charge: Charge, peaks: Floats) -> Floats:
        """The demand that each month pays for, after the ratchet."""
        billed, floors = peaks.copy(), charge.share * charge.recalled[self.calendar] * peaks
        for age in range(1, min(charge.lookback + 1, peaks.shape[-1])):
            billed[..., age:] = np.maximum(billed[..., age:], floors[..., :-age])
        return billed * charge.billed_in[self.calendar]

    def scale(self, pool: SharedTiers, flow: Floats) -> Floats:
        """By month, what multiplies the tiers' starts."""
        demand = (
            sum(self.billed(c, self.peaks(c, flow)) for c in self.rates.flat)
            if pool.first.per_mw
            else 1
        )
        return self.days(pool.first.per_day) * demand

    def netted(self, flow: Floats) -> tuple[Floats, Floats]:
        """By (energy charge, ..., month): the MWh that it counts less those rolled over to it, and
        the latter. Only for a tariff with a rollover."""
        counted, heirs = self.counted(flow), self.rates.rollover
        assert heirs is not None
        net = np.array([self.monthly(self.window(each) * counted) for each in self.rates.energy])
        rolled = np.zeros_like(net)
        for m, month in enumerate(self.calendar[:-1]):
            for k in np.flatnonzero(heirs[month] >= 0):
                rolled[heirs[month, k], ..., m + 1] += np.maximum(rolled[k] - net[k], 0)[..., m]
        return net - rolled, rolled

    def used(self, flow: Floats) -> dict[Charge, Floats]:
        """By month, the MWh that each energy charge with tiers bills."""
        if self.rates.rollover is not None:
            return dict(zip(self.rates.energy, np.maximum(self.netted(flow)[0], 0), strict=True))
        counted = self.counted(flow)
        return {c: self.monthly(self.window(c) * counted) for c in self.rates.energy if c.tiers}

    def _beyond_first_tier(
        self, pool: SharedTiers, flow: Floats, used: dict[Charge, Floats]
    ) -> Floats:
        """What the later tiers add, by month. As in NREL's SAM, net metering shares each tier among
        the periods by their MWh, and otherwise a MWh is in the tier that the month has reached."""
        scale, dearer = self.scale(pool, flow), pool.prices - pool.prices[:, :1]
        mwh = np.stack([used[each] for each in pool.charges], -1) * pool.months[self.calendar, None]
        total = mwh.sum(axis=-1)
        if pool.even:
            return pool.first.filled(total, scale) @ dearer[0]
        if self.rates.net_metering:
            shares = mwh / np.where(total > 0, total, 1)[..., None]
            return (pool.first.filled(total, scale) * (shares @ dearer)).sum(axis=-1)
        counted = self.window(pool) * self.counted(flow)
        reached = counted.cumsum(axis=-1) - self.spread(total.cumsum(axis=-1) - total)
        steps = np.diff(pool.prices).T @ [self.window(each) for each in pool.charges]
        beyond = (reached - start * self.spread(scale) for start in pool.first.starts[1:])
        paid = (step * np.clip(mwh, 0, counted) for step, mwh in zip(steps, beyond, strict=True))
        return self.monthly(sum(paid, 0 * counted))

    def items(self, flow: Floats, read: Read) -> dict[str, Floats]:
        """The lines of each month's bill, which add up to it. `minimum` is what tops it up."""
        rates, used = self.rates, self.used(flow)
        imports, exports = self.prices(read)
        if rates.rollover is None:
            energy = self.monthly(imports * self.counted(flow))
        else:
            energy = np.sum([each.prices[0] * mwh for each, mwh in used.items()], axis=0)
        demand, export = np.zeros((2, *energy.shape))
        for pool in rates.pools:
            energy += self._beyond_first_tier(pool, flow, used)
        for each in rates.demand:
            demand += each.filled(self.billed(each, self.peaks(each, flow))) @ each.prices
        if rates.export:
            export += self.monthly(self.grid.dt * exports * np.minimum(flow, 0))
        items = {
            "energy": energy,
            "demand": demand,
            "export": export,
            "fixed": self.fixed + 0 * energy,
        }
        items["minimum"] = np.maximum(self.minimum - sum(items.values()), 0)
        return {name: self.multiplier * amounts for name, amounts in items.items()}

    def by_day(self, flow: Floats, read: Read) -> Floats:
        """Energy at its first tier falls on its day. The rest of a bill is spread evenly."""
        paid = self.multiplier * self.grid.dt * flow * np.where(flow > 0, *self.prices(read))
        rest = sum(self.items(flow, read).values()) - self.monthly(paid)
        spread = (rest / np.bincount(self.month))[self.month]
        return np.add.reduceat(paid, self.grid.day_edges[:-1]) + spread

    def cautions(self, read: Read) -> Iterator[str]:
        """`read` gives a series by scenario."""
        rates, grid = self.rates, self.grid
        cut = " and ".join(compress(self.month_names, self.missing))
        by_day = rates.daily or rates.daily_minimum or any(c.per_day for c in rates.energy)
        if cut and (rates.demand or rates.fixed or rates.minimum or rates.pools):
            yield (
                f"the horizon has only part of {cut}, which pays a whole month's demand, fixed and "
                "minimum charges, with whole tiers"
            ) + (", except those set by the day." if by_day else ".")
        imports, exports = self.prices(read)
        dearest = max((each.prices.max() for each in rates.demand), default=0)
        for kind, most, unit in (("energy", abs(imports).max(), "Wh"), ("demand", dearest, "W")):
            if 0 < most < LEAST_USUAL[kind]:
                yield (
                    f"the highest {kind} price is {most:g} per M{unit}. If that is per k{unit}, "
                    "multiply the prices by 1,000."
                )
        causes = [
            f"{each.key} has a tier cheaper than the one before"
            for each in (*rates.energy, *rates.demand)
            if each.falls and self.window(each).any()
        ]
        if (above := np.atleast_2d(exports > imports).any(axis=0)).any():
            causes.append(
                f"export pays more than import costs, first at {grid.label(int(above.argmax()))}"
            )
        if causes:
            yield (
                f"the bill is not convex, as {', and '.join(causes)}. A solve may end as feasible, "
                "with the gap that is left. --method direct searches furthest."
            )
