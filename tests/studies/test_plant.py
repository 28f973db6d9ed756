"""Each study works with a plant and with offers made in advance, or refuses them by key."""

from itertools import permutations

import numpy as np
import pytest

import decomp
from decomp import InputError, studies
from tests.studies.handmade import factory, ideal_case, random_plant

SIGNAL = {"price": 5, "signal": np.resize([0.5, -0.5], 48)}
NO_SIGNAL = {"price": 5, "deployed_up": 0.1, "deployed_down": 0.1}
FREE = dict.fromkeys(("cost_per_mw", "cost_per_mwh", "upkeep_per_mw_year", "discount_rate"), 0)


def test_stacking_charges_the_load_where_storage_cannot_trade():
    case = factory(reserve={"price": 1, "duration_h": 1}).replace(energy={"committed": True})
    study = studies.stacking(case, gap=1e-8)
    assert list(study.table.markets) == ["energy", "reserve", "energy + reserve"]
    # An empty unit backs no reserve. One that fills in the first hour can offer it 22 more times.
    assert list(study.table.added_by_storage_usd) == pytest.approx([100, 0, 122], abs=0.011)
    assert study.table.profit_usd[1] == study.summary["profit_without_storage_usd"] == -1680
    assert study.summary["share_of_that_sum_percent"] == pytest.approx(122, abs=0.02)
    assert study.summary["added_by_storage_usd"] == pytest.approx(122, abs=0.011)


@pytest.mark.parametrize("seed", [0, 1])
def test_stacked_streams_add_up_and_fewer_markets_never_earn_more(seed):
    study = studies.stacking(random_plant(seed).select(days=[0]), gap=1e-6)
    table = study.table.set_index("markets")
    assert len(table) == (11 if seed else 7)
    for few, many in permutations(table.index, 2):
        if set(few.split(" + ")) < set(many.split(" + ")):
            assert table.profit_usd[few] <= table.profit_usd[many] + 0.02
    revenue = table.loc[:, :"cost_usd"].iloc[:, 1:-1].sum(axis=1)
    np.testing.assert_allclose(revenue - table.cost_usd, table.profit_usd, atol=0.04)
    assert study.plot().axes


def test_an_open_gap_is_reported_and_not_an_error():
    unit = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    case = ideal_case(1, unit, model={"exclusive": True}, energy={"price": -50, "impact": 1})
    for study in (studies.stacking(case), studies.finance(case, sizes=[1])):
        assert list(study.table.status) == ["feasible"]
        assert not any("gap of 0.0001" in note for note in study.notes)


def test_finance_counts_only_what_storage_adds():
    """With no export, and a fee on every MWh, the saving is still the spread of 100 a day."""
    case = factory(connection={"export_mw": 0, "import_fee": 10}, finance=FREE | {"life_years": 1})
    assert studies.finance(case, sizes=[1, 2], gap=1e-8).table.npv_usd.tolist() == pytest.approx(
        [36_500, 73_000], abs=0.1
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_a_year_of_cash_is_the_profit_less_that_without_storage(seed):
    case = random_plant(seed).replace(finance=FREE | {"life_years": 1, "wear_is_cash": True})
    ending = [dict(unit) | {"final_soc": 0.5, "final_value": 0} for unit in case.storage]
    result = decomp.solve(case.replace(storage=ending), backend="serial", gap=1e-6)
    added = result.objective - result.dataset.attrs["profit_without_storage"]
    study = studies.finance(case, sizes=[1], gap=1e-6)
    assert study.table.npv_usd[0] == pytest.approx(365 / 2 * added, rel=1e-4)
    assert study.tables["cash_flows"].replacement_reserve_usd[1] > 0


def test_stacking_and_a_chain_bill_by_a_tariff():
    """The unit takes 1 MW off a peak of 3, which saves 1,000, and sells reserve all day."""
    tariff = {"energy": [{"price": 100}], "demand": [{"price": 1000}]}
    load = {"power": np.where(np.arange(24) == 12, 3, 1)}
    case = ideal_case(load=load, tariff=tariff, reserve={"price": 1})
    added = studies.stacking(case, gap=1e-8).table.added_by_storage_usd
    assert list(added) == pytest.approx([1000, 24, 1024], abs=0.011)
    chain = decomp.solve(decomp.Chain.from_case(case), backend="serial", gap=1e-8)
    assert chain.objective == pytest.approx(1024 - 2600 - 3000)


def test_a_plant_that_needs_its_storage_gives_it_no_value():
    case = factory(
        load={"power": np.where(np.arange(24) == 20, 2.5, 1)}, connection={"import_mw": 2}
    )
    with pytest.raises(InputError, match="lost_load_cost"):
        studies.finance(case, sizes=[1])
    assert studies.stacking(case).table.added_by_storage_usd.isna().all()


def test_separate_days_earn_no_more_than_the_horizon():
    case = random_plant(1)
    whole, separate = studies.horizon(case).table.profit_usd
    assert whole == pytest.approx(decomp.solve(case, backend="serial").objective, rel=2e-4)
    assert separate < whole
    every, *hourly = studies.resolution(case).table.settled_profit_usd
    assert max(hourly) <= every + 2e-4 * abs(every)


@pytest.mark.parametrize(
    ("name", "tables", "key"),
    [
        ("resolution", {"regulation": NO_SIGNAL}, "regulation.deployed_up"),
        ("resolution", {"risk": {"cvar_weight": 0.5}}, "risk"),
        ("pay_for_performance", {"regulation": NO_SIGNAL}, "regulation.deployed_up"),
        ("pay_for_performance", {"regulation": SIGNAL | {"block_h": 4}}, "regulation.block_h"),
        ("pay_for_performance", {"load": [{"power": 1}]}, "load.0"),
        ("pay_for_performance", {"unit": {"max_cycles": 0}}, "storage.0.max_cycles"),
    ],
)
def test_a_key_that_a_study_cannot_heed_is_refused(name, tables, key):
    case = ideal_case(**{"energy": {"price": 30}, "regulation": SIGNAL} | tables)
    with pytest.raises(InputError, match=f"^{key}: "):
        getattr(studies, name)(case)
