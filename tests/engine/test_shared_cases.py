"""Cases whose optimum was found elsewhere. They sit beside the checkout, and may be absent."""

import json
import os
import tomllib
from contextlib import chdir
from functools import cache
from pathlib import Path

import pytest

import decomp
from tests.engine.checks import METHODS, assert_brackets, assert_feasible, assert_solves, solve
from tests.reference import solve_literal

CASES = Path(__file__).parents[3] / "shared" / "cases"
QUICK = ("paper-day", "fleet", "clock-change", "negative-prices", "long-duration", "pjm-week")
REFINED = ("flywheel", "site-limits", "physical")
PLANTS = ("five-products", "frequency", "solar-hybrid", "two-meters")
OFFERS = ("committed", "offer-curve", "hybrid-offers", "risk")
MONTHS = ("month", "pjm-month")
# Their stated optima let upward and downward activations cancel, and so are only upper bounds.
CALLED_BOTH_WAYS = ("five-products", "hybrid-offers")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CASES.is_dir(), reason="the shared cases are not here"),
]


@cache
def shared(name):
    folder = CASES / name
    expected = json.loads((folder / "expected.json").read_text())["profit"]
    if name in CALLED_BOTH_WAYS:
        optimum = solve_literal(case := decomp.load_case(folder / "case.toml"))
        assert optimum <= expected + 1e-3
        return case, optimum
    if not name.startswith("pjm"):
        return decomp.load_case(folder / "case.toml"), expected
    if not (data := os.environ.get("DECOMP_DATA")):
        pytest.skip("DECOMP_DATA does not name a folder of PJM's files")
    with chdir(data):
        return decomp.Case(**tomllib.loads((folder / "case.toml").read_text())), expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", QUICK + REFINED + PLANTS + OFFERS)
def test_every_method_certifies_the_expected_profit(name, method):
    case, expected = shared(name)
    tight = method == "benders" and name in QUICK
    result = assert_solves(case, method, expected, gap=1e-6 if tight else 1e-4)
    if name not in QUICK:
        assert_feasible(case, result)


@pytest.mark.parametrize("method", METHODS)
def test_exclusive_is_exact_with_direct_and_honest_elsewhere(method):
    case, expected = shared("exclusive")
    if method in ("direct", "auto"):
        result = assert_solves(case, method, expected, gap=1e-6)
        assert result.method == "direct"
    else:
        result = solve(case, method)
        assert_brackets(result, expected)
        assert (result.status, result.gap > 1e-4) == ("feasible", True)
    assert_feasible(case, result)


@pytest.mark.parametrize("method", ["direct", "auto"])
@pytest.mark.parametrize("name", MONTHS)
def test_a_month(name, method):
    case, expected = shared(name)
    assert_solves(case, method, expected)
