"""The storage model stated literally in Pyomo, with its own variables for every signal sample.

This is the model of docs/model.md with nothing grouped or decomposed. It is here to be read,
exported and checked against, so it shares no code with the matrices that `solve` builds. Each
product is one function, which adds its terms to `_Sums`. The physics then limits those sums.

Indices: scenario `w`, unit `s`, interval `t`, sample `i`, regulation offer `o`, capacity period
`p`. All but `o` count from zero in the order of the case, so no user's text becomes a name.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import ConcreteModel as Model

from decomp.storage.case import Case

Term = Any  # a number or a Pyomo expression
Terms = dict[tuple[int, ...], Term]


def literal_model(case: Case) -> Model:
    """The whole case as one model, whose objective `profit` is the expected profit."""
    m, sums = Model(name="storage"), _Sums(case)
    m.W = pyo.RangeSet(0, len(case.scenario_names) - 1)
    m.S = pyo.RangeSet(0, len(case.storage) - 1)
    m.T = pyo.RangeSet(0, case.grid.intervals - 1)
    m.N = pyo.RangeSet(0, case.samples - 1)
    products = (_energy, _regulation, _reserve, _capacity)
    for add in (*products, _cells, _stored_energy, _headroom, _sites):
        add(m, case, sums)
    m.profit = pyo.Objective(expr=pyo.quicksum(sums.profit), sense=pyo.maximize)
    return m


class _Sums:
    """What the products together ask of a unit, in MW by (w, s, t), and the terms of the profit."""

    def __init__(self, case: Case) -> None:
        self.highest: Terms = defaultdict(int)  # net power, were every upward offer called
        self.lowest: Terms = defaultdict(int)  # and every downward one
        self.held: Terms = defaultdict(int)  # MWh that it must be able to deliver
        self.steady_in: Terms = defaultdict(int)
        self.steady_out: Terms = defaultdict(int)
        self.called_out: Terms = defaultdict(int)  # expected, but a site cannot count on it
        self.sample_in: Terms = defaultdict(int)  # these two are by (w, s, t, i)
        self.sample_out: Terms = defaultdict(int)
        self.profit: list[Term] = []
        self.series = cache(lambda key, w: np.asarray(case.series(key, w), float).tolist())
        self._hours = (case.grid.dt * np.asarray(case.probabilities)).tolist()

    def earn(self, w: int, usd_per_hour: Term) -> None:
        """Add what one interval of scenario `w` earns to the expected profit."""
        self.profit.append(self._hours[w] * usd_per_hour)


def _energy(m: Model, case: Case, sums: _Sums) -> None:
    units = case.storage
    m.dis = pyo.Var(m.W, m.S, m.T, bounds=lambda m, w, s, t: (0, units[s].discharge_mw))
    m.chg = pyo.Var(m.W, m.S, m.T, bounds=lambda m, w, s, t: (0, units[s].charge_mw))

    @m.Constraint(m.W, m.S, m.T)
    def one_converter(m: Model, w: int, s: int, t: int) -> Term:
        return m.dis[w, s, t] / units[s].discharge_mw + m.chg[w, s, t] / units[s].charge_mw <= 1

    for k in m.W * m.S * m.T:
        sums.highest[k] += m.dis[k] - m.chg[k]
        sums.lowest[k] += m.dis[k] - m.chg[k]
        sums.steady_in[k] += m.chg[k]
        sums.steady_out[k] += m.dis[k]
    if case.energy is None:
        m.dis.fix(0)  # fixed and not left out, so that the physics always has a variable to limit
        m.chg.fix(0)
        return
    sold = _fleet_total(m, "energy", lambda s, w, t: m.dis[w, s, t] - m.chg[w, s, t], m.W, m.T)
    for w, t in sold:
        sums.earn(w, _pays(sums.series("energy.price", w)[t], case.energy.impact, sold[w, t]))


def _regulation(m: Model, case: Case, sums: _Sums) -> None:
    if (market := case.regulation) is None:
        return
    two = market.price is None
    up, down = ("up", "down") if two else ("both", "both")
    most = [(sum if two else min)((unit.charge_mw, unit.discharge_mw)) for unit in case.storage]

    def r(w: int, t: int, i: int) -> float:
        return sums.series("regulation.signal", w)[t][i]

    def offer(w: int, t: int, i: int) -> str:
        return up if r(w, t, i) >= 0 else down

    def size(w: int, t: int, o: str) -> float:
        return sum(abs(r(w, t, i)) for i in m.N if offer(w, t, i) == o) / len(m.N)

    def shortfall(w: int, s: int, t: int, i: int) -> Term:
        return r(w, t, i) * m.reg[w, s, t, offer(w, t, i)] - m.Q[w, s, t, i]

    samples = m.W, m.S, m.T, m.N
    m.O = pyo.Set(initialize=[up, down] if two else ["both"])
    m.reg = pyo.Var(m.W, m.S, m.T, m.O, bounds=lambda m, w, s, t, o: (0, most[s]))
    signs = {True: (0, None), False: (None, 0)}
    m.Q = pyo.Var(*samples, bounds=lambda m, w, s, t, i: signs[r(w, t, i) >= 0])
    # Both limits and prices push `error` down, so it stands for abs(reg * r - Q).
    m.error = pyo.Var(*samples, bounds=(0, None))
    m.below_signal = pyo.Constraint(*samples, rule=lambda m, *k: shortfall(*k) <= m.error[k])
    m.above_signal = pyo.Constraint(*samples, rule=lambda m, *k: -shortfall(*k) <= m.error[k])

    @m.Constraint(*samples)
    def within_offer(m: Model, w: int, s: int, t: int, i: int) -> Term:
        return (1 if r(w, t, i) >= 0 else -1) * m.Q[w, s, t, i] <= m.reg[w, s, t, offer(w, t, i)]

    @m.Expression(m.W, m.S, m.T, m.O)
    def miss(m: Model, w: int, s: int, t: int, o: str) -> Term:
        return _mean(m, (m.error[w, s, t, i] for i in m.N if offer(w, t, i) == o))

    @m.Constraint(m.W, m.S, m.T, m.O)
    def score(m: Model, w: int, s: int, t: int, o: str) -> Term:
        return m.miss[w, s, t, o] <= (1 - market.min_score) * size(w, t, o) * m.reg[w, s, t, o]

    for w, s, t in m.W * m.S * m.T:
        sums.highest[w, s, t] += m.reg[w, s, t, up]
        sums.lowest[w, s, t] -= m.reg[w, s, t, down]
        for i in m.N:
            if r(w, t, i) >= 0:
                sums.sample_out[w, s, t, i] += m.Q[w, s, t, i]
            else:
                sums.sample_in[w, s, t, i] -= m.Q[w, s, t, i]
        if market.settle_energy and case.energy:
            delivered = _mean(m, (m.Q[w, s, t, i] for i in m.N))
            sums.earn(w, sums.series("energy.price", w)[t] * delivered)

    sold = _fleet_total(m, "reg", lambda s, w, t, o: m.reg[w, s, t, o], m.W, m.T, m.O)
    for w, t, o in sold:
        suffix, asked = f"_{o}" if two else "", size(w, t, o)
        price = sums.series(f"regulation.price{suffix}", w)[t]
        mileage = sums.series(f"regulation.mileage_price{suffix}", w)[t]
        mileage *= sums.series("regulation.mileage_ratio", w)[t]
        sums.earn(w, _pays(price, market.impact, sold[w, t, o]))
        for s in m.S:
            unearned = m.miss[w, s, t, o] / asked if asked else 0
            sums.earn(w, mileage * (m.reg[w, s, t, o] - unearned))
            if market.score_scales == "both":
                sums.earn(w, -price * unearned)


def _reserve(m: Model, case: Case, sums: _Sums) -> None:
    if (market := case.reserves.get("reserve")) is None:
        return
    most = [unit.charge_mw + unit.discharge_mw for unit in case.storage]
    m.res = pyo.Var(m.W, m.S, m.T, bounds=lambda m, w, s, t: (0, most[s]))
    for k in m.W * m.S * m.T:
        sums.highest[k] += m.res[k]
        sums.held[k] += market.duration_h * m.res[k]
        sums.called_out[k] += market.deployed * m.res[k]
    sold = _fleet_total(m, "res", lambda s, w, t: m.res[w, s, t], m.W, m.T)
    for w, t in sold:
        sums.earn(w, _pays(sums.series("reserve.price", w)[t], market.impact, sold[w, t]))


def _capacity(m: Model, case: Case, sums: _Sums) -> None:
    if (market := case.capacity) is None:
        return

    def deliverable(m: Model, p: int, s: int) -> tuple[float, float]:
        unit = case.storage[s]
        mwh = unit.discharge_efficiency * (unit.energy_mwh - unit.min_energy_mwh)
        return 0, min(unit.discharge_mw, mwh / market.duration_h)

    m.P = pyo.RangeSet(0, int(max(case.periods)))
    m.cap = pyo.Var(m.P, m.S, bounds=deliverable)

    @m.Constraint(m.P, m.S)
    def already_sold(m: Model, p: int, s: int) -> Term:
        fixed = case.storage[s].capacity_mw
        return pyo.Constraint.Skip if fixed is None else m.cap[p, s] == fixed

    period = np.repeat(case.periods, np.diff(case.grid.day_edges)).tolist()
    for w, s, t in m.W * m.S * m.T:
        if case.capacity_hours[t]:
            sums.highest[w, s, t] += m.cap[period[t], s]
            sums.held[w, s, t] += market.hold_h * m.cap[period[t], s]
            sums.steady_out[w, s, t] += market.deployed * m.cap[period[t], s]
    sold = _fleet_total(m, "cap", lambda s, p: m.cap[p, s], m.P)
    sums.profit += [_pays(float(case.capacity_prices[p]), market.impact, sold[p]) for p in m.P]


def _cells(m: Model, case: Case, sums: _Sums) -> None:
    """The power that enters and leaves the unit at each sample, and the wear that it causes."""
    m.cancel = pyo.Var(m.W, m.S, m.T, m.N, bounds=(0, None))

    @m.Expression(m.W, m.S, m.T, m.N)
    def power_in(m: Model, w: int, s: int, t: int, i: int) -> Term:
        return sums.steady_in[w, s, t] + sums.sample_in[w, s, t, i] - m.cancel[w, s, t, i]

    @m.Expression(m.W, m.S, m.T, m.N)
    def power_out(m: Model, w: int, s: int, t: int, i: int) -> Term:
        throughout = sums.steady_out[w, s, t] + sums.called_out[w, s, t]
        return throughout + sums.sample_out[w, s, t, i] - m.cancel[w, s, t, i]

    if case.model.losses == "net":
        m.in_sign = pyo.Constraint(m.W, m.S, m.T, m.N, rule=lambda m, *k: m.power_in[k] >= 0)
        m.out_sign = pyo.Constraint(m.W, m.S, m.T, m.N, rule=lambda m, *k: m.power_out[k] >= 0)
    else:
        m.cancel.fix(0)
    for w, s, t in m.W * m.S * m.T:
        throughput = _mean(m, (m.power_in[w, s, t, i] + m.power_out[w, s, t, i] for i in m.N))
        sums.earn(w, -case.storage[s].wear_cost * throughput)


def _stored_energy(m: Model, case: Case, sums: _Sums) -> None:
    units, dt = case.storage, case.grid.dt

    def room(m: Model, w: int, s: int, *_: int) -> tuple[float, float]:
        return units[s].min_energy_mwh, units[s].energy_mwh

    def flow(w: int, s: int, t: int, i: int) -> Term:
        ec, ed = units[s].charge_efficiency, units[s].discharge_efficiency
        return ec * m.power_in[w, s, t, i] - m.power_out[w, s, t, i] / ed

    m.E = pyo.Var(m.W, m.S, m.T, bounds=room)

    @m.Expression(m.W, m.S, m.T)
    def opening(m: Model, w: int, s: int, t: int) -> Term:
        return m.E[w, s, t - 1] if t else units[s].initial_soc * units[s].energy_mwh

    @m.Constraint(m.W, m.S, m.T)
    def balance(m: Model, w: int, s: int, t: int) -> Term:
        kept = units[s].retention_per_hour ** dt * m.opening[w, s, t]
        return m.E[w, s, t] == kept + dt * _mean(m, (flow(w, s, t, i) for i in m.N))

    @m.Constraint(m.W, m.S)
    def final_charge(m: Model, w: int, s: int) -> Term:
        if isinstance(final_soc := units[s].final_soc, str):
            return pyo.Constraint.Skip
        return m.E[w, s, m.T.last()] == final_soc * units[s].energy_mwh

    if case.model.soc_check == "sample":
        # A running total keeps the rows short: each partial sum written out would take N^2 terms.
        m.level = pyo.Var(m.W, m.S, m.T, m.N, bounds=room)

        @m.Constraint(m.W, m.S, m.T, m.N)
        def sample_balance(m: Model, w: int, s: int, t: int, i: int) -> Term:
            before = m.level[w, s, t, i - 1] if i else m.opening[w, s, t]
            leak = (1 - units[s].retention_per_hour ** dt) * m.opening[w, s, t]
            return m.level[w, s, t, i] == before + (dt * flow(w, s, t, i) - leak) / len(m.N)


def _headroom(m: Model, case: Case, sums: _Sums) -> None:
    """Power and energy held back so that every offer could be called at once."""

    @m.Constraint(m.W, m.S, m.T)
    def discharge_headroom(m: Model, w: int, s: int, t: int) -> Term:
        return sums.highest[w, s, t] <= case.storage[s].discharge_mw

    @m.Constraint(m.W, m.S, m.T)
    def charge_headroom(m: Model, w: int, s: int, t: int) -> Term:
        return sums.lowest[w, s, t] >= -case.storage[s].charge_mw

    @m.Constraint(m.W, m.S, m.T)
    def energy_headroom(m: Model, w: int, s: int, t: int) -> Term:
        drawn = sums.held[w, s, t] / case.storage[s].discharge_efficiency
        return m.opening[w, s, t] - drawn >= case.storage[s].min_energy_mwh


def _sites(m: Model, case: Case, sums: _Sums) -> None:
    """Soft limits on the power that crosses a unit's connection."""
    sites = {s: unit.site for s, unit in enumerate(case.storage) if unit.site}
    m.sited = pyo.Set(initialize=list(sites))
    each = m.W, m.sited, m.T
    m.over = pyo.Var(*each, bounds=(0, None))
    m.under = pyo.Var(*each, bounds=(0, None))
    m.excess = pyo.Var(*each)
    m.total_excess = pyo.Constraint(*each, rule=lambda m, *k: m.excess[k] == m.over[k] + m.under[k])

    def power(w: int, s: int, t: int, i: int) -> Term:
        steady = sums.steady_out[w, s, t] - sums.steady_in[w, s, t]
        return steady + sums.sample_out[w, s, t, i] - sums.sample_in[w, s, t, i]

    @m.Constraint(*each, m.N)
    def site_max(m: Model, w: int, s: int, t: int, i: int) -> Term:
        if sites[s].max_mw is None:
            return pyo.Constraint.Skip
        max_mw = sums.series(f"storage.{s}.site.max_mw", w)[t]
        return power(w, s, t, i) + sums.called_out[w, s, t] <= max_mw + m.over[w, s, t]

    @m.Constraint(*each, m.N)
    def site_min(m: Model, w: int, s: int, t: int, i: int) -> Term:
        if sites[s].min_mw is None:
            return pyo.Constraint.Skip
        return power(w, s, t, i) >= sums.series(f"storage.{s}.site.min_mw", w)[t] - m.under[w, s, t]

    for w, s, t in m.excess:
        sums.earn(w, -sites[s].penalty * m.excess[w, s, t] ** 2)


def _fleet_total(m: Model, name: str, quantity: Callable[..., Term], *index: pyo.Set) -> pyo.Var:
    """A variable for each total leaves only squares in the objective: no cross terms."""
    m.add_component(f"fleet_{name}", total := pyo.Var(*index))
    rows = pyo.Constraint(*index, rule=lambda m, *k: total[k] == sum(quantity(s, *k) for s in m.S))
    m.add_component(f"sum_{name}", rows)
    return total


def _pays(price: float, impact: float, total: pyo.Var) -> Term:
    return price * total - impact * total**2 if impact else price * total


def _mean(m: Model, terms: Iterable[Term]) -> Term:
    return pyo.quicksum(terms) / len(m.N)
