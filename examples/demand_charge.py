"""A battery behind the meter cuts a month's bill: energy by time of use, and a demand charge.

The model is that of section 4.6.2 of Vejdan's dissertation, with a linear tariff. The month's peak
is the shared variable. The load and the tariff are synthetic.
"""

import numpy as np
import pyomo.environ as pyo

import decomp

DAYS, HOURS = 30, np.arange(24)
PRICE = np.where((HOURS >= 14) & (HOURS < 19), 0.20, 0.07)  # $/kWh
DEMAND_CHARGE = 14  # $/kW of the month's highest hour
POWER_KW, ENERGY_KWH, EFFICIENCY = 100, 300, 0.94


def load_kw(period):
    weather = np.random.default_rng(period).uniform(0.6, 1.0)
    return 120 + 260 * weather * np.exp(-(((HOURS - 13) / 4) ** 2))


def day(period, scenario):
    load = load_kw(period)

    m = pyo.ConcreteModel()
    m.hour = pyo.RangeSet(0, 23)
    m.charge_kw = pyo.Var(m.hour, bounds=(0, POWER_KW))
    m.discharge_kw = pyo.Var(m.hour, bounds=(0, POWER_KW))
    m.import_kw = pyo.Var(m.hour, within=pyo.NonNegativeReals)
    m.stored_kwh = pyo.Var(range(25), bounds=(0, ENERGY_KWH))
    m.peak_kw = pyo.Var(bounds=(0, 500))

    m.rules = pyo.ConstraintList()
    for h in m.hour:
        flow = EFFICIENCY * m.charge_kw[h] - m.discharge_kw[h] / EFFICIENCY
        m.rules.add(m.stored_kwh[h + 1] == m.stored_kwh[h] + flow)
        m.rules.add(m.import_kw[h] == load[h] + m.charge_kw[h] - m.discharge_kw[h])
        m.rules.add(m.import_kw[h] <= m.peak_kw)

    # Each day pays its part of the month's demand charge.
    energy = sum(PRICE[h] * m.import_kw[h] for h in m.hour)
    m.bill = pyo.Objective(expr=energy + DEMAND_CHARGE * m.peak_kw / DAYS, sense=pyo.minimize)
    return decomp.Stage(m, start=[m.stored_kwh[0]], end=[m.stored_kwh[24]], shared=[m.peak_kw])


chain = decomp.Chain(day, periods=DAYS, initial=[150], final=[150])

if __name__ == "__main__":
    load = np.array([load_kw(period) for period in range(DAYS)])
    bill = (load @ PRICE).sum() + DEMAND_CHARGE * load.max()
    print(f"With no battery: ${bill:,.0f}, with a peak of {load.max():.0f} kW")
    result = decomp.solve(chain, method="benders")
    print(result)
    print(
        f"With it: ${result.objective:,.0f}, with a peak of {result.dataset.peak_kw.max():.0f} kW"
    )
