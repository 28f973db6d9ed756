"""Two weeks of a reservoir, small enough to solve by hand.

It starts with 10, and each week needs 10 of water or fuel. Fuel costs 1 in the first week and 3 in
the second, when it rains 0 or 10.
"""

import pyomo.environ as pyo

import decomp


def week(period, rain, change=None):
    """`change(m)` may edit the model, and may return a shared variable."""
    m = pyo.ConcreteModel()
    m.level, m.fuel = pyo.Var([0, 1], bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.water = pyo.Constraint(expr=m.level[1] <= m.level[0] + rain + m.fuel - 10)
    m.cost = pyo.Objective(expr=(1, 3)[period] * m.fuel)
    shared = change and change(m)
    return decomp.Stage(m, [m.level[0]], [m.level[1]], [] if shared is None else [shared])


def noisy(change=None, **options):
    """Rain is as likely as not. Fuel for both weeks is burnt at once, and costs 10."""

    def stage(period, rain):
        return week(period, rain, change)

    rains = [[0], [0, 10]]
    return decomp.Chain(stage, 2, **{"initial": [10], "noise": rains.__getitem__} | options)


def branching(change=None, **options):
    """Rain is three times as likely as not. It is best to wait, which costs 30 / 4."""

    def stage(period, history):
        return week(period, history[-1], change)

    return decomp.Chain(stage, 2, initial=[10], tree={(0, 0): 0.25, (0, 10): 0.75}, **options)


def in_lots(m):
    m.lots = pyo.Var(within=pyo.NonNegativeIntegers)
    m.whole = pyo.Constraint(expr=m.fuel == 4 * m.lots)


def with_units(m):
    m.units = pyo.Var(within=pyo.Integers, bounds=(0, 5))
    m.size = pyo.Constraint(expr=m.fuel <= 4 * m.units)
    m.cost.expr += 2 * m.units
    return m.units


def capped(m):
    m.cap = pyo.Constraint(expr=m.fuel <= 4)
