"""What a chain cannot be, and what the user is told."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from scipy import sparse

import decomp
from decomp.chain.convexity import wrong_curvature
from tests.chain.tank import solve, tank
from tests.chain.whole import assert_solved

FAULTS = {}


def refused(words):
    return lambda fault: FAULTS.setdefault(fault.__name__, (fault, words))


@refused("variable sold is integer, but objective profit")
def integer_and_square(m):
    m.sold.domain = pyo.Integers
    m.profit.expr -= m.sold**2


@refused("constraint curve is nonlinear in sold")
def square_in_a_row(m):
    m.curve = pyo.Constraint(expr=m.sold**2 <= 4)


@refused("objective profit is nonlinear in sold")
def logarithm(m):
    m.profit.expr = pyo.log(1 + m.sold)


@refused("objective profit is maximised, but is not concave in sold")
def square_of_the_wrong_sign(m):
    m.profit.expr += m.sold**2


@refused("objective profit is maximised, but is not concave")
def product(m):
    m.profit.expr += 2.1 * m.sold * m.level[0] - m.sold**2 - m.level[0] ** 2


@refused("several objectives: profit, other")
def two_objectives(m):
    m.other = pyo.Objective(expr=m.sold)


@refused("no active Objective")
def no_objective(m):
    m.profit.deactivate()


@refused("objective profit is minimised, but that of period 0")
def mixed_senses(m):
    m.profit.sense = pyo.minimize


@refused("pick is of type SOSConstraint")
def sos(m):
    m.pick = pyo.SOSConstraint(var=m.level, sos=1)


@refused("is of type Disjunct")
def disjunction(m):
    m.either = Disjunction(expr=[[m.sold <= 1], [m.sold >= 2]])


@refused(r"level\[1\] in period 2 .* unbounded: it has no upper bound")
def unbounded_link(m):
    m.level[1].setub(None)
    m.balance.set_value(m.level[1] >= m.level[0] - m.sold)
    m.profit.expr += m.level[1]


@refused(r"level\[0\] is in MWh, but is linked to small, in kWh")
def link_in_other_units(m):
    m.level._units, m.small = pyo.units.MWh, pyo.Var(bounds=(0, 1), units=pyo.units.kWh)
    return {"end": [m.small]}


@refused("objective profit is unbounded: it improves without limit along resold")
def unbounded_objective(m):
    m.bought, m.resold = pyo.Var(), pyo.Var()
    m.trade = pyo.Constraint(expr=m.resold <= m.bought + m.sold)
    m.profit.expr += 2 * m.resold - m.bought - m.sold**2


@refused(r"start lists level\[0\], but end lists nothing")
def no_end(m):
    return {"end": []}


@refused("links do not match. Its shared lists sold, but .* lists nothing")
def extra_shared(m):
    return {"shared": [m.sold]}


@refused("end holds 2.sold, which is not a variable")
def expression_as_link(m):
    return {"end": [2 * m.sold]}


@refused("stray uses sold, which is not a variable of this stage's model")
def variable_of_another_model(m):
    m.stray = pyo.Constraint(expr=m.sold <= OTHER.sold)


@refused("profit lacks a number")
def missing_price(m):
    m.profit.expr = math.nan * m.sold


@refused("limit lacks a number")
def parameter_with_no_value(m):
    m.most = pyo.Param(mutable=True)
    m.limit = pyo.Constraint(expr=m.sold <= m.most)


@refused("sold lacks a number")
def fixed_at_nothing(m):
    m.sold.fixed = True


OTHER = tank().stage(0, "base").model


@pytest.mark.parametrize("name", FAULTS)
def test_a_faulty_stage_is_named(name):
    fault, words = FAULTS[name]
    with pytest.raises(decomp.InputError, match=words) as caught:
        solve(tank(lambda m, period: fault(m) if period == 2 else None, scenarios=["wet"]))
    assert "period 2 of scenario 'wet'" in str(caught.value)


def test_links_in_another_order():
    def swap(m, period):
        m.size = pyo.Var([0, 1], bounds=(0, 1))
        return {"shared": [m.size[period % 2], m.size[1 - period % 2]]}

    with pytest.raises(decomp.InputError, match=r"shared lists size\[1\], size\[0\], but"):
        solve(tank(swap))


@pytest.mark.parametrize("huge", [1e6, 1e9])
@pytest.mark.parametrize("method", ["ls", "benders", "direct"])
def test_a_link_with_a_vast_range_is_held_exactly(method, huge):
    def peak(m, period):
        m.peak, m.bought, m.resold = (pyo.Var(bounds=(0, huge)) for _ in range(3))
        m.meter = pyo.Constraint(expr=m.bought - m.resold == 4 * period)
        m.demand = pyo.Constraint(expr=m.bought <= m.peak)
        m.profit.expr -= m.peak
        return {"shared": m.peak}

    assert_solved(solve(tank(peak), method), 13 - 3 * 8)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: decomp.Chain(lambda period: None, 3), r"stage\(period, scenario\)"),
        (lambda: decomp.Chain(OTHER.sold.value, 3), "Give a function"),
        (lambda: tank(periods=0), "periods = 0"),
        (lambda: tank(periods=10**9), "too many"),
        (lambda: tank(scenarios="dry"), "not a list of names"),
        (lambda: tank(scenarios=[]), "0 names"),
        (lambda: tank(scenarios=["a", "a"]), "'a' twice"),
        (lambda: tank(scenarios={"a": 0.5, "b": 0.4}), "add up to 0.9"),
        (lambda: tank(scenarios={"a": 1, "b": 0}), "probability of 'b'"),
        (lambda: tank(initial=[math.nan]), "initial holds nan"),
        (lambda: tank(initial={5.0}), "initial is a set"),
        (lambda: tank(final=pd.Series({"east": 1})), "final is labelled east"),
        (lambda: tank(seasons={1: "a", 2: "a", 3: "b"}), "seasons is labelled 1, 2, 3"),
        (lambda: tank(seasons=[1]), "seasons has 1"),
        (lambda: solve(tank(final=[1, 2])), r"final has 2 value.*level\[1\]"),
        (lambda: solve(decomp.Chain(lambda *_: OTHER, 1)), "returned a ConcreteModel"),
        (lambda: solve(decomp.Chain(lambda *_: decomp.Stage(pyo.AbstractModel()), 1)), "Abstract"),
        (lambda: decomp.Chain.from_case("case.toml"), "load_case"),
    ],
)
def test_a_faulty_chain(make, words):
    with pytest.raises(decomp.InputError, match=words):
        make()


def test_convexity_agrees_with_the_eigenvalues():
    rng = np.random.default_rng(0)
    for _ in range(100):
        size = rng.integers(2, 9)
        factor = rng.normal(size=(size, rng.integers(1, size + 1)))
        matrix = factor @ factor.T
        assert wrong_curvature(sparse.coo_array(matrix)) is None
        values, vectors = np.linalg.eigh(matrix)
        matrix -= (values[0] + 1e-4) * np.outer(vectors[:, 0], vectors[:, 0])
        units = 10.0 ** rng.integers(-4, 5, size)
        assert wrong_curvature(sparse.coo_array(units * matrix * units[:, None])) is not None


@pytest.mark.parametrize(
    "given",
    [
        {"scenarios": []},
        {"noise": {"wet": 0.5}},
        {"tree": {("wet",): 1}},
        {"seasons": ["summer"]},
        {"initial": [math.nan]},
        {"cvar_level": 1},
    ],
)
def test_a_refused_argument_is_the_key_of_its_error(given):
    with pytest.raises(decomp.InputError) as caught:
        decomp.Chain(lambda period, scenario: None, periods=2, **given)
    assert [caught.value.key] == list(given)
