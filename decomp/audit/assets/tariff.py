"""A retail tariff: each month's bill, from what its meter reads."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from decomp.audit.scenario import PlantTerms
from decomp.base.arrays import Floats


class Tariff(PlantTerms):
    costs = ("bill",)

    def settle(self) -> dict[str, float]:
        rates, dt, local = (
            self.table.rates,
            self.scenario.case.grid.dt,
            self.scenario.schedule.local,
        )
        net_mw = -self.meter.flow_mw
        bought_mwh = dt * (net_mw if rates.net_metering else np.maximum(net_mw, 0))
        sold_mwh = dt * np.maximum(-net_mw, 0)
        months, total = local.strftime("%Y-%m"), 0.0
        peaks_mw: dict[Any, list[float]] = {charge: [] for charge in rates.demand}
        rolled_mwh = dict.fromkeys(rates.energy, 0.0)
        for name in months.unique():
            now, month = np.asarray(months == name), int(name[5:]) - 1
            days = local[now].day.nunique()
            bill, demand_mw = rates.fixed + rates.daily * days, 0.0
            for charge, recalled in peaks_mw.items():
                peak = net_mw[now & self._within(charge)].max(initial=0.0)
                ratchet = [charge.share * mw for mw in recalled[::-1][: charge.lookback]]
                billed = max([peak, *ratchet])
                recalled.append(peak if charge.recalled[month] else 0.0)
                if charge.billed_in[month]:
                    bill += _through(charge.tiers, billed)
                    demand_mw += billed if charge in rates.flat else 0.0

            mwh = {c: now * self._within(c) * bought_mwh for c in rates.energy}
            used = {c: float(mwh[c].sum()) - rolled_mwh[c] for c in rates.energy}
            if rates.rollover is not None:
                rolled_mwh = dict.fromkeys(rates.energy, 0.0)
                for charge, heir in zip(rates.energy, rates.rollover[month], strict=True):
                    if heir >= 0:
                        rolled_mwh[rates.energy[heir]] += max(-used[charge], 0)
                    used[charge] = max(used[charge], 0)
            for charge in (each for each in rates.energy if each.months[month]):
                scale = (days if charge.per_day else 1) * (demand_mw if charge.per_mw else 1)
                tiers = [(scale * start, price) for start, price in charge.tiers]
                if not (rates.periods and rates.alike(month)):
                    own_mwh = mwh[charge]
                    bill += _through(tiers, used[charge]) if tiers else self._paid(charge, own_mwh)
                elif not rates.net_metering:  # each MWh is in the tier that the month has reached
                    after = np.cumsum(now * bought_mwh)
                    bill += (_through(tiers, after) - _through(tiers, after - mwh[charge])).sum()
                elif (whole := sum(used.values())) > 0:  # the periods share each tier by their MWh
                    bill += _through(tiers, whole) * used[charge] / whole

            bill -= sum(self._paid(c, now * self._within(c) * sold_mwh) for c in rates.export)
            if rates.minimum is not None:
                bill = max(bill, rates.minimum * (days if rates.daily_minimum else 1))
            total += float(bill)
        return {"bill": self.table.multiplier * total}

    def _within(self, charge: Any) -> Any:
        return self.scenario.schedule.within(charge.when, self.table.holidays)

    def _paid(self, charge: Any, mwh: Floats) -> float:
        """At a charge's only price."""
        if charge.tiers:
            return float(charge.tiers[0][1] * mwh.sum())
        return float(self.scenario.series(f"{self.key}.{charge.key}.price") @ mwh)


def _through(tiers: Iterable[tuple[float, float]], quantity: Any) -> Any:
    """Each tier adds the change in price to all that lies beyond its start."""
    (_, price), *later = tiers
    usd = price * quantity
    for start, next_price in later:
        usd = usd + (next_price - price) * np.maximum(quantity - start, 0)
        price = next_price
    return usd
