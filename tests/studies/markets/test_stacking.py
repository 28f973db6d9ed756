from itertools import permutations

import numpy as np
import pytest

import decomp
from decomp.studies import stacking
from tests.studies.handmade import ideal_case, random_case


def profits(study):
    return dict(zip(study.table.markets, study.table.profit_usd, strict=True))


def test_markets_compete_for_the_same_power():
    # Reserve earns 2 an hour. Capacity takes its place for one hour, and earns 10.
    capacity = {"price": 10, "hours": [12], "duration_h": 1, "hold_h": 0}
    study = stacking(ideal_case(reserve={"price": 2}, capacity=capacity), gap=1e-7)
    assert profits(study) == {"reserve": 48, "capacity": 10, "reserve + capacity": 56}
    assert study.summary["share_of_that_sum_percent"] == pytest.approx(100 * 56 / 58)


def test_regulation_alone_still_pays_for_its_energy():
    # Offering 1 MW earns 10 an hour, and takes 0.25 MWh at 30. It cannot sell that again.
    regulation = {"price": 10, "signal": -0.25, "min_score": 1}
    unit = {"energy_mwh": 6, "initial_soc": 0, "final_soc": "free"}
    case = ideal_case(1, unit, energy={"price": 30}, regulation=regulation)
    assert profits(stacking(case, gap=1e-7))["regulation"] == 24 * (10 - 7.5)


def test_sold_capacity_stays_and_an_impossible_combination_is_a_row():
    capacity = {"price": 10, "hours": [12], "deployed": 0.5}
    case = ideal_case(1, {"capacity_mw": 0.2}, energy={"price": 30}, capacity=capacity)
    study = stacking(case)
    assert list(study.table.status) == ["infeasible", "optimal"]
    assert profits(study)["energy + capacity"] == 2 - 0.1 * 30
    assert study.plot().axes


def test_a_case_needs_a_market():
    with pytest.raises(decomp.InputError, match="no market"):
        stacking(ideal_case())


@pytest.mark.parametrize("seed", [0, 1])
def test_fewer_markets_never_earn_more(seed):
    study = stacking(random_case(seed).select(scenarios=[0], days=[0]), gap=1e-5)
    assert len(study.table) == 15
    for (few, less), (many, more) in permutations(profits(study).items(), 2):
        if set(few.split(" + ")) < set(many.split(" + ")) and not np.isnan(less):
            assert less <= more + 0.02
    table = study.table.dropna(subset="profit_usd")
    revenue = table[["energy_usd", "regulation_usd", "reserve_usd", "capacity_usd"]].sum(axis=1)
    np.testing.assert_allclose(revenue - table.cost_usd, table.profit_usd, atol=0.03)
    assert not table.energy_usd[~table.markets.str.contains("energy")].any()
