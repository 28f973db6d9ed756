"""Integers in stages and among the links, against hand calculations and HiGHS on the whole."""

from copy import copy
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

import decomp
from tests.chain.random_chains import integer_chain
from tests.chain.reservoir import in_lots, noisy, with_units
from tests.chain.tank import solve, tank
from tests.chain.whole import (
    assert_brackets,
    assert_solved,
    by_highs,
    extensive,
    mean_of,
    optimum,
    paths_of,
)


def convex_hull(stage):
    """The stage as a mixture of copies, one for each choice of its integers (Balas)."""
    m = stage.model
    variables = list(m.component_data_objects(pyo.Var))
    rows = [(c.lb, generate_standard_repn(c.body), c.ub) for c in m.rules.values()]
    rows = [
        (low, [*zip(r.linear_coefs, r.linear_vars, strict=True)], r.constant, high)
        for low, r, high in rows
    ]
    rows += [(x.lb, [(1, x)], 0, x.ub) for x in variables]
    whole = [x for x in variables if x.is_integer()]
    choices = list(product(*(range(x.lb, x.ub + 1) for x in whole)))
    m.part, m.share, m.hull = (
        pyo.VarList(),
        pyo.Var(range(len(choices)), bounds=(0, 1)),
        pyo.ConstraintList(),
    )
    copies = []
    for share, choice in zip(m.share.values(), choices, strict=True):
        own = {id(x): value * share for x, value in zip(whole, choice, strict=True)}
        own |= {id(x): m.part.add() for x in variables if id(x) not in own}
        for low, terms, constant, high in rows:
            body = sum(k * own[id(x)] for k, x in terms) + constant * share
            for limit, sign in ((low, 1), (high, -1)):
                if limit is not None:
                    m.hull.add(sign * (body - limit * share) + 0.0 * share >= 0)
        copies.append(own)
    m.hull.add(sum(m.share.values()) == 1)
    for x in variables:
        x.domain = pyo.Reals
        m.hull.add(x == sum(own[id(x)] for own in copies))
    return stage


def assert_whole(dataset, *names):
    for name in names:
        np.testing.assert_array_equal(dataset[name], np.rint(dataset[name]))


def test_an_open_gap_is_reported():
    """A dry week is 2 short, and burns a lot of 4. The bound lets it burn half a lot."""
    result = solve(noisy(in_lots))
    assert (result.status, result.objective) == ("feasible", pytest.approx(14))
    assert (result.bound, result.gap) == pytest.approx((11, 3 / 14))
    assert result.dataset.lots.values.tolist() == [[2, 1], [2, 0]]


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_branching_closes_it(method):
    assert_solved(solve(noisy(in_lots), method), 14)


@pytest.mark.parametrize("method", ["benders", "direct"])
def test_a_shared_integer(method):
    assert_solved(result := solve(noisy(with_units), method), 19)
    assert (result.dataset.units == 2).all()


@pytest.mark.parametrize(
    ("seed", "links", "uncertain", "risk"),
    [
        (24, "binary", "noise", {}),
        (1, "binary", "tree", {"cvar_weight": 0.4, "cvar_level": 0.6}),
        (14, "binary", "scenarios", {}),
        (6, "shared", "noise", {"cvar_weight": 0.4, "cvar_level": 0.6}),
        (20, "shared", "scenarios", {}),
        (21, "mixed", "noise", {}),
    ],
)
def test_random_chains(seed, links, uncertain, risk):
    chain = integer_chain(seed, links, uncertain, **risk)
    best, result = optimum(chain), solve(chain, "auto" if links == "mixed" else "benders")
    for each in (result, solve(chain, "direct")):
        assert_solved(each, best)
        assert_whole(each.dataset, "spares", *["on"] * (links != "shared"))
    if uncertain != "scenarios":
        paths = paths_of(chain)
        earned = mean_of(decomp.simulate(chain, result, list(paths)), list(paths.values()))
        assert earned == pytest.approx(result.expected, rel=1e-9)


def test_the_bound_nears_the_lagrangian_dual():
    chain = integer_chain(11, "mixed", "scenarios")
    result, convexified = decomp.solve(chain, method="benders", backend="serial"), copy(chain)
    assert_brackets(result, optimum(chain))
    convexified.stage = lambda *place: convex_hull(chain.stage(*place))
    dual = -by_highs(*extensive(convexified)[:2])
    whole, profit, _ = extensive(chain)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(whole)
    relaxed = -by_highs(whole, profit)
    assert relaxed < 0.99 * dual
    assert result.bound >= relaxed + 0.9 * (dual - relaxed)


def test_a_schedule_is_found_where_cuts_see_none():
    """The last period must empty the tank by selling 0 or 2. No cut can forbid a level of 1."""

    def change(m, period):
        if period == 2:
            m.lots = pyo.Var(within=pyo.Binary)
            m.whole = pyo.Constraint(expr=m.sold == 2 * m.lots)
        m.profit.expr = (0, 3, 2)[period] * m.sold

    chain = tank(change, initial=[4], final=[0], noise=["only"])
    assert_solved(result := solve(chain), 10)
    assert decomp.simulate(chain, result, 1).sold.values.round(9).tolist() == [[0, 2, 2]]


@pytest.mark.parametrize("method", ["benders", "direct"])
def test_each_season_has_its_own_integer_before_any_outcome(method):
    """Three units burn 10 in the first week, so that the second needs none."""
    assert_solved(result := solve(noisy(with_units, seasons=["a", "b"]), method), 6 + 10)
    assert result.dataset.units.values.tolist() == [[3, 0], [3, 0]]
    if method == "benders":
        run = decomp.simulate(noisy(with_units, seasons=["a", "b"]), result, [(0, 1), (0, -3)])
        np.testing.assert_allclose(run.stage_objective, [[16, 0], [16, np.nan]])


def test_a_state_is_whole_if_the_next_stage_says_so():
    def change(m, period):
        m.sold.setub(2.5)
        m.level[0].domain = pyo.Integers

    for method in ("benders", "direct"):
        assert_solved(solve(tank(change), method), 2 * 3 + 2.5 * 2)


def test_an_unbounded_integer_keeps_room_for_its_next_whole_value():
    def change(m):
        m.units = pyo.Var(within=pyo.NonNegativeIntegers)
        m.size = pyo.Constraint(expr=m.fuel <= 100 * m.units)
        m.cost.expr += m.units
        return m.units

    assert_solved(solve(noisy(change)), 12)


@pytest.mark.parametrize("method", ["benders", "direct"])
@pytest.mark.parametrize("big", [1e6, 1e10])
def test_a_big_m_does_not_hide_a_switch(big, method):
    def change(m):
        m.on = pyo.Var(within=pyo.Binary)
        m.switch = pyo.Constraint(expr=m.fuel <= big * m.on)
        m.cost.expr += 4 * m.on

    assert_solved(solve(noisy(change), method), 14)


def test_a_sampled_run_and_a_limit_give_whole_schedules():
    result = solve(noisy(in_lots), samples=20)
    assert (result.status, result.bound) == ("estimated", pytest.approx(11))
    assert_whole(result.dataset, "lots")
    assert solve(noisy(in_lots), max_iterations=1).objective >= 14 - 1e-9
