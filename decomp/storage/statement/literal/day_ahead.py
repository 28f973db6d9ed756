"""The day-ahead market: a position that the unit could run, on an offer curve made in advance."""

from collections import defaultdict
from functools import cache
from statistics import fmean

import pyomo.environ as pyo

from decomp.storage.case import Case
from decomp.storage.statement.literal.sums import (
    Model,
    Sums,
    Term,
)
from decomp.storage.statement.literal.ties import block_starts, hold


def position(m: Model, case: Case, sums: Sums) -> None:
    units, dt, firsts = case.storage, case.grid.dt, set(case.grid.day_edges.tolist())
    m.ahead = pyo.Set(initialize=[s for s in m.S if sums.day_ahead_market(units[s])])
    each = m.W, m.ahead, m.T
    m.sell = pyo.Var(*each, bounds=(0, None))
    m.buy = pyo.Var(*each, bounds=(0, None))
    m.F = pyo.Var(*each, bounds=lambda m, w, s, t: (units[s].min_energy_mwh, units[s].energy_mwh))
    m.pos = pyo.Expression(*each, rule=lambda m, *k: m.sell[k] - m.buy[k])
    for w, s, t in m.pos:
        sums.highest_ahead[w, s, t] += m.pos[w, s, t]
        sums.lowest_ahead[w, s, t] += m.pos[w, s, t]
        sums.sell(sums.day_ahead_market(units[s]), w, t, m.pos[w, s, t])
        sums.sell(sums.energy_market(units[s]), w, t, -m.pos[w, s, t])

    @m.Constraint(*each)
    def ahead_converter(m: Model, w: int, s: int, t: int) -> Term:
        busy = m.sell[w, s, t] / units[s].discharge_mw + m.buy[w, s, t] / units[s].charge_mw
        return busy <= sums.available(w, s, t)

    @m.Constraint(*each)
    def ahead_balance(m: Model, w: int, s: int, t: int) -> Term:
        unit = units[s]
        before = unit.initial_soc * unit.energy_mwh if t in firsts else m.F[w, s, t - 1]
        flow = unit.charge_efficiency * m.buy[w, s, t] - m.sell[w, s, t] / unit.discharge_efficiency
        return m.F[w, s, t] == before + dt * flow

    @m.Constraint(m.W, m.ahead, m.D)
    def ahead_final_charge(m: Model, w: int, s: int, d: int) -> Term:
        return m.F[w, s, sums.intervals(d)[-1]] >= units[s].initial_soc * units[s].energy_mwh

    @m.Constraint(m.W, m.ahead, m.D)
    def ahead_cycles(m: Model, w: int, s: int, d: int) -> Term:
        unit = units[s]
        if unit.max_cycles_per_day is None:
            return pyo.Constraint.Skip
        drawn = sum(dt * m.sell[w, s, t] / unit.discharge_efficiency for t in sums.intervals(d))
        return drawn <= unit.max_cycles_per_day * (unit.energy_mwh - unit.min_energy_mwh)

    @m.Constraint(*each)
    def ahead_discharge_headroom(m: Model, w: int, s: int, t: int) -> Term:
        return sums.highest_ahead[w, s, t] <= sums.available(w, s, t) * units[s].discharge_mw

    @m.Constraint(*each)
    def ahead_charge_headroom(m: Model, w: int, s: int, t: int) -> Term:
        return sums.lowest_ahead[w, s, t] >= -sums.available(w, s, t) * units[s].charge_mw


def offer_curve(m: Model, case: Case, sums: Sums) -> None:
    offer_prices = case.day_ahead.offer_prices if case.day_ahead else ()
    starts, members = block_starts(case, case.day_ahead), defaultdict(list)
    for t, start in enumerate(starts):
        members[start].append(t)

    @cache
    def cleared(w: int, s: int, start: int) -> int:
        market = sums.day_ahead_market(case.storage[s])
        assert market is not None
        price = fmean(sums.series(market.price, w)[t] for t in members[start])
        return sum(offer_price <= price + 1e-9 for offer_price in offer_prices)

    m.K = pyo.RangeSet(0, len(offer_prices))
    m.step = pyo.Var(m.ahead, m.T, m.K)
    hold(m, case, case.day_ahead, m.step, position=1)

    @m.Constraint(m.W, m.ahead, m.T)
    def on_curve(m: Model, w: int, s: int, t: int) -> Term:
        return m.pos[w, s, t] == m.step[s, t, cleared(w, s, starts[t])]

    @m.Constraint(m.ahead, m.T, m.K)
    def curve_rises(m: Model, s: int, t: int, k: int) -> Term:
        return m.step[s, t, k - 1] <= m.step[s, t, k] if k else pyo.Constraint.Skip
