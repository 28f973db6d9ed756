"""What `auto` chooses, and the very large and very flat programs that its choices lead to."""

import pytest

import decomp
from benchmarks.random_cases import sweep_case
from decomp.api import size_of
from decomp.engine.blocks.layout import Layout
from decomp.engine.blocks.worker import BlockSolver
from decomp.engine.effort import effort
from decomp.engine.methods import Auto, Direct
from decomp.engine.solvers.libraries import Piqp
from decomp.storage.case.example import write_example
from decomp.storage.fleet import Fleet


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    return decomp.load_case(write_example(tmp_path_factory.mktemp("month"), units=10))


@pytest.fixture(scope="module")
def two_months(tmp_path_factory):
    case = decomp.load_case(write_example(tmp_path_factory.mktemp("two"), days=33, scenarios=3))
    return case.select(days=range(29, 33))


def test_a_block_may_span_several_capacity_sales(two_months):
    layout = Layout.of(Fleet(two_months).outline, "scenarios")
    assert (len(layout.spans), len(layout.numbers)) == (3, 4)


@pytest.mark.parametrize("room", [400_000, 1_000, 1])
def test_blocks_of_any_length_certify_the_optimum(two_months, room, monkeypatch):
    monkeypatch.setattr("decomp.engine.size.BLOCK_VARIABLES", room)
    optimum = decomp.solve(two_months, method="direct").objective
    result = decomp.solve(two_months, backend="serial")
    assert result.status == "optimal"
    assert result.objective <= optimum * (1 + 1e-7)
    assert result.bound >= optimum * (1 - 1e-7)


def test_cross_decomposition_on_a_sample_certifies_the_optimum(two_months):
    case = two_months.replace(scenarios={"count": 30}).select(days=[0])
    optimum = decomp.solve(case, method="direct").objective
    result = decomp.solve(case, backend="serial", gap=1e-6)
    assert result.dataset["history_solves"][0] == 12
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.bound >= optimum * (1 - 1e-7)


def test_ray_is_started_only_for_work_that_repays_it(month):
    assert effort(size_of(month), Auto()).repays_ray(1, workers=2)
    assert not effort(size_of(month), Auto()).repays_ray(1, workers=1)
    assert not effort(size_of(month), Direct()).repays_ray(1, workers=2)
    assert not effort(size_of(month.select(days=[0, 1])), Auto()).repays_ray(1, workers=2)
    assert not effort(size_of(month.select(scenarios=[0])), Auto()).repays_ray(100, workers=2)


def test_piqp_is_kept_from_ten_units_by_ten_scenarios_but_not_from_one(month):
    fleet = Fleet(month)

    def can_order(layout):
        return Piqp.can_order(BlockSolver(fleet, layout).block(0).joined.program)

    assert can_order(Layout.of(fleet.outline, "scenarios"))
    assert not can_order(Layout(fleet.outline, None))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [47, 122])
def test_a_large_fleet_that_earns_nothing_is_certified_to_a_millionth_of_a_dollar(seed):
    case = sweep_case(seed)
    result = decomp.solve(case, method="benders", gap=1e-6, backend="serial")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-6)


def test_rounding_near_zero_profit_is_measured_against_the_turnover():
    # A gap of 1e-11 dollars is about 1e-18 of what this fleet could turn over.
    case = sweep_case(122)
    result = decomp.solve(case, method="direct", gap=1e-11)
    assert (result.status, result.gap <= 1e-11) == ("optimal", True)
    assert result.objective - 1e-9 <= 0 <= result.bound + 1e-9
    assert abs(result.bound - result.objective) <= 1e-11 or "turnover" in result.message
