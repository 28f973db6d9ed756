"""A battery trades for a day while prices follow a Markov chain. All numbers are synthetic.

The policy knows only the prices so far. Hindsight knows the whole day, so it earns more.
"""

import math
from itertools import pairwise, product

import pyomo.environ as pyo

import decomp

HOURS = 3  # in a period
USUAL_USD_PER_MWH = (32, 28, 41, 38, 30, 52, 64, 40)
MARKUP = {"calm": 1.0, "tight": 2.2}
NEXT = {"calm": {"calm": 0.75, "tight": 0.25}, "tight": {"calm": 0.4, "tight": 0.6}}
POWER_MW, ENERGY_MWH, EFFICIENCY = 1, 6, 0.85

# The day begins calm. A path has the market's state in each period.
paths = [("calm", *rest) for rest in product(MARKUP, repeat=len(USUAL_USD_PER_MWH) - 1)]
tree = {path: math.prod(NEXT[now][then] for now, then in pairwise(path)) for path in paths}


def trade(period, history):
    price = USUAL_USD_PER_MWH[period] * MARKUP[history[period]]
    m = pyo.ConcreteModel()
    m.energy_mwh = pyo.Var([0, 1], bounds=(0, ENERGY_MWH))
    m.stored_mw, m.sold_mw = pyo.Var(bounds=(0, POWER_MW)), pyo.Var(bounds=(0, POWER_MW))
    gained = HOURS * (m.stored_mw - m.sold_mw)
    m.balance = pyo.Constraint(expr=m.energy_mwh[1] == m.energy_mwh[0] + gained)
    sales = HOURS * price * (m.sold_mw - m.stored_mw / EFFICIENCY)
    m.profit = pyo.Objective(expr=sales, sense=pyo.maximize)
    return decomp.Stage(m, start=[m.energy_mwh[0]], end=[m.energy_mwh[1]])


day = {"periods": len(USUAL_USD_PER_MWH), "initial": [3], "final": [3]}
chain = decomp.Chain(trade, tree=tree, **day)
hindsight = decomp.Chain(trade, scenarios=tree, **day)  # each path is known from the start

if __name__ == "__main__":
    policy, best = decomp.solve(chain), decomp.solve(hindsight)
    print(f"Policy:    ${policy.objective:.2f} a day")
    print(f"Hindsight: ${best.objective:.2f} a day")
    evening = ("calm",) * 5 + ("tight",) * 3
    run = decomp.simulate(chain, policy, [evening]).sel(scenario=0)
    print("What the policy does if the market tightens in the evening:")
    print(run[["outcome", "stored_mw", "sold_mw", "stage_objective"]].to_dataframe().round(2))
