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
from decomp.storage.tariffs.rates import Charge, Rates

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
    def tiered(self) -> list[Charge]:
        """The energy charges that depend on the month's total."""
        return [each for each in self.rates.energy if len(each.tiers) > 1]

    def window(self, charge: Charge, span: slice = slice(None)) -> Bools:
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

    def peaks(self, charge: Charge, flow: Floats) -> Floats:
        return np.maximum(self.monthly(self.window(charge) * flow, np.maximum), 0)

    def billed(self, charge: Charge, peaks: Floats) -> Floats:
        """The demand that each month pays for, after the ratchet."""
        billed = peaks.copy()
        for age in range(1, min(charge.lookback + 1, peaks.shape[-1])):
            billed[..., age:] = np.maximum(billed[..., age:], charge.share * peaks[..., :-age])
        return (
            billed * charge.billed_in[[self.grid.dates[day].month - 1 for day in self.first_days]]
        )

    def items(self, flow: Floats, read: Read) -> dict[str, Floats]:
        """The lines of each month's bill, which add up to it. `minimum` is what tops it up."""
        rates, counted = self.rates, self.counted(flow)
        imports, exports = self.prices(read)
        energy = self.monthly(imports * counted)
        demand, export = np.zeros((2, *energy.shape))
        for each in self.tiered:
            total = self.monthly(self.window(each) * counted)
            energy += each.filled(total) @ (each.prices - each.prices[0])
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
        floor = -np.inf if rates.minimum is None else rates.minimum
        items["minimum"] = np.maximum(floor - sum(items.values()), 0)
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
        if cut and (rates.demand or rates.fixed or rates.minimum or self.tiered):
            yield (
                f"the horizon has only part of {cut}, which pays a whole month's demand, fixed and "
                "minimum charges, with whole tiers."
            )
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


@dataclass(frozen=True, eq=False)
class Limits:
    """What any schedule of any scenario keeps within, as (least | first guess | most, interval).

    They bound the quantities that a month carries from day to day.
    """

    billing: Billing
    flow: Floats
    payment: Floats  # for energy at each charge's cheapest tier, less the credit for exports

    @classmethod
    def of(cls, billing: Billing, flow: Floats, read: Read) -> "Limits":
        imports, exports = map(np.atleast_2d, billing.prices(read, tier=np.min))
        corners = [*flow, np.clip(0, flow[0], flow[2])]
        paid = [billing.grid.dt * n * np.where(n > 0, imports, exports) for n in corners]
        payment = np.min(paid, axis=(0, 1)), paid[1].max(axis=0), np.max(paid, axis=(0, 1))
        return cls(billing, flow, np.array(payment))

    @cached_property
    def peaks(self) -> dict[Charge, Floats]:
        """By month."""
        return {each: self.billing.peaks(each, self.flow) for each in self.billing.rates.demand}

    @cached_property
    def totals(self) -> dict[Charge, Floats]:
        """Of the month so far, by day."""
        counted = self.billing.counted(self.flow)
        return {c: self._so_far(self.billing.window(c) * counted) for c in self.billing.tiered}

    @cached_property
    def paid(self) -> Floats | None:
        """Likewise. None if no bill can fall below the minimum."""
        billing = self.billing
        least = billing.monthly(self.payment[0]) + billing.fixed
        binds = billing.rates.minimum is not None and least.min() < billing.rates.minimum
        return self._so_far(self.payment) if binds else None

    def _so_far(self, values: Floats) -> Floats:
        daily = np.add.reduceat(values, self.billing.grid.day_edges[:-1], axis=1)
        months = np.split(daily, self.billing.first_days[1:], axis=1)
        return np.hstack([days.cumsum(axis=1) for days in months])
