"""Optima that others have published, from models written here after their statements.

All are among the examples of SDDP.jl (Dowson and Kapelevich, "SDDP.jl: A Julia Package for
Stochastic Dual Dynamic Programming"), whose values and tolerances these are. The farmer is also an
example of mpi-sppy. Each model's first source is named beside it.
"""

import math
from itertools import pairwise, product

import numpy as np
import pyomo.environ as pyo
import pytest

import decomp


def staged(m, objective, rules, sense=pyo.minimize, **links):
    m.rules = pyo.ConstraintList(rule=lambda m: iter(rules))
    m.objective = pyo.Objective(expr=objective, sense=sense)
    return decomp.Stage(m, **links)


def amounts(count, most=None, within=pyo.Reals):
    return pyo.Var(range(count), bounds=(0, most), within=within)


def farmer():
    """Birge and Louveaux, "Introduction to Stochastic Programming", section 1.1."""

    def harvest(period, weather):
        m = pyo.ConcreteModel()
        m.acres, m.bought, m.sold = amounts(3, 500), amounts(2), amounts(4)
        wheat, corn, beets = (weather * usual * m.acres[k] for k, usual in enumerate((2.5, 3, 20)))
        rules = [
            sum(m.acres.values()) <= 500,
            wheat + m.bought[0] - m.sold[0] >= 200,
            corn + m.bought[1] - m.sold[1] >= 240,
            m.sold[2] + m.sold[3] <= beets,
            m.sold[2] <= 6000,
        ]
        costs = dot((150, 230, 260), m.acres) + dot((238, 210), m.bought)
        profit = dot((170, 150, 36, 10), m.sold) - costs
        return staged(m, profit, rules, pyo.maximize, shared=m.acres)

    return decomp.Chain(harvest, 1, noise=[0.8, 1, 1.2])


def dot(weights, variable):
    return sum(k * x for k, x in zip(weights, variable.values(), strict=True))


def hydro_valley(inflows, markov, **risk):
    """Two dams in a row, under a Markov chain of prices and independent rain."""

    def week(period, history):
        market, rain = history[-1]
        m = pyo.ConcreteModel()
        m.before, m.after, m.spill = amounts(2, 200), amounts(2, 200), amounts(2)
        m.inflow, m.setting = amounts(2), pyo.Var(range(2), range(3), bounds=(0, 1))
        rules, power, from_above = [], 0, 0
        for dam in range(2):
            settings = list(m.setting[dam, :])
            leaving = np.dot((50, 60, 70), settings) + m.spill[dam]
            rules += [
                m.after[dam] == m.before[dam] + m.inflow[dam] + from_above - leaving,
                m.inflow[dam] <= rain[dam],
                sum(settings) <= 1,
            ]
            power, from_above = power + np.dot((55, 65, 70), settings), leaving
        price = ((1, 2), (2, 1), (3, 4))[period][market]
        profit = price * power - 1000 * sum(m.spill.values())
        return staged(m, profit, rules, pyo.maximize, start=m.before, end=m.after)

    rains = [(0, 0), (20, 0), (50, 20)] if inflows else [(0, 0)]
    moves = ((0.6, 0.4), (0.3, 0.7)) if markov else ((1,),)
    tree = {}
    for later in product(product(range(len(moves)), rains), repeat=2):
        path = ((0, (0, 0)), *later)
        tree[path] = math.prod(moves[a[0]][b[0]] / len(rains) for a, b in pairwise(path))
    return decomp.Chain(week, 3, initial=[200, 200], tree=tree, **risk)


def asset_management():
    """Birge and Louveaux, section 1.2."""

    def invest(period, good):
        m = pyo.ConcreteModel()
        m.before, m.after, m.miss = amounts(2, 200), amounts(2, 200), amounts(2)
        wealth = dot((1.25, 1.14) if good else (1.06, 1.12), m.before) if period else 55
        if period < 3:
            return staged(m, 0, [sum(m.after.values()) == wealth], start=m.before, end=m.after)
        rules = [wealth + dot((-1, 1), m.miss) == 80]
        return staged(m, dot((-1, 4), m.miss), rules, start=m.before, end=m.after)

    return decomp.Chain(invest, 4, initial=[0, 0], noise=lambda t: [True, False][: t + 1])


def air_conditioners():
    """After Birge and Louveaux, in Papavasiliou's notes on SDDP. All is made in whole units."""

    def month(period, demand):
        m = pyo.ConcreteModel()
        m.stock, m.made = amounts(2, 100, pyo.Integers), amounts(2, within=pyo.Integers)
        rules = [m.made[0] <= 200, m.stock[1] == m.stock[0] + sum(m.made.values()) - demand]
        cost = dot((100, 300), m.made) + 50 * m.stock[1]
        return staged(m, cost, rules, start=m.stock[0], end=m.stock[1])

    return decomp.Chain(month, 3, initial=[0], noise=lambda t: [100, 300][: t + 1])


def capacity_expansion():
    """Problem 5.2 of StructDualDynProg.jl: four kinds of plant are sized for three load blocks."""

    def year(period, peaks):
        m = pyo.ConcreteModel()
        m.size, m.short = amounts(4, 20_000), amounts(1)
        m.run = pyo.Var(range(4), range(3), bounds=(0, None))
        rules = [sum(m.run[k, :]) <= m.size[k] for k in range(4)]
        loads = enumerate(np.diff([0, *peaks]))
        rules += [sum(m.run[:, block]) + m.short[0] >= load for block, load in loads]
        running = np.outer((25, 80, 6.5, 160), (8760, 7000, 1500)).ravel() / 8760
        cost = dot((16, 5, 32, 2), m.size) + dot(running, m.run) + 1e6 * m.short[0]
        return staged(m, cost, rules, shared=m.size)

    return decomp.Chain(year, 1, noise={(3919, 7329, 10315): 0.9, (7086, 9004, 11169): 0.1})


def all_blacks():
    """Two seats are sold, or kept for a better offer. Every link is binary."""

    def day(period, offers):
        m = pyo.ConcreteModel()
        m.before, m.after, m.sold = (amounts(2, 1, pyo.Binary) for _ in range(3))
        rules = [m.before[k] - m.after[k] == m.sold[k] for k in range(2)]
        rules += [m.sold[k] <= offers[k] for k in range(2)]
        profit = (3, 3, 6)[period] * sum(m.sold.values())
        return staged(m, profit, rules, pyo.maximize, start=m.before, end=m.after)

    offers = [
        {(1, 1): 2 / 3, (0, 0): 1 / 3},
        {(1, 0): 1 / 3, (0, 0): 2 / 3},
        [(0, 1), (1, 0), (1, 1)],
    ]
    return decomp.Chain(day, 3, initial=[1, 1], noise=offers.__getitem__)


def stock():
    """From StochDynamicProgramming.jl. It has 100,000 paths, so it is sampled."""

    def step(period, inflow):
        m = pyo.ConcreteModel()
        m.level, m.used = amounts(2, 1), pyo.Var(bounds=(0, 0.5))
        cost = (math.sin(3 * (period + 1)) - 1) * m.used
        rules = [m.level[1] == m.level[0] - m.used + inflow]
        return staged(m, cost, rules, start=m.level[0], end=m.level[1])

    return decomp.Chain(step, 5, initial=[0.5], noise=np.arange(10) / 30)


PUBLISHED = {
    "farmer": (farmer, 108_390, 0.1),
    "valley under rain": (lambda: hydro_valley(True, False), 838.33, 1e-2),
    "valley under Markov prices": (lambda: hydro_valley(False, True), 851.8, 1e-2),
    "valley under both": (lambda: hydro_valley(True, True), 855, 1),
    "valley with risk": (
        lambda: hydro_valley(True, True, cvar_weight=0.5, cvar_level=0.34),
        828.157,
        1,
    ),
    "asset management": (asset_management, 1.514, 1e-4),
    "air conditioners": (air_conditioners, 62_500, 0.1),
    "capacity expansion": (capacity_expansion, 340_315.52, 0.1),
    "all blacks": (all_blacks, 8, 1e-7),
}


@pytest.mark.parametrize("method", ["benders", "direct"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_optimum(name, method):
    chain, published, tolerance = PUBLISHED[name]
    result = decomp.solve(chain(), method=method, backend="serial", gap=1e-7)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(published, abs=tolerance)


def test_a_sampled_optimum():
    result = decomp.solve(stock(), backend="serial", samples=100)
    assert result.status == "estimated"
    assert result.bound == pytest.approx(-1.471, abs=1e-3)
    low, high = result.interval
    assert abs(result.objective + 1.471) < high - low
