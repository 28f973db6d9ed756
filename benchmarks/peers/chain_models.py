"""Two chains that mpi-sppy can solve too. Both maximise, and all their numbers are synthetic."""

import math

import numpy as np
import pyomo.environ as pyo

import decomp


def server_location(quick: bool) -> decomp.Chain:
    """Open servers, then give each client that turns up to one. Both stages are binary.

    It is drawn as in Ntaimo and Sen, "The Million-Variable March for Stochastic Combinatorial
    Optimization", at the size of their smallest instance.
    """
    servers, clients, scenarios = (3, 6, 4) if quick else (5, 25, 50)
    rng = np.random.default_rng(0)
    rent = rng.integers(40, 81, servers) * clients / 25
    demand = rng.integers(0, 26, (clients, servers))
    capacity, present = 1.5 * demand.max(axis=1).sum() // servers, rng.random((scenarios, clients))

    def stage(period: int, scenario: int) -> decomp.Stage:
        m = pyo.ConcreteModel()
        m.server, m.client = pyo.RangeSet(0, servers - 1), pyo.RangeSet(0, clients - 1)
        m.open = pyo.Var(m.server, within=pyo.Binary)
        m.serves = pyo.Var(m.client, m.server, within=pyo.Binary)
        m.overflow = pyo.Var(m.server, within=pyo.NonNegativeReals)
        load = [sum(int(demand[i, j]) * m.serves[i, j] for i in m.client) for j in m.server]
        m.room = pyo.Constraint(
            m.server, rule=lambda m, j: load[j] <= capacity * m.open[j] + m.overflow[j]
        )
        m.served = pyo.Constraint(
            m.client, rule=lambda m, i: sum(m.serves[i, :]) == int(present[scenario, i] < 0.5)
        )
        profit = sum(load[j] - rent[j] * m.open[j] - 1000 * m.overflow[j] for j in m.server)
        m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
        return decomp.Stage(m, shared=list(m.open.values()))

    return decomp.Chain(stage, 1, range(scenarios))


def hydro_thermal(quick: bool) -> decomp.Chain:
    """Three dams in a row and three thermal plants meet a demand, under independent rain."""
    periods, rains = (3, (0.4, 1.6)) if quick else (6, (0.3, 0.8, 1.2, 1.7))
    dams, blocks, costs = range(3), (0.7, 1.0, 1.35), (20, 55, 140)

    def stage(period: int, rain: float) -> decomp.Stage:
        m = pyo.ConcreteModel()
        m.before, m.after = (pyo.Var(dams, bounds=(0, 150)) for _ in range(2))
        m.turbine = pyo.Var(dams, blocks, bounds=(0, 35))
        m.spill, m.short = pyo.Var(dams, bounds=(0, None)), pyo.Var(dams, bounds=(0, None))
        m.thermal = pyo.Var(costs, blocks, bounds=(0, 50))
        m.rules, from_above = pyo.ConstraintList(), 0
        for dam in dams:
            leaving = sum(m.turbine[dam, :]) + m.spill[dam]
            gained = rain * (35, 15, 10)[dam] + from_above + m.short[dam] - leaving
            m.rules.add(m.after[dam] == m.before[dam] + gained)
            from_above = leaving
        for block in blocks:
            supply = sum(m.turbine[:, block]) + sum(m.thermal[:, block])
            m.rules.add(supply == block * (110 + 15 * math.sin(period)))
        cost = sum(k * m.thermal[k, block] for k, block in m.thermal) + 900 * sum(m.short.values())
        m.profit = pyo.Objective(expr=-cost, sense=pyo.maximize)
        return decomp.Stage(m, list(m.before.values()), list(m.after.values()))

    return decomp.Chain(stage, periods, initial=[80] * 3, noise=lambda t: rains if t else [1.0])


MODELS = {"server_location": server_location, "hydro_thermal": hydro_thermal}
