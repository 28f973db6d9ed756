"""Seeded chains of linked stores. Each has a solution, though seldom at the first guess."""

import numpy as np
import pyomo.environ as pyo

import decomp


def random_chain(seed, plain=False):
    """Even seeds are linear and odd ones quadratic; every second pair is minimised.

    The `plain` twin has the same optimum, in units near 1 and with no 1e9, as the reference needs.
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
        draw = np.random.default_rng([seed, period, scenario]).uniform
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

    return decomp.Chain(stage, periods, dict(enumerate(probabilities)), initial, final)
