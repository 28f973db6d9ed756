"""The many ways to write a Pyomo model, each against a hand calculation."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import decomp
from tests.chain.tank import PRICES, solve, tank
from tests.chain.whole import assert_solved

CASES = {}


def earns(optimum, **options):
    def register(change):
        CASES[change.__name__] = tank(change, **options), optimum
        return change

    return register


@earns(13 + 3 * 7)
def constant(m, period):
    m.profit.expr += 7


@earns(100 * 3 - 13)
def minimised(m, period):
    m.profit.expr, m.profit.sense = 100 - m.profit.expr, pyo.minimize


@earns(1 + 3 * 2 + 2 * 2)
def ranged_row(m, period):
    m.limit = pyo.Constraint(expr=(2, m.sold + 1, 3))


@earns(2 * 13)
def fixed_integer_factor(m, period):
    m.factor = pyo.Var(within=pyo.Integers)
    m.factor.fix(2)
    m.profit.expr *= m.factor
    m.trivial = pyo.Constraint(expr=m.factor <= 2)


@earns(13)
def deactivated_and_unused(m, period):
    m.switch, m.idle = pyo.Var(within=pyo.Binary), pyo.Var()
    m.off = pyo.Block()
    m.off.never = pyo.Constraint(expr=pyo.sin(m.sold) * m.switch >= 2)
    m.other = pyo.Objective(expr=m.idle)
    m.sos = pyo.SOSConstraint(var=m.level, sos=1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    for part in (m.off, m.other, m.sos):
        part.deactivate()


@earns(1 + 3 * 2 + 2 * 2)
def blocks_parameters_and_expressions(m, period):
    m.pipe = pyo.Block([1, 2])
    m.most = pyo.Param(initialize=50, mutable=True)
    for pipe in m.pipe.values():
        pipe.flow = pyo.Var(bounds=(0, m.most))
    m.total = pyo.Expression(expr=sum(pipe.flow for pipe in m.pipe.values()))
    m.split = pyo.Constraint(expr=m.total == m.sold)
    m.flows = pyo.Reference(m.pipe[:].flow)
    m.most = 1


@earns(13 + 3 * 4)
def variable_in_no_constraint(m, period):
    m.bonus = pyo.Var(bounds=(None, 4))
    m.profit.expr += m.bonus


@earns(2 + 3 * 3)
def fixed_link(m, period):
    if period == 0:
        m.level[1].fix(3)


@earns(2 * 13)
def fixed_link_as_a_factor(m, period):
    m.factor = pyo.Var()
    m.factor.fix(2)
    m.profit.expr *= m.factor
    return {"shared": m.factor}


@earns(18 - 3 * 3 * 1.5, initial=(None,))
def start_is_end(m, period):
    """The state is a size, which costs 1.5 a period."""
    m.balance.set_value(m.sold <= m.level[0])
    m.profit.expr -= 1.5 * m.level[0]
    return {"end": [m.level[0]]}


@earns(13, initial=(5, None))
def listed_twice(m, period):
    return {"start": [m.level[0]] * 2, "end": [m.level[1]] * 2}


@earns(5 * 2.5 - 0.5 * 3 * 2.5)
def indexed_shared(m, period):
    """The pipe costs 0.5 a period, and is best at 2.5."""
    m.pipe = pyo.Var(["a", "b"], bounds=(0, 2), initialize=0)
    m.limit = pyo.Constraint(expr=m.sold <= sum(m.pipe.values()))
    m.profit.expr -= 0.5 * sum(m.pipe.values())
    return {"shared": m.pipe}


@earns(18, initial=None)
def no_links(m, period):
    return {"start": [], "end": []}


@earns(5, periods=1, initial=(None,), final=10)
def one_period(m, period):
    m.profit.expr += m.level[0] / 2


@earns(3 * 3 + 2, final=[1])
def final_level(m, period):
    pass


@earns(0, final=[5])
def no_objective_to_speak_of(m, period):
    m.profit.expr = 0


@earns((1 + 9 + 4) / 4)
def square_of_an_unbounded_variable(m, period):
    m.sold.bounds = None, None
    m.profit.expr -= m.sold**2


@earns(13 + 3 * 1e9)
def a_huge_bound_that_binds(m, period):
    m.bought, m.resold = pyo.Var(bounds=(0, 1e9)), pyo.Var(bounds=(0, None))
    m.trade = pyo.Constraint(expr=m.resold <= m.bought + 1)
    m.profit.expr += 2 * m.resold - m.bought - 2


@earns(13 + 3 * (1e4 - 1e-5 * 1e8))
def a_huge_bound_that_binds_before_a_square_does(m, period):
    m.a, m.b = pyo.Var(bounds=(0, 1e4)), pyo.Var()
    m.tie = pyo.Constraint(expr=m.a - m.b <= 1)
    m.profit.expr += m.a - 1e-5 * m.a**2


@earns(5 * 2.5 - 0.5 * 3 * 2.5)
def links_with_huge_bounds(m, period):
    m.level.setub(1e9)
    m.pipe = pyo.Var(bounds=(0, 1e9))
    m.limit = pyo.Constraint(expr=m.sold <= m.pipe)
    m.profit.expr -= 0.5 * m.pipe
    return {"shared": m.pipe}


@earns(13 - 3 * 8)
def out_of_reach_at_the_first_guess(m, period):
    m.peak = pyo.Var(bounds=(0, 20), initialize=0)
    m.demand = pyo.Constraint(expr=m.peak >= 4 * period)
    m.profit.expr -= m.peak
    return {"shared": m.peak}


@earns(13 - 4 - 4 - 8, seasons=["May", "May", "June"])
def a_peak_for_each_season(m, period):
    m.peak = pyo.Var(bounds=(0, 20))
    m.demand = pyo.Constraint(expr=m.peak >= 4 * period)
    m.profit.expr -= m.peak
    return {"shared": m.peak}


for labelled in ({2: "June", 0: "May", 1: "May"}, pd.Series(["June", "May", "May"], [2, 0, 1])):
    CASES[f"seasons_as_{type(labelled).__name__}"] = (
        tank(a_peak_for_each_season, seasons=labelled),
        13 - 4 - 4 - 8,
    )


@earns(13 + 3 * 1e4)
def a_trifling_price_on_a_vast_amount(m, period):
    m.water = pyo.Var(bounds=(0, 1e8))
    m.least = pyo.Constraint(expr=m.water >= 0.01)
    m.profit.expr += 1e-4 * m.water


@earns(1 + 3 * 3 + 2)
def a_penalty_that_is_never_paid(m, period):
    m.unmet = pyo.Var(within=pyo.NonNegativeReals)
    m.demand = pyo.Constraint(expr=m.sold + m.unmet >= 1)
    m.profit.expr -= 1e9 * m.unmet


@earns(1 + 3 * 2 + 2 * 2 - 1e9)
def a_penalty_that_is_paid(m, period):
    """Five cannot meet three demands of two. The one that is missed is the cheapest, the first."""
    m.unmet = pyo.Var(within=pyo.NonNegativeReals)
    m.demand = pyo.Constraint(expr=m.sold + m.unmet >= 2)
    m.profit.expr -= 1e9 * m.unmet


@earns(13 - 5 * 0.1)
def a_big_m_row(m, period):
    m.open = pyo.Var(bounds=(0, 1))
    m.only_if_open = pyo.Constraint(expr=m.sold <= 1e9 * m.open)
    m.profit.expr -= 1e8 * m.open


@earns(13)
def states_bounded_by_the_balance(m, period):
    m.level.setub(None)


@earns(13 + 3 * 2)
def shared_bounded_by_two_rows_together(m, period):
    m.a, m.b = pyo.Var(), pyo.Var()
    m.diamond = pyo.Constraint([1, -1], rule=lambda m, sign: (-2, m.a + sign * m.b, 2))
    m.profit.expr += m.a
    return {"shared": [m.a, m.b]}


@earns(13)
def slices_and_references_as_links(m, period):
    m.tank = pyo.Block(["only"])
    m.tank["only"].level = pyo.Reference(m.level)
    return {"start": m.tank[:].level[0], "end": [pyo.Reference(m.tank[:].level[1])]}


@earns(1 + 3 * 2 + 2 * 2)
def a_concave_piecewise_revenue(m, period):
    m.paid = pyo.Var()
    m.curve = pyo.Piecewise(
        m.paid, m.sold, pw_pts=[0, 2, 3], f_rule=[0, 2, 2], pw_constr_type="UB", pw_repn="CC"
    )
    m.profit.expr = PRICES[period] * m.paid


def missing_by(miss, form):
    def change(m, period):
        m.part = pyo.Var(range(3))
        for part, value in zip(m.part.values(), (6e4, 4e4 + miss, 1e5), strict=True):
            part.fix(value)
        m.rest = pyo.Var(bounds=(0, 1))
        m.total = pyo.Constraint(expr=ROUNDED[form](*m.part.values(), m.rest))

    return tank(change)


ROUNDED = {
    "constants": lambda a, b, total, rest: a + b == 1e5,
    "cancelling": lambda a, b, total, rest: a + b == total,
    "beside_a_variable": lambda a, b, total, rest: a + b + rest == total,
}
CASES |= {f"rounding_in_{form}": (missing_by(1e-5, form), 13) for form in ROUNDED}
CASES["initial_a_hair_below_its_bound"] = tank(initial=[-1e-12]), 0


@pytest.mark.parametrize("form", ROUNDED)
def test_a_row_that_misses_by_more_than_rounding_is_infeasible(form):
    assert solve(missing_by(0.1, form)).status == "infeasible"


@pytest.mark.parametrize("name", CASES)
def test_by_hand(name):
    chain, optimum = CASES[name]
    for method in ("ls", "admm", "benders", "auto", "direct"):
        assert_solved(decomp.solve(chain, method=method, backend="serial"), optimum)


@pytest.mark.parametrize(
    ("scenarios", "optimum"),
    [(None, 2), (["dry", "base"], 1.5), ({"dry": 0.25, "base": 0.75}, 1.75)],
)
def test_scenarios(scenarios, optimum):
    def stage(period, scenario):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, {"dry": 1, "base": 2}[scenario]))
        m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
        return decomp.Stage(m)

    assert_solved(solve(decomp.Chain(stage, 1, scenarios)), optimum)


def test_one_model_may_be_updated_for_every_period_and_is_left_as_it_was():
    stage = tank().stage(0, "base")
    m = stage.model
    m.price = pyo.Param(mutable=True)
    m.profit.expr = m.price * m.sold

    def update(period, scenario):
        m.price = PRICES[period]
        m.level[0].fix(5) if period == 0 else m.level[0].unfix()
        return stage

    result = solve(decomp.Chain(update, 3), "direct")
    assert_solved(result, 13)
    np.testing.assert_allclose(result.dataset.state_dual[0, 0], 2)
    solve(decomp.Chain(update, 1))
    assert (m.level[0].fixed, m.level[0].value, m.sold.value) == (True, 5, None)


def bound(variable, period, limits):
    def change(m, at):
        if at == period:
            m.find_component(variable).bounds = limits

    return change


@pytest.mark.parametrize(
    ("chain", "words"),
    [
        (tank(initial=[11]), "initial sets level[0] in period 0 of scenario 'base' to 11"),
        (tank(final=[-1]), "final sets level[1] in period 2"),
        (tank(bound("level[0]", 1, (11, 12))), "is at least 11, but is linked to level[1]"),
        (tank(bound("sold", 2, (4, 3))), "sold in period 2"),
        (tank(bound("sold", 1, (11, 12))), "period 1"),
        (tank(final=[6]), "initial and final"),
    ],
)
def test_infeasible(chain, words, tmp_path):
    result = solve(chain)
    assert (result.status, result.objective) == ("infeasible", None)
    assert words in result.message
    result.save(tmp_path / "result.nc")
    assert decomp.load_result(tmp_path / "result.nc").status == "infeasible"
