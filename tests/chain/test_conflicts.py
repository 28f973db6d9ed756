"""An infeasible chain names constraints that cannot all hold, though any fewer of them can."""

import pyomo.environ as pyo
import pytest

import decomp
from tests.chain.random_chains import integer_chain, random_chain
from tests.chain.reservoir import capped, in_lots, noisy, week
from tests.chain.tank import solve, tank
from tests.chain.whole import by_highs, extensive


def assert_irreducible(chain, conflict):
    whole, _, _ = extensive(chain)
    for model in whole.stages.values():
        for row in model.component_data_objects(pyo.Constraint):
            row.deactivate()
    rows = [whole.stages[period, known].find_component(name) for period, known, name in conflict]
    for row in rows:
        row.activate()
    assert by_highs(whole, 0) is None
    for row in rows:
        row.deactivate()
        assert by_highs(whole, 0) is not None
        row.activate()


@pytest.mark.parametrize("options", [{}, {"method": "direct"}, {"samples": 10}])
def test_a_conflict_spans_stages(options, tmp_path):
    solve(noisy(capped), **options).save(tmp_path / "result.nc")
    result = decomp.load_result(tmp_path / "result.nc")
    assert (result.status, result.objective, result.expected) == ("infeasible", None, None)
    assert result.conflict == [(t, (0,) * (t + 1), n) for t in (0, 1) for n in ("water", "cap")]
    assert "; water, cap in period 1 after (0, 0)" in result.message
    assert result.message in repr(result)


@pytest.mark.parametrize("method", ["auto", "ls", "admm", "benders", "direct"])
def test_scenarios(method):
    result = solve(tank(final=[6], scenarios=["low"]), method)
    assert result.conflict == [(period, "low", "balance") for period in range(3)]


def test_a_constraint_on_no_variable():
    def change(m, period):
        m.given = pyo.Var()
        m.given.fix(period)
        m.never = pyo.Constraint(expr=m.given <= 1)

    assert solve(tank(change)).conflict == [(2, "base", "never")]


def test_bounds_alone_leave_nothing_to_list():
    assert solve(tank(initial=[11])).conflict == []

    def change(m, period):
        m.level[0].domain = pyo.Integers

    result = solve(tank(change, initial=[4.5]))
    assert (result.status, result.conflict) == ("infeasible", [])


@pytest.mark.parametrize("method", ["benders", "direct"])
def test_a_conflict_that_only_integers_have(method):
    def change(m):
        in_lots(m)
        m.between = pyo.Constraint(expr=(5, m.fuel, 7))

    chain = noisy(change)
    result = solve(chain, method)
    assert [name for _, _, name in result.conflict] == ["whole", "between"]
    assert_irreducible(chain, result.conflict)


def test_among_more_paths_than_can_be_listed():
    """Only one path of 3**14 empties the reservoir, and its outcomes are listed in no order."""

    def stage(period, rain):
        return week(0, rain, lambda m: m.fuel.setub(0))

    def rains(period):
        return [[10, 9.25, 11], [11, 10, 9.25], [9.25, 11, 10]][period % 3]

    result = solve(decomp.Chain(stage, 14, initial=[10], noise=rains))
    assert result.conflict == [(t, (9.25,) * (t + 1), "water") for t in range(14)]
    assert "4 more" in result.message


def sells_too_much(m):
    return sum(m.sold.values()) - sum(m.bought.values()) >= 2 * len(m.sold) + 0.5


@pytest.mark.parametrize(
    ("chain", "rule"),
    [
        (random_chain(4, True, "scenarios"), sells_too_much),
        (random_chain(10, True, "tree"), sells_too_much),
        (integer_chain(0, "binary", "noise"), lambda m: (0.1, sum(m.power.values()), 0.5)),
    ],
)
def test_random_chains(chain, rule):
    def stage(period, scenario, build=chain.stage):
        built = build(period, scenario)
        if period:
            built.model.extra = pyo.Constraint(rule=rule)
        return built

    chain.stage = stage
    result = solve(chain, "auto")
    assert result.status == "infeasible"
    assert_irreducible(chain, result.conflict)
