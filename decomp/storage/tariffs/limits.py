"""What a program must know of a bill in advance: the range of each quantity, and its prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decomp.base.arrays import Bools, Floats
from decomp.storage.tariffs.billing import Billing, Read
from decomp.storage.tariffs.rates import Charge, SharedTiers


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
    def used(self) -> dict[Charge, Floats]:
        """By month."""
        return self.billing.used(self.flow)

    @cached_property
    def totals(self) -> dict[SharedTiers, Floats]:
        """Of the month so far, by day."""
        billing, counted = self.billing, self.billing.counted(self.flow)
        return {each: self._so_far(billing.window(each) * counted) for each in billing.rates.pools}

    @cached_property
    def balances(self) -> dict[Charge, tuple[Floats, Floats]]:
        """By day: a period's net MWh of the month so far, and at the month's start, which are less
        those rolled over to it. Empty if no period can have a surplus to roll over."""
        billing = self.billing
        if billing.rates.rollover is None:
            return {}
        (net, rolled), counted = billing.netted(self.flow), billing.counted(self.flow)
        return {
            each: (opening + self._so_far(billing.window(each) * counted), opening)
            for each, opening in zip(billing.rates.energy, -rolled[..., billing.month], strict=True)
            if net.min() < 0
        }

    @cached_property
    def worth_hoarding(self) -> Bools:
        """By (energy charge, month), whether it might pay to be billed for MWh now and roll as many
        over. No utility allows that, so there the bill is not convex."""
        billing, energy = self.billing, self.billing.rates.energy
        if not self.balances or (heirs := billing.rates.rollover) is None:
            return np.zeros((len(energy), len(billing.calendar)), dtype=bool)
        dearest = np.array([each.prices.max() for each in energy])
        later = np.zeros((len(energy), len(billing.calendar)))
        for m, month in reversed(list(enumerate(billing.calendar[:-1]))):
            later[:, m] = (heirs[month] >= 0) * np.maximum(dearest, later[:, m + 1])[heirs[month]]
        now = np.array([[each.prices.min()] for each in energy])
        now = now if self.paid is None else np.minimum(now, 0)
        least, _, most = billing.netted(self.flow)[0].swapaxes(0, 1)
        return (later > now) & (least < 0) & (most > 0)

    @cached_property
    def split(self) -> dict[SharedTiers, tuple[Floats, Floats]]:
        """Prices as a sum: by (month, charge) on top of its cheapest tier, and by (month, tier).

        If a pool is not even, no sum gives every price, and this one is never above them. Periods
        then differ as their mean prices do at the first guess, which is what a schedule weighs.
        """
        found: dict[SharedTiers, tuple[Floats, Floats]] = {}
        months = len(self.billing.calendar)
        for pool in self.billing.rates.pools:
            dearer = pool.prices - pool.prices.min(axis=1, keepdims=True)
            if pool.even:
                found[pool] = np.zeros((months, len(dearer))), np.tile(dearer[0], (months, 1))
                continue
            total = np.maximum(sum(self.used[each][1] for each in pool.charges), 1e-9)
            filled = pool.first.filled(total, self.billing.scale(pool, self.flow[1]))
            means = filled @ dearer.T / total[:, None]
            by_tier = (dearer - means[..., None]).min(axis=1)
            # A total may be overstated, so no tier from the first guess's on may reward that.
            ahead = (
                np.arange(by_tier.shape[1]) >= (filled > 0).cumsum(axis=1).argmax(axis=1)[:, None]
            )
            shift = np.where(ahead, by_tier, np.inf).min(axis=1, keepdims=True)
            found[pool] = means + shift, by_tier - shift
        return found

    @cached_property
    def premiums(self) -> Floats:
        """By (energy charge, month), what `split` adds to the price of its cheapest tier."""
        energy, calendar = self.billing.rates.energy, self.billing.calendar
        premiums = np.zeros((len(energy), len(calendar)))
        for pool, (by_charge, _) in self.split.items():
            premiums[[energy.index(c) for c in pool.charges]] += pool.months[calendar] * by_charge.T
        return premiums

    @cached_property
    def premium(self) -> Floats:
        """The same by interval."""
        billing, premium = self.billing, np.zeros(self.flow.shape[1])
        for each, by_month in zip(billing.rates.energy, self.premiums, strict=True):
            premium += billing.window(each) * billing.spread(by_month)
        return premium

    @cached_property
    def paid(self) -> Floats | None:
        """The payments by the interval of the month so far, by day. None if no bill can fall below
        the minimum. With `balances`, nothing is paid before a month ends."""
        billing = self.billing
        premium = np.sort(self.premium * billing.counted(self.flow), axis=0)
        payment = (self.payment + premium) * (not self.balances)
        least = billing.monthly(self.payment[0]) + billing.fixed
        if self.balances:
            least = sum(c.prices.min() * mwh[0] for c, mwh in self.used.items()) + billing.fixed
        return self._so_far(payment) if (least < billing.minimum).any() else None

    @cached_property
    def understated(self) -> list[str]:
        """Why a program may cost less than the bill of its schedule."""
        billing, causes = self.billing, []
        for pool in (each for each in billing.rates.pools if each.months[billing.calendar].any()):
            keys = " and ".join(each.key for each in pool.charges)
            if not pool.even:
                causes.append(f"{keys} share tiers, and their prices step by different amounts")
            elif pool.first.per_mw and self._rewards_a_peak(pool):
                causes.append(f"the tiers by the kW of {keys} reward a higher peak")
        if self.balances and min(each.prices.min() for each in billing.rates.energy) < 0:
            causes.append("a price under net metering is negative")
        return causes

    @property
    def branches_quickly(self) -> bool:
        """Rollovers tie the months together, and tiers by the MW have a loose envelope. Branching
        on either can take many minutes for a year, and cannot close an understated bill's gap."""
        per_mw = any(each.per_mw for each in self.billing.rates.energy)
        return not (per_mw or self.understated or self.worth_hoarding.any())

    def cautions(self) -> Iterator[str]:
        billing = self.billing
        if self.understated:
            yield (
                f"{', and '.join(self.understated)}. No linear program states that exactly. The "
                "final bill and the bound are true, but the log's profits may be too high, and a "
                "solve may end as feasible, with a gap."
            )
        if self.worth_hoarding.any():
            yield (
                "the bill is not convex, as a surplus may roll over to a month in which it is "
                "worth more. A solve may end as feasible, with the gap that is left. --method "
                "direct searches furthest."
            )
        if self.balances and billing.calendar[-1] != 11:
            yield (
                "net metering rolls a surplus of kWh over until December, but the horizon ends in "
                f"{billing.month_names[-1]}. What is left then earns nothing."
            )

    def _rewards_a_peak(self, pool: SharedTiers) -> bool:
        """Whether a MW of demand can save more, by widening tiers, than it is charged."""
        billing, charge = self.billing, pool.first
        saved = np.cumsum(np.diff(charge.prices) * charge.starts[1:]).max() * billing.days(
            charge.per_day
        )
        charged = np.sum([c.months * c.billed_in * c.prices.min() for c in billing.rates.flat], 0)
        return bool(((saved > charged[billing.calendar]) & pool.months[billing.calendar]).any())

    def _so_far(self, values: Floats) -> Floats:
        daily = np.add.reduceat(values, self.billing.grid.day_edges[:-1], axis=1)
        months = np.split(daily, self.billing.first_days[1:], axis=1)
        return np.hstack([days.cumsum(axis=1) for days in months])
