"""A chain small enough to solve by hand.

A tank starts with 5 and sells at most 3 a period, at prices of 1, 3 and 2: it sells 0, 3 and 2,
and earns 13.
"""

import pyomo.environ as pyo

import decomp

PRICES = (1, 3, 2)


def tank(change=None, periods=3, initial=(5,), **options):
    """`change(m, period)` may edit the model, and may return links to use in place of the usual."""

    def stage(period, scenario):
        m = pyo.ConcreteModel()
        m.level = pyo.Var([0, 1], bounds=(0, 10))
        m.sold = pyo.Var(bounds=(0, 3))
        m.balance = pyo.Constraint(expr=m.level[1] == m.level[0] - m.sold)
        m.profit = pyo.Objective(expr=PRICES[period] * m.sold, sense=pyo.maximize)
        links = {"start": [m.level[0]], "end": [m.level[1]]}
        return decomp.Stage(m, **links | ((change and change(m, period)) or {}))

    return decomp.Chain(stage, periods, initial=initial, **options)


def solve(chain, method="benders", **options):
    return decomp.solve(chain, method=method, backend="serial", gap=1e-6, **options)
