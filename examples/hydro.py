"""A reservoir sells power for two weeks, with uncertain inflow. All numbers are synthetic."""

import math

import pyomo.environ as pyo

import decomp

INFLOW_MW = {"dry": 12, "usual": 25, "wet": 55}  # water is measured by the energy it can make


def day(period, scenario):
    price = [45 + 20 * math.sin(math.pi * (h - 9) / 12) - 15 * (period % 7 > 4) for h in range(24)]
    inflow = INFLOW_MW[scenario] * (1 + 0.5 * math.sin(period / 2))

    m = pyo.ConcreteModel()
    m.hour = pyo.RangeSet(0, 23)
    m.level_mwh = pyo.Var(range(25), bounds=(200, 2000))
    m.turbine_mw = pyo.Var(m.hour, bounds=(0, 60))
    m.spill_mw = pyo.Var(m.hour, within=pyo.NonNegativeReals)
    m.firm_mw = pyo.Var(bounds=(0, 60))  # promised for every hour, before the inflow is known

    @m.Constraint(m.hour)
    def balance(m, h):
        return m.level_mwh[h + 1] == m.level_mwh[h] + inflow - m.turbine_mw[h] - m.spill_mw[h]

    @m.Constraint(m.hour)
    def promise(m, h):
        return m.turbine_mw[h] >= m.firm_mw

    # Each MW sold lowers the price by $0.10/MWh. Firm power earns $8/MWh more.
    sales = sum((price[h] - 0.1 * m.turbine_mw[h]) * m.turbine_mw[h] for h in m.hour)
    m.revenue = pyo.Objective(expr=sales + 24 * 8 * m.firm_mw, sense=pyo.maximize)
    return decomp.Stage(m, start=[m.level_mwh[0]], end=[m.level_mwh[24]], shared=[m.firm_mw])


chain = decomp.Chain(
    day, periods=14, scenarios={"dry": 0.3, "usual": 0.5, "wet": 0.2}, initial=[1000], final=[1000]
)

if __name__ == "__main__":
    result = decomp.solve(chain, method="benders")
    print(result)
    print(f"Firm power: {result.dataset.firm_mw.mean():.1f} MW")
    print("Value of water at the end of the first week, $/MWh:")
    print(result.dataset.state_dual.sel(boundary=7).to_pandas().round(1))
