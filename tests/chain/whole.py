"""A chain as one Pyomo model, solved without any of decomp.chain: the reference for its tests."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from tests.reference import best_profit, matrices


def members(listed):
    if isinstance(listed, list | tuple):
        return [member for each in listed for member in members(each)]
    return list(listed.values()) if listed.is_indexed() else [listed]


def optimum(chain):
    """The expected objective in the user's sense, or None if the chain is infeasible."""
    whole, total, chosen = pyo.ConcreteModel(), 0, {}
    whole.ties = pyo.ConstraintList()

    def tie(variables, others):
        for variable, other in zip(variables, others or [], strict=others is not None):
            if other is not None and other is not variable:
                whole.ties.add(variable == other)

    for s, (scenario, probability) in enumerate(chain.scenarios.items()):
        state = chain.initial
        for period, season in enumerate(chain.seasons):
            stage = chain.stage(period, scenario)
            whole.add_component(f"stage_{s}_{period}", stage.model)
            [objective] = stage.model.component_data_objects(pyo.Objective, active=True)
            objective.deactivate()
            total += probability * objective.expr
            tie(members(stage.start), state)
            tie(members(stage.shared), chosen.setdefault(season, members(stage.shared)))
            state = members(stage.end)
        tie(state, chain.final)

    # The reference for the battery takes only squares, so the curvature is added here.
    sign = 1 if objective.sense == pyo.maximize else -1
    form = generate_standard_repn(sign * total)
    linear = sum(k * x for k, x in zip(form.linear_coefs, form.linear_vars, strict=True))
    whole.profit = pyo.Objective(expr=form.constant + linear)
    if (program := matrices(whole)) is None:
        return None
    free = (x for x in whole.component_data_objects(pyo.Var) if not x.fixed)
    column = {id(x): j for j, x in enumerate(free)}
    half = sparse.lil_matrix(program.hessian.shape)
    for (x, z), k in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
        half[column[id(x)], column[id(z)]] -= k
    profit = best_profit(replace(program, hessian=sparse.csc_matrix(half + half.T)))
    return None if profit is None else sign * profit


def assert_solved(result, best, gap=1e-4):
    """The run closed its gap, and the true optimum lies between its objective and its bound."""
    assert result.status == "optimal", (result, result.message)
    assert result.gap <= gap
    sign = 1 if result.dataset.attrs["sense"] == "maximise" else -1
    rounding = 1e-7 * max(abs(best), 1)
    assert sign * result.objective - rounding <= sign * best <= sign * result.bound + rounding
    expected = (result.dataset.stage_objective.sum("period") * result.dataset.probability).sum()
    np.testing.assert_allclose(expected, result.objective, atol=10 * rounding, rtol=0)
