"""Seeded chains of linked stores. Each has a solution, though seldom at the first guess."""

from itertools import product

import numpy as np
import pyomo.environ as pyo

import decomp


def random_chain(seed, plain=False, uncertain="scenarios", **risk):
    """Even seeds are linear and odd ones quadratic; every second pair is minimised.

    The `plain` twin has the same optimum, in units near 1 and with no 1e9, as the reference needs.
    What is `uncertain` is given as scenarios, noise or a tree.
    """
    rng = np.random.default_rng(seed)
    quadratic, sign = seed % 2, 1 if seed % 4 < 2 else -1
    periods, states, shared = rng.integers(1, 6), rng.integers(0, 4), rng.integers(0, 3)
    lengths = rng.integers(1, 5, periods)
    size = 10.0 ** rng.integers(-2, 6, states + 1)  # of each store, and last of the meter
    money = 10.0 ** rng.integers(0, 5)
    no_limit = [None, 1e9][rng.integers(2)]
    if plain:
        size, no_limit = np.ones(states + 1), None
    probabilities = rng.dirichlet(np.full(rng.integers(1, 4), 3))
    initial = [rng.uniform(0, 4) * size[k] if rng.random() < 0.8 else None for k in range(states)]
    final = [level if rng.random() < 0.5 else None for level in initial]

    def stage(period, scenario):
        draw = np.random.default_rng([seed, period, *np.ravel(scenario)]).uniform
        m, steps, stores = pyo.ConcreteModel(), range(lengths[period]), range(states)
        m.level = pyo.Var(stores, range(len(steps) + 1), bounds=lambda m, k, t: (0, 4 * size[k]))
        m.flow = pyo.Var(stores, steps, bounds=lambda m, k, t: (-size[k], size[k]))
        m.spill = pyo.Var(stores, steps, bounds=(0, no_limit))
        m.bought = pyo.Var(steps, bounds=(0, no_limit))
        m.sold = pyo.Var(steps, bounds=(0, no_limit))
        m.peak = pyo.Var(range(shared), bounds=(0, 6 * size[-1]), initialize=0)
        m.rules = pyo.ConstraintList()
        profit = draw(-1, 1) - sum(draw(0.1, 2) * peak / size[-1] for peak in m.peak.values())
        for t in steps:
            for k in stores:
                gained = draw(0, 0.5) * size[k] - m.flow[k, t] - m.spill[k, t]
                m.rules.add(m.level[k, t + 1] == 0.98 * m.level[k, t] + gained)
                profit += draw(-0.1, 0.1) * m.level[k, t] / size[k]
            output = sum(m.flow[k, t] / size[k] for k in stores)
            bought, sold, price = m.bought[t] / size[-1], m.sold[t] / size[-1], draw(0.5, 3)
            m.rules.add(bought - sold + output == draw(0, 2))
            if states:
                m.rules.add((-0.4 * states, output, 0.7 * states))
            for k, peak in m.peak.items():
                m.rules.add((m.sold if k else m.bought)[t] <= peak)
            profit += price * (0.8 * sold - bought)
            if quadratic:
                profit -= draw(0, 0.5) * (output - 0.3 * bought) ** 2 + draw(0, 0.2) * sold**2
        sense = pyo.maximize if sign > 0 else pyo.minimize
        m.objective = pyo.Objective(expr=sign * money * profit, sense=sense)
        start, end = ([m.level[k, t] for k in stores] for t in (0, len(steps)))
        return decomp.Stage(m, start, end, m.peak)

    outcomes = outcomes_of(uncertain, dict(enumerate(probabilities)), periods, rng)
    return decomp.Chain(stage, periods, initial=initial, final=final, **outcomes, **risk)


def outcomes_of(uncertain, chances, periods, rng):
    """The argument of a chain. Noise and trees branch in the last three periods."""
    if uncertain == "scenarios":
        return {"scenarios": chances}
    by_period = [chances if period >= periods - 3 else {0: 1} for period in range(periods)]
    if uncertain == "noise":
        return {"noise": by_period.__getitem__}
    paths = list(product(*by_period))
    paths = [paths[k] for k in rng.permutation(len(paths))[:7]]
    return {"tree": dict(zip(paths, rng.dirichlet(np.full(len(paths), 3)), strict=True))}


def integer_chain(seed, links, uncertain, **risk):
    """Plants that are on or off meet a demand, and a store helps them.

    With "binary" `links` only what is on is carried over, and a plant is built or not. With
    "mixed" the store's level is too. With "shared" only the number of spare units is whole.
    """
    rng = np.random.default_rng(seed)
    periods, plants, sign = rng.integers(2, 4), range(2), 1 if seed % 2 else -1
    switch = pyo.UnitInterval if links == "shared" else pyo.Binary

    def stage(period, scenario):
        draw = np.random.default_rng([seed, period, *np.ravel(scenario)]).uniform
        m = pyo.ConcreteModel()
        m.was_on, m.on = (pyo.Var(plants, within=switch) for _ in range(2))
        m.started, m.power = (pyo.Var(plants, bounds=(0, None)) for _ in range(2))
        m.level = pyo.Var([0, 1], bounds=(0, 0 if links == "binary" else 4))
        m.spares = pyo.Var(within=pyo.Integers, bounds=(0, 1 if links == "binary" else 3))
        m.bought = pyo.Var(bounds=(0, None))
        m.rules = pyo.ConstraintList()
        cost = draw(1, 6) * m.spares + 9 * m.bought
        for k in plants:
            m.rules.add(m.power[k] <= (4 + 2 * k) * m.on[k])
            m.rules.add(m.power[k] >= (2 + k) * m.on[k])
            m.rules.add(m.started[k] >= m.on[k] - m.was_on[k])
            cost += draw(1, 3) * m.power[k] + draw(0, 4) * m.on[k] + draw(2, 9) * m.started[k]
        supply = sum(m.power.values()) + m.bought + 0.9 * m.level[0] - m.level[1]
        m.rules.add(m.bought <= 1.5 * m.spares + draw(0, 2))
        m.rules.add(supply >= (demand := draw(1, 11)))
        m.rules.add(supply <= demand + 2.5)
        m.cost = pyo.Objective(expr=sign * cost, sense=sign)
        return decomp.Stage(m, [m.was_on, m.level[0]], [m.on, m.level[1]], m.spares)

    outcomes = outcomes_of(uncertain, {0: 0.3, 1: 0.7}, periods, rng)
    return decomp.Chain(stage, periods, initial=[0, None, 0], **outcomes, **risk)
