"""A retail tariff: each month's bill, from what its meter reads."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from decomp.audit.calendar import local_times, within
from decomp.audit.scenario import PlantPart, Scenario
from decomp.base.arrays import Floats


class Tariff(PlantPart):
    costs = ("bill",)

    def __init__(self, scenario: Scenario, key: str, table: Any) -> None:
        super().__init__(scenario, key, table)
        self.rates, self.local = table.rates, local_times(scenario.case)

    def settle(self) -> dict[str, float]:
        rates, dt = self.rates, self.scenario.case.grid.dt
        net_mw = -self.scenario.meter(self.table.connection).flow_mw
        bought_mwh = dt * (net_mw if rates.net_metering else np.maximum(net_mw, 0))
        sold_mwh = dt * np.maximum(-net_mw, 0)
        months, total = self.local.strftime("%Y-%m"), 0.0
        peaks_mw: dict[Any, list[float]] = {charge: [] for charge in rates.demand}
        for name in months.unique():
            now = np.asarray(months == name)
            bill = rates.fixed + rates.daily * self.local[now].day.nunique()
            bill += sum(self._energy(charge, now * bought_mwh) for charge in rates.energy)
            bill -= sum(self._energy(charge, now * sold_mwh) for charge in rates.export)
            for charge, peaks in peaks_mw.items():
                earlier = max(peaks[::-1][: charge.lookback], default=0.0)
                peaks.append(net_mw[now & self._within(charge)].max(initial=0.0))
                if charge.billed_in[int(name[5:]) - 1]:
                    bill += _through(charge.tiers, max(peaks[-1], charge.share * earlier))
            total += bill if rates.minimum is None else max(bill, rates.minimum)
        return {"bill": self.table.multiplier * total}

    def _within(self, charge: Any) -> Any:
        return within(charge.when, self.local, self.table.holidays)

    def _energy(self, charge: Any, mwh: Floats) -> float:
        mwh = self._within(charge) * mwh
        if charge.tiers:
            return _through(charge.tiers, float(mwh.sum()))
        return float(self.scenario.series(f"{self.key}.{charge.key}.price") @ mwh)


def _through(tiers: Iterable[tuple[float, float]], quantity: float) -> float:
    """Each tier adds the change in price to all that lies beyond its start."""
    (_, price), *later = tiers
    usd = price * quantity
    for start, next_price in later:
        usd += (next_price - price) * max(quantity - start, 0)
        price = next_price
    return usd
