"""What the markets pay on the fleet's totals, and the objective."""

import pyomo.environ as pyo

from decomp.storage.case import Case
from decomp.storage.statement.literal.sums import Model, Sums, Term, pays


def markets(m: Model, case: Case, sums: Sums) -> None:
    """A variable for each total leaves only squares in the objective: no cross terms."""
    for market, sold in sums.sold.items():
        name = market.price.replace(".price", "").replace(".", "_")
        m.add_component(f"fleet_{name}", total := pyo.Var(m.W, m.T))
        m.add_component(f"sum_{name}", rows := pyo.Constraint(m.W, m.T))
        for w, t in total:
            rows[w, t] = total[w, t] == sold[w, t]
            sums.earn(w, pays(sums.series(market.price, w)[t], market.impact, total[w, t]))


def objective(m: Model, case: Case, sums: Sums) -> None:
    """CVaR is as in Rockafellar and Uryasev, "Optimization of conditional value-at-risk"."""
    probability, risk = case.probabilities.tolist(), case.risk
    m.scenario_profit = pyo.Expression(m.W, rule=lambda m, w: pyo.quicksum(sums.profit[w]))
    profit = pyo.quicksum(probability[w] * m.scenario_profit[w] for w in m.W)
    if risk and risk.cvar_weight:
        m.value_at_risk = pyo.Var()
        m.shortfall = pyo.Var(m.W, bounds=(0, None))

        @m.Constraint(m.W)
        def tail(m: Model, w: int) -> Term:
            return m.shortfall[w] >= m.value_at_risk - m.scenario_profit[w]

        expected_shortfall = sum(probability[w] * m.shortfall[w] for w in m.W)
        cvar = m.value_at_risk - expected_shortfall / (1 - risk.cvar_level)
        profit = (1 - risk.cvar_weight) * profit + risk.cvar_weight * cvar
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
