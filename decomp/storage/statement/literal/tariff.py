"""Retail tariffs: a bill for each scenario and month, with binaries where it is not convex."""

from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomp.storage.case import Case
from decomp.storage.statement.literal.sums import Model, Sums, Term, connection_of


def bills(m: Model, case: Case, sums: Sums) -> None:
    if not case.tariffs:
        return
    m.billed = pyo.VarList()  # peaks, quantities in tiers, and bills
    m.switch = pyo.VarList(domain=pyo.Binary)
    m.tariff = pyo.ConstraintList()
    for (key, table), w in product(case.tariffs.items(), m.W):
        billing, c, most = case.billings[key], connection_of(case, table), _most(case, sums, w)
        rates, dt = billing.rates, case.grid.dt
        bought, sold = ([flow[w, c, t] for t in m.T] for flow in (m.imported, m.exported))
        counted = np.subtract(bought, sold) if rates.net_metering else np.array(bought)
        price, credit = billing.prices(partial(case.series, scenario=w), tier=np.min)
        for t in np.flatnonzero(credit > price):
            m.tariff.add(sold[t] <= most * (exporting := m.switch.add()))
            m.tariff.add(bought[t] <= most * (1 - exporting))

        month_of = np.repeat(billing.month, np.diff(case.grid.day_edges))
        peaks: dict[Any, list[Term]] = {charge: [] for charge in rates.demand}
        for month, name in enumerate(billing.month_names):
            now = month_of == month
            bill = float(billing.fixed[month])
            bill -= sum(
                dt * float(credit[t]) * sold[t] for t in np.flatnonzero(now) if rates.export
            )
            for charge in rates.energy:
                times = np.flatnonzero(now & billing.window(charge))
                if charge.tiers:
                    bill += _through(m, charge, dt * sum(counted[times]), dt * len(times) * most)
                else:
                    own = sums.series(f"{key}.{charge.key}.price", w)
                    bill += sum(dt * own[t] * counted[t] for t in times)
            for charge, earlier in peaks.items():
                ratchet = [charge.share * peak for peak in earlier[::-1][: charge.lookback]]
                times = np.flatnonzero(now & billing.window(charge))
                earlier.append(_largest(m, [0, *(bought[t] - sold[t] for t in times)]))
                if charge.billed_in[int(name[5:]) - 1]:
                    bill += _through(m, charge, _largest(m, [earlier[-1], *ratchet]), most)
            bill = bill if rates.minimum is None else _largest(m, [bill, rates.minimum])
            sums.profit[w].append(-table.multiplier * bill)


def _most(case: Case, sums: Sums, w: int) -> float:
    """No meter reads more, in either direction."""
    keys = [*(f"{k}.power" for k in case.loads), *(f"{k}.available" for k in case.generators)]
    ratings = sum(max(unit.charge_mw, unit.discharge_mw) for unit in case.storage)
    return ratings + sum(max(sums.series(key, w)) for key in keys)


def _largest(m: Model, terms: list[Term]) -> Term:
    """Right wherever less is better."""
    largest = m.billed.add()
    for term in terms:
        m.tariff.add(largest >= term)
    return largest


def _through(m: Model, charge: Any, quantity: Term, most: float) -> Term:
    """Its cost through a charge's tiers. A tier opens once the one before is full."""
    starts = [start for start, _ in charge.tiers]
    widths = [end - start for start, end in pairwise([*starts, starts[-1] + most])]
    filled = [m.billed.add() for _ in widths]
    for k, (amount, width) in enumerate(zip(filled, widths, strict=True)):
        amount.bounds = (0 if k else -most), width
        if k and charge.falls:
            m.tariff.add(amount <= width * (opened := m.switch.add()))
            m.tariff.add(sum(filled[:k]) >= starts[k] - (starts[k] + most) * (1 - opened))
    m.tariff.add(sum(filled) == quantity)
    return sum(price * amount for (_, price), amount in zip(charge.tiers, filled, strict=True))
