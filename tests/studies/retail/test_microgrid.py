"""The microgrid study: by hand, against a general solver, and as forecasts improve."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import decomp
from decomp import studies
from decomp.operation.plan_following import _shifted
from tests.storage.tariffs.test_tariff import spiked
from tests.studies.handmade import ideal_case

FULL = {"energy_mwh": 0.5, "initial_soc": 1}
FLAT = {"energy": {"price": 100}, "demand": {"price": 1000}}
BOTH = ["published", "monthly-peak"]


def one_day(unit=None, tariff=FLAT, microgrid=None, policy="published", **tables):
    """The first row of the study of a day that is its own history."""
    terms = {"method": "resample", "draws": 2} | (microgrid or {})
    case = ideal_case(unit=unit, tariff=tariff, microgrid=terms, **tables)
    return studies.microgrid(case, policies=[policy]).table.iloc[0]


def test_one_day_in_ten_spoils_a_month(tmp_path):
    forecast = np.tile(spiked(at12=2)["power"], 10)
    load = {"power": forecast + (np.arange(240) == 24 * 9 + 13), "forecast": forecast}
    terms = {"method": "resample", "history_days": 10}
    costs = {"cost_per_mw": 0, "cost_per_mwh": 100_000}
    case = ideal_case(3, FULL, load=load, tariff=FLAT, microgrid=terms, finance=costs)
    study = studies.microgrid(case, error_scale=[1, 0])
    erring, right = (row for _, row in study.table.iterrows())

    chance = erring["mean_usd"] / 500
    assert chance == pytest.approx(0.729, abs=3 * 0.0045)  # three standard errors
    assert erring["deviation_usd"] == pytest.approx(500 * np.sqrt(chance * (1 - chance)), abs=0.01)
    assert erring[["p10_usd", "p90_usd", "own_days_usd", "energy_saving_usd"]].tolist() == [
        0,
        500,
        500,
        0,
    ]
    roi, spread = (12 * erring[name] / 50_000 for name in ("mean_usd", "deviation_usd"))
    assert erring["utility_percent"] == pytest.approx(100 * (roi - 3 * spread**2), abs=1e-3)
    assert right["mean_usd"] == pytest.approx(500 * chance + 250 * (1 - chance), abs=0.01)
    assert any("the horizon's 3 days" in note for note in study.notes)
    study.plot(tmp_path / "microgrid.png")


def test_a_reserve_is_there_for_the_peak_that_no_forecast_saw(tmp_path):
    # The plan sells its 0.5 MWh at 10:00 for 50 more than it cost, and is empty at noon.
    energy = [{"price": 100}, {"price": 100, "hours": [10]}, {"price": 1, "hours": range(11, 23)}]
    tariff = {"energy": energy, "demand": {"price": 1000, "hours": range(11, 23)}}
    load = {"power": np.tile(spiked(at11=2)["power"], 2), "forecast": 1}
    terms = {"method": "resample", "draws": 2}
    case = ideal_case(2, FULL, load=load, tariff=tariff, microgrid=terms)
    study = studies.microgrid(case, policies=BOTH)
    published, keeping = (row for _, row in study.table.iterrows())
    assert published[["mean_usd", "demand_saving_usd"]].tolist() == [100, 0]
    # Held back, it cuts the peak to 1.5 MW, and is bought again at once for what it saved.
    figures = ["mean_usd", "demand_saving_usd", "shave_mw", "reserve_percent"]
    assert keeping[figures].tolist() == pytest.approx([500, 500, 0.5, 100])
    assert study.summary["best_policy"] == "monthly-peak"
    assert all(f"1 MW / 0.5 MWh under the {policy} policy" in study.notes[2] for policy in BOTH)
    study.plot(tmp_path / "policies.png")


def test_the_months_peak_and_the_stored_energy_carry_over_midnight():
    # The first day's 3 MW cannot be cut below 2.5. The second's 2.4 MW then needs no cutting.
    power = np.r_[spiked(at23=3)["power"], spiked(at12=2.4)["power"]]
    terms = {"method": "resample", "draws": 2}
    unit = FULL | {"wear_cost": 10}
    case = ideal_case(2, unit, load={"power": power, "forecast": 1}, tariff=FLAT, microgrid=terms)
    row = studies.microgrid(case, policies=["monthly-peak"]).table.iloc[0]
    assert 3 - row["shave_mw"] < 2.4  # so only the memory spares the second day
    assert row["own_days_usd"] == pytest.approx(500 - 10)  # 0.5 MWh out, and in after midnight


@pytest.mark.parametrize("demand", [[], [{"price": 900}, {"price": 400, "hours": [17, 18]}]])
def test_no_policy_beats_the_month_solved_with_foresight(demand):
    random = np.random.default_rng(1)
    power, unit = random.uniform(1, 2, 48), {"charge_efficiency": 0.9, "wear_cost": 5}
    tariff = {"energy": [{"price": 50}, {"price": 90, "hours": [17, 18]}], "demand": demand}
    load = {"power": power, "forecast": power * random.uniform(0.9, 1.1, 48)}
    terms = {"method": "resample", "draws": 2}
    case = ideal_case(2, unit, load=load, tariff=tariff, microgrid=terms)
    [gain] = studies.microgrid(case, policies=["monthly-peak"]).table["own_days_usd"]
    # Ending short costs as much as the policy is charged for it.
    free = case.replace({"storage.final_soc": "free", "storage.final_value": 50 / 0.9})
    best = decomp.solve(free, method="direct")
    optimum = best.objective - best.dataset.attrs["profit_without_storage"]
    assert 0.5 * optimum < gain <= optimum + 0.01


@pytest.mark.parametrize("policies", [[], ["best"]])
def test_unknown_policies_are_refused(policies):
    with pytest.raises(decomp.InputError, match="monthly-peak"):
        studies.microgrid(ideal_case(load={"power": 1}, tariff=FLAT), policies=policies)


def test_with_foresight_a_day_earns_what_the_bill_study_finds():
    random = np.random.default_rng(0)
    tariff = FLAT | {"energy": {"price": random.uniform(20, 200, 24)}, "export": {"price": 60}}
    tables = {
        "load": {"power": random.uniform(0, 2, 24)},
        "generator": {"available": 0.4, "curtailable": False},
    }
    unit = {"charge_efficiency": 0.9, "wear_cost": 5, "retention_per_hour": 0.999}
    optimum = studies.bill(ideal_case(1, unit, tariff=tariff, model={"exclusive": True}, **tables))
    gain = one_day(unit, tariff, **tables)["mean_usd"]
    assert gain == pytest.approx(optimum.summary["storage_adds_usd"], abs=0.02)


def test_energy_that_a_day_ends_short_is_bought_at_its_lowest_price():
    load = spiked(at23=1.4) | {"forecast": 1}
    row = one_day(FULL | {"charge_efficiency": 0.8}, load=load)
    assert row[["demand_saving_usd", "energy_saving_usd"]].tolist() == [400, 40 - 50]


def test_a_generator_starts_only_where_that_pays():
    engine = {"available": 2, "min_mw": 1.5, "cost": 110, "start_cost": 300}
    row = one_day(
        {"energy_mwh": 2, "initial_soc": 1},
        load=spiked(at12=3),
        generator=engine | {"start_cost": 5000},
    )
    assert row["mean_usd"] == 1000
    # Alone it runs for the spike: 2 MWh at 10 more, and a start. The unit makes that needless.
    unit = {"power_mw": 2, "energy_mwh": 2, "initial_soc": 1}
    tariff = FLAT | {"demand": {"price": 1000, "hours": [12]}}
    assert one_day(unit, tariff, load=spiked(at12=2), generator=engine)["mean_usd"] == 320
    tables = {"load": spiked(at12=2), "generator": engine}
    assert one_day(unit, tariff, policy="monthly-peak", **tables)["mean_usd"] == 320


@pytest.mark.parametrize(("switch_cost", "gain"), [(1, 60), (8, 50), (30, 0)])
def test_switches_cost_the_plan(switch_cost, gain):
    tariff = {"energy": [{"price": 100}, {"price": 50, "hours": [6]}, {"price": 10, "hours": [18]}]}
    row = one_day({"initial_soc": 0, "switch_cost": switch_cost}, tariff, load={"power": 1})
    assert row["mean_usd"] == gain


def test_the_connection_forces_shedding_and_curtailment():
    load = spiked(at3=3) | {"forecast": 1, "lost_load_cost": 900}
    sun = {"available": 3.0 * (np.arange(24) == 12), "forecast": 0}
    tables = {"load": load, "generator": sun, "connection": {"import_mw": 2, "export_mw": 0}}
    # It serves 0.5 MWh that would be shed, and ends full, 0.5 MWh over, on sun that would spill.
    assert one_day(None, {"energy": {"price": 100}}, **tables)["mean_usd"] == 450 + 50
    with pytest.raises(decomp.InputError, match="cannot keep within import_mw"):
        one_day(**tables | {"load": load | {"lost_load_cost": None}})


def test_a_weight_on_the_grid_shares_an_error_with_the_unit():
    tables = {"load": spiked(at5=1.4) | {"forecast": 1}, "microgrid": {"grid_weight": 1}}
    assert one_day({"wear_cost": 10}, {"energy": {"price": 100}}, **tables)["mean_usd"] == -2


def test_the_shift_is_the_least_squares_one():
    random = np.random.default_rng(0)
    planned, low, high = random.normal(size=(3, 10, 3))
    low, high, total = -abs(low), abs(high), random.normal(size=10)
    for k, found in enumerate(_shifted(planned, low, high, total, 1 / 3)):
        best = minimize(
            lambda p, k=k: ((p - planned[k]) ** 2).sum() + 3 * (p.sum() - total[k]) ** 2,
            np.zeros(3),
            bounds=list(zip(low[k], high[k], strict=True)),
            tol=1e-13,
        )
        assert found == pytest.approx(best.x, abs=1e-5)


def test_better_forecasts_earn_more_on_days_sampled_from_a_file(tmp_path):
    random, hours = np.random.default_rng(0), np.arange(24 * 30)
    level = np.repeat(random.choice([1, 1.5], 30), 24)
    load = level * (1 + np.exp(-((hours % 24 - 14) ** 2) / 8)) + random.normal(0, 0.02, len(hours))
    forecast = load * np.repeat(random.uniform(0.7, 1.3, 30), 24)
    times = pd.date_range("2025-02-15", periods=len(hours), freq="h", tz="UTC")
    file = tmp_path / "load.csv"
    pd.DataFrame({"time": times, "actual": load, "expected": forecast}).to_csv(file, index=False)
    series = {"power": "actual", "forecast": "expected"}
    case = decomp.Case(
        horizon={"start": "2025-03-07", "days": 5, "timezone": "America/New_York"},  # clocks change
        storage=[ideal_case().storage[0]],
        load={key: {"file": file, "column": column} for key, column in series.items()},
        tariff=FLAT,
        microgrid={"draws": 300, "days_per_pattern": 8, "patterns": 2},
    )
    study = studies.microgrid(case, error_scale=[1, 0])
    assert study.summary["day_types"] == 2
    assert "history of 29 days" in study.notes[1]
    assert study.table["mean_usd"].is_monotonic_increasing
    assert study.table["deviation_usd"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"tariff": None}, "one connection, with a"),
        ({"reserve": {"price": 1}}, "reserve: a microgrid's only market"),
        ({"days": 32}, "not within one month"),
        ({"load": None}, "no load"),
        ({"load": {"power": np.ones((2, 24))}}, "draws its own days"),
        ({"generator": {"available": 1, "min_mw": 1, "forecast": 1}}, "dispatchable"),
        ({"load": spiked(), "microgrid": {"history_days": 3}}, r"history_days in \[microgrid\]"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(decomp.InputError, match=message):
        studies.microgrid(ideal_case(**{"load": {"power": 1}, "tariff": FLAT} | tables))
