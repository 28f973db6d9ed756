"""A chain as one Pyomo model, solved without any of decomp.chain: the reference for its tests."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from tests.reference import best_profit, matrices


def members(listed):
    if isinstance(listed, list | tuple):
        return [member for each in listed for member in members(each)]
    return list(listed.values()) if listed.is_indexed() else [listed]


def paths_of(chain):
    """The probability of each path. A scenario is a path that repeats its name."""
    if chain.noise:
        drawn = product(*(outcomes.items() for outcomes in chain.noise))
        return {tuple(o for o, _ in path): np.prod([p for _, p in path]) for path in drawn}
    return chain.tree or {(name,) * chain.periods: p for name, p in chain.scenarios.items()}


def extensive(chain):
    """One model of every history, what it maximises, and the sign that the user sees on that.

    Its `stages` are by period and by what a conflict calls the scenario.
    """
    whole, chosen, reach = pyo.ConcreteModel(), {}, defaultdict(float)
    whole.ties, whole.extra, whole.stages = pyo.ConstraintList(), pyo.VarList(), {}
    for path, probability in paths_of(chain).items():
        for length in range(chain.periods + 1):
            reach[path[:length]] += probability

    def tie(variables, others):
        for variable, other in zip(variables, others or [], strict=others is not None):
            if other is not None and other is not variable:
                whole.ties.add(variable == other)

    def value(history, state):
        period = len(history) - 1
        stage = chain.stage(period, history if chain.tree else history[-1])
        whole.add_component(f"stage_{len(whole.stages)}", stage.model)
        whole.stages[period, history if chain.tree or chain.noise else history[0]] = stage.model
        [objective] = stage.model.component_data_objects(pyo.Objective, active=True)
        objective.deactivate()
        whole.sign = 1 if objective.sense == pyo.maximize else -1
        tie(members(stage.start), state)
        tie(members(stage.shared), chosen.setdefault(chain.seasons[period], members(stage.shared)))
        return whole.sign * objective.expr + after(history, members(stage.end))

    def after(history, state):
        if len(history) == chain.periods:
            tie(state, chain.final)
            return 0
        following = [each for each in reach if each and each[:-1] == history]
        values = [(reach[each] / reach[history], value(each, state)) for each in following]
        mean = sum(chance * earned for chance, earned in values)
        if not chain.cvar_weight:
            return mean
        tail = threshold = whole.extra.add()
        for chance, earned in values:
            (shortfall := whole.extra.add()).setlb(0)
            whole.ties.add(shortfall >= threshold - earned)
            tail = tail - chance * shortfall / (1 - chain.cvar_level)
        return (1 - chain.cvar_weight) * mean + chain.cvar_weight * tail

    return whole, after((), chain.initial), whole.sign


def by_highs(whole, profit):
    """The most of a linear `profit`, with integers whole. None if there is no solution."""
    whole.del_component("profit")
    whole.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    solver = pyo.SolverFactory("appsi_highs")
    solver.highs_options = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9, "threads": 1}
    found = solver.solve(whole, load_solutions=False)
    return found.problem.lower_bound if pyo.check_optimal_termination(found) else None


def optimum(chain):
    """The objective in the user's sense, or None if the chain is infeasible."""
    whole, total, sign = extensive(chain)
    if any(x.is_integer() and not x.fixed for x in whole.component_data_objects(pyo.Var)):
        profit = by_highs(whole, total)
        return None if profit is None else sign * profit

    # The reference for the battery takes only squares, so the curvature is added here.
    form = generate_standard_repn(total)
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
    assert_brackets(result, best)


def assert_brackets(result, best):
    sign = 1 if result.dataset.attrs["sense"] == "maximise" else -1
    rounding = 1e-7 * max(abs(best), 1)
    assert sign * result.objective - rounding <= sign * best <= sign * result.bound + rounding
    np.testing.assert_allclose(mean_of(result.dataset), result.expected, atol=10 * rounding, rtol=0)


def mean_of(dataset, probability=None):
    totals = dataset.stage_objective.sum("period", skipna=False).to_numpy()
    return totals @ np.asarray(dataset.probability if probability is None else probability)
