"""The battery's reduced day as a Pyomo model, written from its own matrices."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from decomp.chain.chain import Stage
from decomp.chain.reader import RELAXATION
from decomp.engine.solvers.program import Program
from decomp.storage.day import Day, needs_replay

BY_INTERVAL = {
    "charge": "charge_mw",
    "discharge": "discharge_mw",
    "regulation": "regulation_mw",
    "regulation_up": "regulation_up_mw",
    "regulation_down": "regulation_down_mw",
    "reserve": "reserve_mw",
    "over": "site_over_mw",
    "under": "site_under_mw",
}


def pyomo_day(day: Day) -> tuple[Stage, list[Any]]:
    """The stage, and its variable for each column of the day's program."""
    case, program = day.case, day.program
    intervals = int(day.groups[0].interval[-1]) + 1
    m = pyo.ConcreteModel(f"day {day.day}")
    setattr(m, RELAXATION, needs_replay(case))
    m.storage = pyo.Set(initialize=[unit.name for unit in case.storage])
    m.interval = pyo.RangeSet(0, intervals - 1)
    m.instant = pyo.RangeSet(0, intervals)
    m.interval_h = pyo.Param(initialize=case.grid.dt)
    x = _variables(m, day)

    m.physics = pyo.ConstraintList()
    rows = sparse.csr_array(program.A)
    columns, values = rows.indices.tolist(), rows.data.tolist()
    limits = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    for (first, last), (lower, upper) in zip(pairwise(rows.indptr), limits, strict=True):
        body = _sum(values[first:last], [x[column] for column in columns[first:last]])
        m.physics.add((body, lower) if lower == upper else (lower, body, upper))
    _add_flows(m, day, x)
    m.profit = pyo.Objective(expr=_profit(program, x), sense=pyo.maximize)

    start, end, shared = np.split(day.links, [len(case.storage), 2 * len(case.storage)])
    return Stage(m, *([x[column] for column in role] for role in (start, end, shared))), x


def _variables(m: Any, day: Day) -> list[Any]:
    """Name the columns that mean the same however the samples are grouped."""
    x: list[Any] = [None] * len(day.program.c)
    for decision, name in BY_INTERVAL.items():
        if any(decision in own for own in day.columns):
            m.add_component(name, pyo.Var(m.storage, m.interval, bounds=(0, 0)))
    m.energy_mwh = pyo.Var(m.storage, m.instant)
    if day.case.capacity:
        m.capacity_mw = pyo.Var(m.storage, initialize=0)
    for unit, own, groups in zip(m.storage, day.columns, day.groups, strict=True):
        for decision in own.keys() & BY_INTERVAL.keys():
            x[own[decision]] = [m.component(BY_INTERVAL[decision])[unit, t] for t in m.interval]
        opens = np.append(groups.segments[0] % groups.samples == 0, True)
        for t, column in enumerate(own["stored"].start + np.flatnonzero(opens)):
            x[column] = m.energy_mwh[unit, t]
        if "capacity" in own:
            x[own["capacity"]] = [m.capacity_mw[unit]]
    m._by_group = pyo.Var([column for column, variable in enumerate(x) if variable is None])
    for column, variable in m._by_group.items():
        x[column] = variable
    bounds = zip(day.program.lower.tolist(), day.program.upper.tolist(), strict=True)
    for variable, pair in zip(x, bounds, strict=True):
        variable.bounds = pair
    return x


def _add_flows(m: Any, day: Day, x: list[Any]) -> None:
    """The mean power into and out of each unit's cells, from all its products together."""
    case, called = day.case, day.case.capacity_hours[day.case.grid.day(day.day)]
    m.in_mw, m.out_mw = (pyo.Var(m.storage, m.interval) for _ in range(2))
    for unit, own, groups in zip(case.storage, day.columns, day.groups, strict=True):
        of = {decision: x[columns] for decision, columns in own.items()}
        into = [[(1.0, of["charge"][t])] if case.energy else [] for t in m.interval]
        out_of = [[(1.0, of["discharge"][t])] if case.energy else [] for t in m.interval]
        for t in m.interval:
            if case.reserve:
                out_of[t].append((case.reserve.deployed, of["reserve"][t]))
            if case.capacity and called[t]:
                out_of[t].append((case.capacity.deployed, of["capacity"][0]))
        by_group = groups.interval, groups.up, groups.share, abs(groups.means)
        for k, (t, up, share, size) in enumerate(zip(*map(list, by_group), strict=True)):
            if case.regulation:
                offer = of.get("regulation") or of["regulation_up" if up else "regulation_down"]
                response = (
                    (share * size, offer[t]),
                    (share, of["excess"][k]),
                    (-share, of["short"][k]),
                )
                (out_of if up else into)[t] += response
            if "cancel" in of:
                into[t].append((-share, of["cancel"][k]))
                out_of[t].append((-share, of["cancel"][k]))
        most = 2 * (unit.charge_mw + unit.discharge_mw)  # never binding: it only gives a size
        for flow, terms in ((m.in_mw, into), (m.out_mw, out_of)):
            for t in m.interval:
                flow[unit.name, t].bounds = -most, most
                m.physics.add((_sum(*zip((-1.0, flow[unit.name, t]), *terms[t], strict=True)), 0))


def _profit(program: Program, x: list[Any]) -> Any:
    Q = program.Q
    squares = zip((Q.data / 2).tolist(), Q.row, Q.col, strict=True)
    return program.constant + _sum(program.c, x) - sum(q * x[i] * x[j] for q, i, j in squares)


def _sum(coefficients: Any, variables: Any) -> Any:
    terms = zip(map(float, coefficients), variables, strict=True)
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
