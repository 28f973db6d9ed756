"""Retail tariffs: a bill for each scenario and month, with binaries where it is not convex."""

from functools import partial
from itertools import groupby, pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomp.base.errors import InputError
from decomp.storage.case import Case
from decomp.storage.statement.literal.sums import Model, Sums, Term


def bills(m: Model, case: Case, sums: Sums) -> None:
    if not case.tariffs:
        return
    m.billed = pyo.VarList()  # peaks, quantities in tiers, and bills
    m.switch = pyo.VarList(domain=pyo.Binary)
    m.tariff = pyo.ConstraintList()
    for (key, table), w in product(case.tariffs.items(), m.W):
        billing, c, most = case.billings[key], sums.connection_of(table), _most(case, sums, w)
        rates, dt = billing.rates, case.grid.dt
        bought, sold = ([flow[w, c, t] for t in m.T] for flow in (m.imported, m.exported))
        counted = np.subtract(bought, sold) if rates.net_metering else np.array(bought)
        price, credit = billing.prices(partial(case.series, scenario=w), tier=np.min)
        in_turn = not rates.net_metering and not all(pool.even for pool in rates.pools)
        for t in np.flatnonzero((credit > price) | in_turn):
            m.tariff.add(sold[t] <= most * (exporting := m.switch.add()))
            m.tariff.add(bought[t] <= most * (1 - exporting))

        month_of = np.repeat(billing.month, np.diff(case.grid.day_edges))
        peaks: dict[Any, list[Term]] = {charge: [] for charge in rates.demand}
        rolled: dict[Any, Term] = {}
        most_mwh = dt * len(m.T) * most
        # Tiers by the MW may reward a peak, which must then be no more than the meter has seen.
        rewarded = any(c.per_mw and (np.diff(c.prices) > 0).any() for c in rates.energy)
        for month, name in enumerate(billing.month_names):
            now, of_year = month_of == month, int(name[5:]) - 1
            days = int(np.sum(billing.month == month))
            bill, demand = float(billing.fixed[month]), 0.0
            bill -= sum(
                dt * float(credit[t]) * sold[t] for t in np.flatnonzero(now) if rates.export
            )
            for charge, earlier in peaks.items():
                spread = 2 * most * (rewarded and charge in rates.flat)
                largest = partial(_largest, m, spread=spread)
                ratchet = [charge.share * peak for peak in earlier[::-1][: charge.lookback]]
                times = np.flatnonzero(now & billing.window(charge))
                peak = largest([0, *(bought[t] - sold[t] for t in times)])
                earlier.append(peak if charge.recalled[of_year] else 0)
                if charge.billed_in[of_year]:
                    billed = largest([peak, *ratchet])
                    bill += charge.tiers[0][1] * billed
                    bill += _dearer(m, charge.tiers, billed, most + charge.starts[-1])
                    demand += billed if charge in rates.flat else 0

            used, surplus = {}, rolled
            rolled = {}
            for k, charge in enumerate(rates.energy):
                times = np.flatnonzero(now & billing.window(charge))
                if not charge.tiers:
                    own = sums.series(f"{key}.{charge.key}.price", w)
                    bill += sum(dt * own[t] * counted[t] for t in times)
                    continue
                used[charge] = net = dt * sum(counted[times]) - surplus.get(charge, 0)
                if rates.rollover is not None:
                    used[charge] = _largest(m, [net, 0], most_mwh)
                    if (heir := rates.rollover[of_year, k]) >= 0:
                        heir = rates.energy[heir]
                        rolled[heir] = rolled.get(heir, 0) + used[charge] - net
                bill += charge.tiers[0][1] * used[charge]

            for pool in (each for each in rates.pools if each.months[of_year]):
                scale = (days if pool.first.per_day else 1) * (demand if pool.first.per_mw else 1)
                reach = most_mwh + pool.first.starts[-1] * days * max(most, 1)
                dearer = partial(_dearer, m, scale=scale, most=reach)
                if pool.even:
                    bill += dearer(pool.first.tiers, sum(used[each] for each in pool.charges))
                    continue
                if rates.net_metering:
                    raise InputError(
                        f"{key}: under net metering, {pool.first.key} shares each tier with other "
                        "periods by their MWh, which no linear model states. Solve the case, or "
                        "make each tier add as much to every period's rate."
                    )
                period = np.argmax([billing.window(each) for each in pool.charges], axis=0)
                after = 0.0
                for k, run in groupby(np.flatnonzero(now), period.__getitem__):
                    before, after = after, after + dt * sum(counted[list(run)])
                    cost = partial(dearer, pool.charges[k].tiers, exact=True)
                    bill += cost(after) - cost(before)
            if rates.minimum is not None:
                bill = _largest(m, [bill, rates.minimum * (days if rates.daily_minimum else 1)])
            sums.profit[w].append(-table.multiplier * bill)


def _most(case: Case, sums: Sums, w: int) -> float:
    """No meter reads more, in either direction."""
    keys = [*(f"{k}.power" for k in case.loads), *(f"{k}.available" for k in case.generators)]
    ratings = sum(max(unit.charge_mw, unit.discharge_mw) for unit in case.storage)
    return ratings + sum(max(sums.series(key, w)) for key in keys)


def _largest(m: Model, terms: list[Term], spread: float = 0) -> Term:
    """Right wherever less is better. Given the most by which terms can differ, right anywhere."""
    largest = m.billed.add()
    for term in terms:
        m.tariff.add(largest >= term)
    if spread:
        chosen = [m.switch.add() for _ in terms]
        m.tariff.add(sum(chosen) == 1)
        for term, switch in zip(terms, chosen, strict=True):
            m.tariff.add(largest <= term + spread * (1 - switch))
    return largest


def _dearer(
    m: Model, tiers: Any, quantity: Term, most: float, scale: Term = 1, exact: bool = False
) -> Term:
    """What the tiers after the first add: each its change in price, on all beyond its start."""
    return sum(
        (price - before)
        * _largest(m, [quantity - scale * start, 0], most * (exact or price < before))
        for (_, before), (start, price) in pairwise(tiers)
    )
