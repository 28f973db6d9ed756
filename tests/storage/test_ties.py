"""Of equally good schedules, the one returned does not charge and discharge at once."""

import numpy as np
import pytest

import decomp
from benchmarks.random_cases import small_case
from tests.engine.checks import assert_feasible, solve


def free_at_noon(days, losses="net", noon=0.0, impact=0.0):
    """A unit fills its 2 MWh at midday, and sells 1.9 MWh in the evening at $90."""
    hour = np.arange(days * 96) / 4 % 24
    price = np.select([(hour >= 8) & (hour < 16), (hour >= 18) & (hour < 22)], [noon, 90.0], 30.0)
    unit = {"name": "store", "power_mw": 1, "energy_mwh": 2, "initial_soc": 0}
    return decomp.Case(
        horizon={"start": "2025-05-01", "days": days, "interval_minutes": 15},
        model={"losses": losses},
        energy={"price": price, "impact": impact},
        storage=[unit | {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}],
    )


def overlap_mw(result):
    return float(np.minimum(result.dataset["charge_mw"], result.dataset["discharge_mw"]).max())


@pytest.mark.parametrize(
    ("method", "days", "losses"),
    [("auto", 31, "net"), ("direct", 31, "gross"), ("admm", 2, "net"), ("benders", 2, "gross")],
)
def test_free_energy_is_not_dumped(method, days, losses):
    case = free_at_noon(days, losses)
    result = solve(case, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(days * 171, rel=1e-4))
    assert overlap_mw(result) <= 1e-6
    assert result.dataset["wasted_mwh"].sum() <= 1e-3
    assert_feasible(case, result)


def test_nor_is_it_in_a_battery_chain():
    result = solve(decomp.Chain.from_case(free_at_noon(20)), "auto")
    assert result.objective == pytest.approx(20 * 171, rel=1e-4)
    assert overlap_mw(result) <= 1e-6


def test_dumping_that_pays_is_kept():
    result = solve(free_at_noon(1, noon=-50.0), "auto")
    assert result.objective > 171 + 50 * 2 / 0.95 + 1
    assert overlap_mw(result) > 0.4


@pytest.mark.parametrize("seed", range(4))
def test_a_fleet_that_nothing_pays_wastes_nothing(seed):
    traits = {"markets": ("energy", "regulation"), "losses": "net", "impact": True, "sites": False}
    case = small_case(seed, zero_profit=True, storage={"wear_cost": 0.0}, **traits)
    result = solve(case, "auto")
    assert result.status == "optimal"
    assert result.dataset["wasted_mwh"].max() <= 1e-6 * max(u.charge_mw for u in case.storage)
    assert_feasible(case, result)
