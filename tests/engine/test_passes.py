"""With no hand-over, `ls` and `admm` certify 1e-4 in few passes. The limits leave room for another
machine's rounding."""

import numpy as np
import pytest

import decomp
from benchmarks.random_cases import small_case, sweep_case
from decomp.engine.coordinator import cuts
from tests.engine.checks import assert_brackets, assert_feasible, solve
from tests.engine.test_published import CASE
from tests.engine.test_recovery import offers


def named(name):
    return lambda: decomp.load_case(f"synthetic:{name}")


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow, id=values[0])


def physical():
    return small_case(3, days=7, units=2, scenarios=2, samples=20, soc_check="sample", losses="net")


CASES = {
    "simplified": named("simplified-4"),
    "physical example": named("physical-4"),
    "physical at random": physical,
    "committed": named("committed-7"),
    "a month's peak": named("tariff-28"),
    "a cycle limit": named("cycles-14"),
    "steep cuts": lambda: sweep_case(100),
}


@pytest.mark.parametrize(
    ("name", "ls", "admm"),
    [
        ("simplified", 15, 15),
        slow("physical example", 25, 25),
        slow("physical at random", 25, 25),
        slow("committed", 60, 40),
        slow("a month's peak", 22, 60),  # a step that reached one more day a pass would take 28
        slow("a cycle limit", 40, 40),
        slow("steep cuts", 45, 45),
    ],
)
def test_each_method_finishes_by_its_own_rule(name, ls, admm):
    case = CASES[name]()
    optimum = solve(case, "direct").objective
    for method, limit in ("ls", ls), ("admm", admm):
        result = solve(case, method, handover=False, max_iterations=limit)
        assert (result.status, list(result.passes)) == ("optimal", [method])
        assert_brackets(result, optimum)
        assert_feasible(case, result)


def test_a_proximal_step_mixes_the_duals_on_both_sides_of_the_optimum():
    # The profit is 20x - 2x^2 with x = 16 * link. Its tangents at 2 and 8 meet at 5, and have the
    # slopes 192 and -192. Each of the two copies pays rho / 2 * move^2.
    found = []

    class Probe(decomp.Method):
        def iterate(self, search):
            found.append(search.proximal(0.125, 1))
            search.fix(0.125)
            search.fix(0.5)
            for rho in (1920, 100):
                point, prices = search.proximal(0.125, rho)
                found.append([*point, *search.links.total(prices)])
            with pytest.raises(decomp.InputError, match="negative"):
                search.proximal(0.125, -1)

    solve(CASE, Probe())
    assert found[0] is None
    assert found[1] == pytest.approx([0.125 + 192 / 3840, 192], rel=1e-4)
    assert found[2] == pytest.approx([5 / 16, 200 * (5 / 16 - 0.125)], rel=1e-4)


def test_the_master_of_many_blocks_gives_the_bound_of_the_simplex_method(monkeypatch):
    case = offers(committed=False)
    simplex = solve(case, "ls", published=True, max_iterations=5).dataset["history_bound"]
    monkeypatch.setattr(cuts, "MANY_BLOCKS", 0)
    monkeypatch.setattr(cuts.Cuts, "_warm", None)
    interior = solve(case, "ls", published=True, max_iterations=5).dataset["history_bound"]
    np.testing.assert_allclose(interior, simplex, rtol=1e-6)
