"""Upward and downward activations come at different moments, so both pass through the cells."""

import numpy as np
import pytest

import decomp
from decomp.audit import audit
from tests.engine.checks import DECOMPOSITIONS, assert_feasible, assert_solves, solve
from tests.reference import solve_literal

UP = {"name": "up", "price": 0, "deployed": 0.1, "activation_price": 150}
DOWN = {"name": "down", "direction": "down", "price": 0, "deployed": 0.1, "activation_price": 50}


def both_ways(days=1, unit=None, **tables):
    keys = {"name": "b", "power_mw": 10, "energy_mwh": 20, "wear_cost": 20}
    keys |= {"charge_efficiency": 1, "discharge_efficiency": 1} | (unit or {})
    horizon = {"start": "2025-01-01", "days": days}
    return decomp.Case(horizon=horizon, storage=[keys], **{"reserve": [UP, DOWN]} | tables)


@pytest.mark.parametrize(
    ("unit", "tables", "profit", "cycles"),
    [
        ({}, {}, 24 * (150 - 50) - 48 * 20, 1.2),
        ({}, {"model": {"losses": "gross", "soc_check": "interval"}}, 1440, 1.2),
        ({"max_cycles": 0.6}, {}, 720, 0.6),
        ({"charge_efficiency": 0.8}, {}, 19.2 * (150 - 20) - 24 * (50 + 20), 0.96),
    ],
)
def test_both_activations_wear_and_cycle_the_cells(unit, tables, profit, cycles):
    case = both_ways(unit=unit, **tables)
    result = assert_solves(case, "direct", profit)
    assert solve_literal(case) == pytest.approx(profit)
    assert result.dataset["cycles"].sum() == pytest.approx(cycles)
    assert result.dataset["wasted_mwh"].sum() == pytest.approx(0, abs=1e-5)
    found = audit(case, result.dataset, decomp.dispatch(case, result))
    assert found.passed
    assert found.net_power[0].final_drift_mwh == pytest.approx(0, abs=1e-5)


def test_trades_that_cancel_do_not_join_the_two():
    case = both_ways(energy={"price": 100})
    result = assert_solves(case, "direct", solve_literal(case))
    called_mwh = 0.1 * result.dataset["reserve_offer_mw"].sum()
    assert called_mwh > 24
    assert result.dataset["cost_usd"].sum() >= 20 * called_mwh - 1e-3


def test_the_audit_fails_a_dispatch_in_which_they_cancel():
    result = solve(case := both_ways(), "direct")
    [frame] = decomp.dispatch(case, result)
    assert frame[["in_mw", "out_mw"]].to_numpy() == pytest.approx(1)
    found = audit(case, result.dataset, [frame.assign(in_mw=0.0, out_mw=0.0)])
    assert "calls up and down do not cancel" in [check.name for check in found.violations]


@pytest.mark.parametrize("seed", range(4))
def test_with_a_signal_and_capacity_the_three_statements_agree(seed):
    random = np.random.default_rng(seed)
    case = both_ways(
        2,
        {"charge_efficiency": 0.85, "wear_cost": 5, "energy_mwh": 6, "max_cycles_per_day": 4},
        energy={"price": random.uniform(-20, 120, 48)},
        regulation={"price": 9, "signal": random.uniform(-1, 1, (48, 6))},
        reserve=[UP | {"deployed": 0.05 * seed}, DOWN | {"price": 6, "deployed": 0.2}],
        capacity={"price": 300, "hours": [17, 18], "deployed": 0.3, "duration_h": 1},
    )
    optimum = solve_literal(case)
    for method in ("direct", DECOMPOSITIONS[seed]):
        assert_feasible(case, assert_solves(case, method, optimum))


@pytest.mark.parametrize("signal", [None, {"price": 0, "signal": np.zeros((72, 4)), "impact": 1}])
def test_a_backtest_pays_the_same_wear(signal):
    run = decomp.backtest(both_ways(3, regulation=signal), "2025-01-03", backend="serial")
    assert (run.profit, run.dataset["cycles"].sum()) == pytest.approx((1440, 1.2), rel=1e-5)
