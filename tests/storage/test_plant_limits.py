"""What the sweep cannot see in a profit: ties at weight 1, the plant alone, and the obstacles."""

import numpy as np
import pytest

from benchmarks.random_plants import plant_case
from decomp.storage import obstacles
from decomp.storage.statement.literal import literal_model
from tests.engine.checks import assert_feasible, assert_solves, solve
from tests.reference import best_profit, matrices, solve_literal
from tests.storage.statement.test_literal import FREE, hours, one_day

SMALL = {"days": 1, "scenarios": 2, "samples": 2, "interval_minutes": 60}


def with_units(case, **keys):
    return case.replace(storage=[dict(unit) | keys for unit in case.storage])


@pytest.mark.parametrize("method", ["direct", "benders"])
def test_at_weight_1_the_better_scenario_still_earns_all_it_can(method):
    case = one_day(
        FREE,
        horizon={"start": "2030-01-31", "days": 2},
        energy={"price": np.tile([hours(10), hours(50)], 2)},
        risk={"cvar_weight": 1, "cvar_level": 0.5},
    )
    result = assert_solves(case, method, 2 * 10)
    assert_feasible(case, result)
    earned = result.dataset["revenue_usd"].sum(["storage", "market"])
    assert earned.values == pytest.approx([2 * 10, 2 * 50], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_profit_without_storage_is_that_of_units_that_are_never_available(seed):
    features = ["connections", "generators", "loads", "day_ahead", "risk"]
    case = plant_case(seed, features[: 3 + seed % 3], **SMALL, units=1)
    idle = {"retention_per_hour": 1, "final_soc": "free", "capacity_mw": None, "site": None}
    alone = solve_literal(with_units(case, **idle, availability=np.zeros((2, case.grid.intervals))))
    reported = solve(case, "direct").dataset.attrs.get("profit_without_storage", np.nan)
    assert reported == pytest.approx(np.nan if alone is None else alone, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("seed", range(6))
def test_no_obstacle_denies_the_furthest_final_charge_that_can_be_reached(seed):
    slow = {"units": 1, "scenarios": 1, "duration_h": (50, 200), "impact": False, "sites": False}
    features = ["reserves", "availability", "cycles", "connections", "generators", "loads"]
    chosen = [
        name for k, name in enumerate(features) if np.random.default_rng([seed, k]).random() < 0.5
    ]
    case = with_units(plant_case(seed, chosen, **SMALL | slow), final_soc="free")
    model, unit = literal_model(case), case.storage[0]
    for sign in (1, -1):
        model.profit.expr = sign * model.E[0, 0, model.T.last()]
        if (program := matrices(model)) and (best := best_profit(program)) is not None:
            final_soc = np.clip(
                sign * best / unit.energy_mwh, unit.min_energy_mwh / unit.energy_mwh, 1
            )
            assert obstacles.certain(with_units(case, final_soc=float(final_soc))) is None


def test_capacity_that_is_yet_to_be_sold_may_drain_a_unit_to_its_final_charge():
    case = one_day({"final_soc": 0.498}, capacity={"price": 100, "hours": [0], "deployed": 0.5})
    assert_feasible(case, assert_solves(case, "direct", 100 * 0.2 / 0.5))
