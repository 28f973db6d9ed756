"""The storage model stated literally in Pyomo, with its own variables for every signal sample.

This is the model of docs/model.md with nothing grouped or decomposed. It is here to be read,
exported and checked against, so it shares no code with the matrices that `solve` builds.

Indices: scenario `w`, unit `s`, interval `t`, sample `i`, regulation offer `o`, capacity period
`p`. All but `o` count from zero in the order of the case, so no user's text becomes a name.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from decomp.storage.case import Case

Term = Any  # a number or a Pyomo expression


def literal_model(case: Case) -> pyo.ConcreteModel:
    """The whole case as one model, whose objective `profit` is the expected profit."""
    data = _Data(case)
    m = pyo.ConcreteModel(name="storage")
    m.W = pyo.RangeSet(0, len(case.scenario_names) - 1)
    m.S = pyo.RangeSet(0, len(case.storage) - 1)
    m.T = pyo.RangeSet(0, case.grid.intervals - 1)
    m.N = pyo.RangeSet(0, case.samples - 1)
    m.P = pyo.RangeSet(0, int(max(case.periods)))
    m.O = pyo.Set(initialize=data.offers)

    _offers(m, data)
    _regulation(m, data)
    _cells(m, data)
    _stored_energy(m, data)
    _headroom(m, data)
    _sites(m, data)
    _profit(m, data)
    return m


class _Data:
    """The case's numbers as plain floats, with zeros standing for the markets it leaves out."""

    def __init__(self, case: Case) -> None:
        self.case, self.units, self.dt = case, case.storage, case.grid.dt
        two = case.regulation is not None and case.regulation.two_offers
        self.up, self.down = ("up", "down") if two else ("both", "both")
        self.offers = ["up", "down"] if two else ["both"]
        self.a_res = case.reserve.deployed if case.reserve else 0.0
        self.a_cap = case.capacity.deployed if case.capacity else 0.0
        self.period = np.repeat(case.periods, np.diff(case.grid.day_edges)).tolist()
        self.series = cache(lambda key, w: np.asarray(case.series(key, w), float).tolist())

    def signal(self, w: int, t: int) -> list[float]:
        return self.series("regulation.signal", w)[t] if self.case.regulation else [0.0]

    def offer(self, r: float) -> str:
        """The offer that answers a sample. Zero counts as positive."""
        return self.up if r >= 0 else self.down

    def size(self, w: int, t: int, o: str) -> float:
        signal = self.signal(w, t)
        return sum(abs(r) for r in signal if self.offer(r) == o) / len(signal)

    def regulation_price(self, name: str, w: int, t: int, o: str) -> float:
        return self.series(f"regulation.{name}{'' if o == 'both' else '_' + o}", w)[t]


def _mean(m: pyo.ConcreteModel, terms: Iterable[Term]) -> Term:
    return pyo.quicksum(terms) / len(m.N)


def _offers(m: pyo.ConcreteModel, data: _Data) -> None:
    """What each unit offers to each market."""
    case, units = data.case, data.units

    def cap_range(m: pyo.ConcreteModel, p: int, s: int) -> tuple[float, float]:
        unit = units[s]
        if case.capacity is None:
            return 0, unit.discharge_mw
        deliverable = unit.discharge_efficiency * (unit.energy_mwh - unit.min_energy_mwh)
        return 0, min(unit.discharge_mw, deliverable / case.capacity.duration_h)

    def reg_range(m: pyo.ConcreteModel, w: int, s: int, t: int, o: str) -> tuple[float, float]:
        pc, pd = units[s].charge_mw, units[s].discharge_mw
        return 0, min(pc, pd) if o == "both" else pc + pd

    m.cap = pyo.Var(m.P, m.S, bounds=cap_range)
    m.dis = pyo.Var(m.W, m.S, m.T, bounds=lambda m, w, s, t: (0, units[s].discharge_mw))
    m.chg = pyo.Var(m.W, m.S, m.T, bounds=lambda m, w, s, t: (0, units[s].charge_mw))
    m.reg = pyo.Var(m.W, m.S, m.T, m.O, bounds=reg_range)
    m.res = pyo.Var(
        m.W, m.S, m.T, bounds=lambda m, w, s, t: (0, units[s].charge_mw + units[s].discharge_mw)
    )
    for market, decision in [
        (case.capacity, m.cap),
        (case.energy, m.dis),
        (case.energy, m.chg),
        (case.regulation, m.reg),
        (case.reserve, m.res),
    ]:
        if market is None:
            decision.fix(0)

    @m.Constraint(m.P, m.S)
    def already_sold(m: pyo.ConcreteModel, p: int, s: int) -> Term:
        if case.capacity is None or units[s].capacity_mw is None:
            return pyo.Constraint.Skip
        return m.cap[p, s] == units[s].capacity_mw

    @m.Constraint(m.W, m.S, m.T)
    def one_converter(m: pyo.ConcreteModel, w: int, s: int, t: int) -> Term:
        return m.dis[w, s, t] / units[s].discharge_mw + m.chg[w, s, t] / units[s].charge_mw <= 1

    @m.Expression(m.S, m.T)
    def on_call(m: pyo.ConcreteModel, s: int, t: int) -> Term:
        """I * cap."""
        return m.cap[data.period[t], s] if case.capacity and case.capacity_hours[t] else 0


def _regulation(m: pyo.ConcreteModel, data: _Data) -> None:
    """What is delivered at each sample, and how far that may stray from what was asked."""

    def sign(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> tuple[Term, Term]:
        return (0, None) if data.signal(w, t)[i] >= 0 else (None, 0)

    m.Q = pyo.Var(m.W, m.S, m.T, m.N, bounds=sign)
    if data.case.regulation is None:
        m.Q.fix(0)
        return
    min_score = data.case.regulation.min_score
    # Both limits and prices push `error` down, so it stands for abs(reg * r - Q).
    m.error = pyo.Var(m.W, m.S, m.T, m.N, bounds=(0, None))

    def asked(w: int, s: int, t: int, i: int) -> Term:
        r = data.signal(w, t)[i]
        return r * m.reg[w, s, t, data.offer(r)]

    @m.Constraint(m.W, m.S, m.T, m.N)
    def within_offer(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        if data.signal(w, t)[i] >= 0:
            return m.Q[w, s, t, i] <= m.reg[w, s, t, data.up]
        return -m.Q[w, s, t, i] <= m.reg[w, s, t, data.down]

    @m.Constraint(m.W, m.S, m.T, m.N)
    def below_signal(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        return asked(w, s, t, i) - m.Q[w, s, t, i] <= m.error[w, s, t, i]

    @m.Constraint(m.W, m.S, m.T, m.N)
    def above_signal(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        return m.Q[w, s, t, i] - asked(w, s, t, i) <= m.error[w, s, t, i]

    @m.Expression(m.W, m.S, m.T, m.O)
    def miss(m: pyo.ConcreteModel, w: int, s: int, t: int, o: str) -> Term:
        signal = data.signal(w, t)
        return _mean(m, (m.error[w, s, t, i] for i in m.N if data.offer(signal[i]) == o))

    @m.Constraint(m.W, m.S, m.T, m.O)
    def score(m: pyo.ConcreteModel, w: int, s: int, t: int, o: str) -> Term:
        return m.miss[w, s, t, o] <= (1 - min_score) * data.size(w, t, o) * m.reg[w, s, t, o]


def _cells(m: pyo.ConcreteModel, data: _Data) -> None:
    """The power that enters and leaves the unit at each sample."""
    net = data.case.model.losses == "net"
    m.cancel = pyo.Var(m.W, m.S, m.T, m.N, bounds=(0, None))

    @m.Expression(m.W, m.S, m.T, m.N)
    def power_in(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        absorbed = 0 if data.signal(w, t)[i] >= 0 else -m.Q[w, s, t, i]
        return m.chg[w, s, t] + absorbed - m.cancel[w, s, t, i]

    @m.Expression(m.W, m.S, m.T, m.N)
    def power_out(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        injected = m.Q[w, s, t, i] if data.signal(w, t)[i] >= 0 else 0
        deployed = data.a_res * m.res[w, s, t] + data.a_cap * m.on_call[s, t]
        return m.dis[w, s, t] + injected + deployed - m.cancel[w, s, t, i]

    if net:
        m.in_sign = pyo.Constraint(m.W, m.S, m.T, m.N, rule=lambda m, *k: m.power_in[k] >= 0)
        m.out_sign = pyo.Constraint(m.W, m.S, m.T, m.N, rule=lambda m, *k: m.power_out[k] >= 0)
    else:
        m.cancel.fix(0)


def _stored_energy(m: pyo.ConcreteModel, data: _Data) -> None:
    units, dt, last = data.units, data.dt, m.T.last()

    def room(m: pyo.ConcreteModel, w: int, s: int, *_: int) -> tuple[float, float]:
        return units[s].min_energy_mwh, units[s].energy_mwh

    def flow(w: int, s: int, t: int, i: int) -> Term:
        ec, ed = units[s].charge_efficiency, units[s].discharge_efficiency
        return ec * m.power_in[w, s, t, i] - m.power_out[w, s, t, i] / ed

    m.E = pyo.Var(m.W, m.S, m.T, bounds=room)

    @m.Expression(m.W, m.S, m.T)
    def opening(m: pyo.ConcreteModel, w: int, s: int, t: int) -> Term:
        """E[t-1]."""
        return m.E[w, s, t - 1] if t else units[s].initial_soc * units[s].energy_mwh

    @m.Constraint(m.W, m.S, m.T)
    def balance(m: pyo.ConcreteModel, w: int, s: int, t: int) -> Term:
        kept = units[s].retention_per_hour ** dt * m.opening[w, s, t]
        return m.E[w, s, t] == kept + dt * _mean(m, (flow(w, s, t, i) for i in m.N))

    @m.Constraint(m.W, m.S)
    def final_charge(m: pyo.ConcreteModel, w: int, s: int) -> Term:
        final_soc = units[s].final_soc
        if isinstance(final_soc, str):
            return pyo.Constraint.Skip
        return m.E[w, s, last] == final_soc * units[s].energy_mwh

    if data.case.model.soc_check == "sample":
        # A running total keeps the rows short: each partial sum written out would take N^2 terms.
        m.level = pyo.Var(m.W, m.S, m.T, m.N, bounds=room)

        @m.Constraint(m.W, m.S, m.T, m.N)
        def sample_balance(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
            before = m.level[w, s, t, i - 1] if i else m.opening[w, s, t]
            leak = (1 - units[s].retention_per_hour ** dt) * m.opening[w, s, t]
            return m.level[w, s, t, i] == before + (dt * flow(w, s, t, i) - leak) / len(m.N)


def _headroom(m: pyo.ConcreteModel, data: _Data) -> None:
    """Power and energy held back so that every offer could be called at once."""
    case, units = data.case, data.units
    hold_h = case.capacity.hold_h if case.capacity else 0.0
    reserve_h = case.reserve.duration_h if case.reserve else 0.0

    @m.Constraint(m.W, m.S, m.T)
    def discharge_headroom(m: pyo.ConcreteModel, w: int, s: int, t: int) -> Term:
        held = m.reg[w, s, t, data.up] + m.res[w, s, t] + m.on_call[s, t]
        return m.dis[w, s, t] - m.chg[w, s, t] + held <= units[s].discharge_mw

    @m.Constraint(m.W, m.S, m.T)
    def charge_headroom(m: pyo.ConcreteModel, w: int, s: int, t: int) -> Term:
        return m.dis[w, s, t] - m.chg[w, s, t] - m.reg[w, s, t, data.down] >= -units[s].charge_mw

    @m.Constraint(m.W, m.S, m.T)
    def energy_headroom(m: pyo.ConcreteModel, w: int, s: int, t: int) -> Term:
        held = hold_h * m.on_call[s, t] + reserve_h * m.res[w, s, t]
        return m.opening[w, s, t] - held / units[s].discharge_efficiency >= units[s].min_energy_mwh


def _sites(m: pyo.ConcreteModel, data: _Data) -> None:
    """Soft limits on the power that crosses a unit's connection."""
    sites = {s: unit.site for s, unit in enumerate(data.units) if unit.site}
    m.sited = pyo.Set(initialize=list(sites))
    m.over = pyo.Var(m.W, m.sited, m.T, bounds=(0, None))
    m.under = pyo.Var(m.W, m.sited, m.T, bounds=(0, None))
    m.excess = pyo.Var(m.W, m.sited, m.T)
    m.total_excess = pyo.Constraint(
        m.W, m.sited, m.T, rule=lambda m, *k: m.excess[k] == m.over[k] + m.under[k]
    )

    def power(w: int, s: int, t: int, i: int) -> Term:
        return m.dis[w, s, t] - m.chg[w, s, t] + m.Q[w, s, t, i] + data.a_cap * m.on_call[s, t]

    @m.Constraint(m.W, m.sited, m.T, m.N)
    def site_max(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        if sites[s].max_mw is None:
            return pyo.Constraint.Skip
        max_mw = data.series(f"storage.{s}.site.max_mw", w)[t]
        return power(w, s, t, i) + data.a_res * m.res[w, s, t] <= max_mw + m.over[w, s, t]

    @m.Constraint(m.W, m.sited, m.T, m.N)
    def site_min(m: pyo.ConcreteModel, w: int, s: int, t: int, i: int) -> Term:
        if sites[s].min_mw is None:
            return pyo.Constraint.Skip
        return power(w, s, t, i) >= data.series(f"storage.{s}.site.min_mw", w)[t] - m.under[w, s, t]


def _profit(m: pyo.ConcreteModel, data: _Data) -> None:
    case = data.case

    def fleet_total(name: str, quantity: Any, *index: pyo.Set) -> pyo.Var:
        # A variable for each total leaves only squares in the objective: no cross terms.
        total = pyo.Var(*index)
        m.add_component(f"fleet_{name}", total)
        rows = pyo.Constraint(
            *index, rule=lambda m, *k: total[k] == sum(quantity(s, *k) for s in m.S)
        )
        m.add_component(f"sum_{name}", rows)
        return total

    def pays(price: float, impact: float, total: pyo.Var) -> Term:
        return price * total - impact * total**2 if impact else price * total

    if case.capacity:
        fleet_total("cap", lambda s, p: m.cap[p, s], m.P)
    if case.energy:
        fleet_total("energy", lambda s, w, t: m.dis[w, s, t] - m.chg[w, s, t], m.W, m.T)
    if case.regulation:
        fleet_total("reg", lambda s, w, t, o: m.reg[w, s, t, o], m.W, m.T, m.O)
    if case.reserve:
        fleet_total("res", lambda s, w, t: m.res[w, s, t], m.W, m.T)

    def per_hour(w: int, t: int) -> Iterable[Term]:
        """Each revenue and cost of one interval, in dollars an hour."""
        if case.energy:
            energy_price = data.series("energy.price", w)[t]
            yield pays(energy_price, case.energy.impact, m.fleet_energy[w, t])
        if case.reserve:
            yield pays(data.series("reserve.price", w)[t], case.reserve.impact, m.fleet_res[w, t])
        if case.regulation:
            ratio = data.series("regulation.mileage_ratio", w)[t]
            for o in m.O:
                price, size = data.regulation_price("price", w, t, o), data.size(w, t, o)
                mileage = data.regulation_price("mileage_price", w, t, o) * ratio
                yield pays(price, case.regulation.impact, m.fleet_reg[w, t, o])
                for s in m.S:
                    unearned = m.miss[w, s, t, o] / size if size else 0
                    yield mileage * (m.reg[w, s, t, o] - unearned)
                    if case.regulation.score_scales == "both":
                        yield -price * unearned
            if case.regulation.settle_energy and case.energy:
                yield energy_price * _mean(m, (m.Q[w, s, t, i] for s in m.S for i in m.N))
        for s, unit in enumerate(case.storage):
            throughput = _mean(m, (m.power_in[w, s, t, i] + m.power_out[w, s, t, i] for i in m.N))
            yield -unit.wear_cost * throughput
            if unit.site:
                yield -unit.site.penalty * m.excess[w, s, t] ** 2

    terms = [
        float(case.probabilities[w]) * data.dt * term
        for w in m.W
        for t in m.T
        for term in per_hour(w, t)
    ]
    if case.capacity:
        prices = case.capacity_prices
        terms += [pays(float(prices[p]), case.capacity.impact, m.fleet_cap[p]) for p in m.P]
    m.profit = pyo.Objective(expr=pyo.quicksum(terms), sense=pyo.maximize)
