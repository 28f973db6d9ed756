"""The release's functions and classes take the same arguments and have the same members."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import xarray as xr

import decomp
from decomp import Case, load_case
from decomp.audit import Audit, audit
from tests.release.chains import CHAINS, HOURS
from tests.release.kept import OPTIMA, assert_certified, assert_has, within

HORIZON = {"start": "2025-07-01", "days": 1, "timezone": "Europe/Berlin"}
UNIT = {"name": "north", "power_mw": 1, "energy_mwh": 2}
UNIT |= {"charge_efficiency": 1, "discharge_efficiency": 1}
TIMES = pd.date_range("2025-07-01", periods=24, freq="h", tz="Europe/Berlin")
PRICES = np.repeat([10.0, 50.0, 10.0], 8)


@pytest.mark.parametrize(
    "price",
    [
        PRICES,
        PRICES.tolist(),
        np.array([PRICES, PRICES]),
        pd.Series(PRICES, TIMES),
        xr.DataArray(PRICES, {"time": TIMES.tz_convert(None)}),
        {"data": pd.DataFrame({"time": TIMES, "LMP": PRICES, "Loss": 1}), "column": "LMP"},
    ],
    ids=["array", "list", "by scenario", "pandas", "xarray", "data"],
)
def test_a_series_may_be_an_object(price):
    case = Case(horizon=HORIZON, energy={"price": price}, storage=[UNIT])
    assert decomp.solve(case).objective == within(1e-4, 2 * (50 - 10))


def test_a_case_takes_every_table():
    case = Case(
        horizon=HORIZON,
        model={"losses": "gross"},
        energy={"price": np.array([PRICES, 3 * PRICES])},
        regulation={"price": 5, "signal": np.tile([0.5, -0.5], (24, 1))},
        reserve={"price": 2},
        capacity={"price": 10, "hours": [14]},
        storage=[UNIT | {"site": {"max_mw": np.full(24, 0.8), "penalty": 10}}],
        scenarios={"probabilities": [0.75, 0.25]},
        finance={"life_years": 9},
    )
    assert_has(case.resolved(), "horizon model energy regulation reserve capacity storage finance")
    assert case.series(key="storage.0.site.max_mw", scenario=1) == pytest.approx(0.8)
    assert case.day(day=0, scenario=1)["energy.price"] == pytest.approx(3 * PRICES)
    assert case.mean().series("energy.price") == pytest.approx(1.5 * PRICES)
    assert list(case.probabilities) == [0.75, 0.25]
    assert list(case.warnings) == []


def test_derived_cases():
    case = load_case(path="fleet.toml")
    assert list(case.scenario_names) == ["usual", "dear"]
    assert [(unit.name, unit.energy_mwh) for unit in case.storage] == [("north", 6), ("south", 3)]

    changed = case.replace(model={"losses": "gross"}, reserve=None, storage=case.storage[:1])
    assert changed.resolved()["model"]["losses"] == "gross"
    assert "reserve.price" not in changed.day(0, 0)
    assert len(changed.storage) == 1
    assert changed.fingerprint != case.fingerprint == case.replace(finance={}).fingerprint

    part = case.select(scenarios=[1], days=range(1, 2))
    assert (part.series("energy.price") == case.series("energy.price", 1)[24:]).all()
    assert list(part.probabilities) == [1]


def test_errors():
    with pytest.raises(decomp.InputError, match="days") as refused:
        Case(horizon=HORIZON | {"days": 0}, storage=[UNIT])
    assert isinstance(refused.value, decomp.DecompError)
    assert isinstance(refused.value, ValueError)


def test_solve_takes_every_option(capfd):
    case = load_case("trading.toml")
    stopped = decomp.solve(
        case=case,
        method="ls",
        step=0.3,
        shrink=0.6,
        min_step=1e-5,
        deadband=0.01,
        max_iterations=1,
        checkpoint=Path("saved"),
    )
    assert (stopped.status, stopped.method) == ("iteration_limit", "ls")
    assert capfd.readouterr().err == ""

    resumed = decomp.solve(case, method="ls", checkpoint="saved", resume=True, progress=True)
    assert_certified(resumed, OPTIMA["trading"])
    assert "bound" in capfd.readouterr().err

    result = decomp.solve(
        case,
        method="admm",
        published=True,
        rho=20,
        rho_shared=30,
        relaxation=1.2,
        residual_tolerance=1e-14,
        gap=1e-3,
        time_limit=600,
        backend="serial",
        workers=1,
        address=None,
        patience=100,
    )
    assert_certified(result, OPTIMA["trading"], gap=1e-3)


@pytest.mark.parametrize("name", ["fleet", "offers", *CHAINS])
def test_a_new_result_has_all_that_the_release_wrote(name):
    result = decomp.solve(CHAINS[name]() if name in CHAINS else load_case(f"{name}.toml"))
    assert_certified(result, OPTIMA[name])
    result.save(path="new.nc")
    assert decomp.load_result(path="new.nc").objective == result.objective

    new, old = xr.load_dataset("new.nc"), xr.load_dataset(f"{name}.nc")
    assert_has(new.attrs, old.attrs)
    for variable, was in old.data_vars.items():
        assert (new[variable].dims, new[variable].attrs.get("units")) == (
            was.dims,
            was.attrs.get("units"),
        )
    for coordinate in set(old.coords) - {"iteration"}:
        assert_has(new[coordinate].values.tolist(), old[coordinate].values.tolist())

    if name in CHAINS:
        by_scenario = new["stage_objective"].sum("period")
    else:
        revenue = new["revenue_usd"].sum(["storage", "market"])
        by_scenario = revenue - new["cost_usd"].sum(["storage", "cost"])
        assert json.loads(new.attrs["case"])["horizon"]["timezone"] == new.attrs["timezone"]
    assert float(by_scenario @ new["probability"]) == within(0, result.objective)


def test_dispatch_takes_its_filters():
    case, result = load_case("fleet.toml"), decomp.load_result("fleet.nc")
    (table,) = decomp.dispatch(case=case, result=result, scenario="dear", storage=["south"], day=2)
    assert_has(table, "time scenario storage regulation_mw in_mw out_mw power_mw energy_mwh")
    assert table["time"].iloc[0] == pd.Timestamp("2025-01-31 23:00Z")
    stored = result.dataset["energy_mwh"].sel(scenario="dear", storage="south").values[24:]
    assert table["energy_mwh"].to_numpy()[3::4] == pytest.approx(stored, abs=1e-5)


def test_an_audit_has_its_findings():
    case, result = load_case("offers.toml"), decomp.load_result("offers.nc")
    frames = decomp.dispatch(case, result)
    found = audit(case=case, dataset=result.dataset, frames=frames, tolerance=1e-5, strict=True)
    assert isinstance(found, Audit)
    assert [found.profit, found.reported_profit] == within(0, [OPTIMA["offers"]] * 2)
    assert sum(found.revenue_usd.values()) - sum(found.cost_usd.values()) == within(0, found.profit)
    assert json.loads(json.dumps(found.to_dict()))["passed"] is found.passed is False

    worst, (excursion,), (unit,) = found.violations[0], found.excursions, found.net_power
    assert worst in found.checks
    assert "stored energy" in worst.name
    assert (worst.kind, worst.passed, worst.units) == ("constraint", False, "MWh")
    assert (worst.storage, worst.scenario, worst.time) == (
        "north",
        excursion.scenario,
        excursion.time,
    )
    assert worst.amount == pytest.approx(excursion.worst_mwh) == 2 * worst.relative
    assert [excursion.hours, excursion.worst_mwh] == pytest.approx([4.4, 0.1972], abs=1e-3)
    assert [
        unit.final_drift_mwh,
        unit.worst_drift_mwh,
        unit.hours_at_limit,
        unit.unabsorbed_mwh,
        unit.undelivered_mwh,
    ] == pytest.approx([0.4138, 0.7174, 4.5, 1.9822, 0.0004], abs=1e-3)


def test_write_report():
    case, result = load_case("offers.toml"), decomp.load_result("offers.nc")
    figures = decomp.write_report(result=result, path="page.html", case=case)
    assert_has(figures, "status profit bound gap percentiles_usd streams_usd")
    assert_has(figures["percentiles_usd"], "p10 p50 p90")
    assert figures["streams_usd"]["wear"] < 0 < figures["profit"] == result.objective
    assert "<svg" in Path("page.html").read_text()


def test_a_chain_gives_its_stages_back():
    stage = CHAINS["bounded"]().stage(0, "dry")
    m = stage.model
    assert isinstance(stage, decomp.Stage)
    links = [*stage.start, *stage.end, *stage.shared]
    assert [each.name for each in links] == ["level[0]", f"level[{HOURS}]", "size"]
    assert all(each.model() is m for each in links)


def test_a_chain_needs_no_scenarios_and_can_be_compared():
    def period(period, scenario):
        m = pyo.ConcreteModel()
        m.before, m.after = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
        m.falls = pyo.Constraint(expr=m.after <= m.before)
        m.sales = pyo.Objective(expr=(period + 1) * (m.before - m.after), sense=pyo.maximize)
        return decomp.Stage(model=m, start=m.before, end=m.after)

    chain = decomp.Chain(period, 3, None, [4], [None])
    data = decomp.solve(chain, method="direct").dataset
    assert float(data["state_dual"].sel(scenario="base", boundary=1).item()) == within(1e-4, 3)
    table = decomp.compare(chain, methods=["benders"]).table
    assert table["profit"].tolist() == within(1e-4, [3 * 4])


@pytest.mark.parametrize(
    ("name", "offers"),
    [
        ("fleet", "regulation_mw reserve_mw site_over_mw site_under_mw"),
        ("offers", "regulation_up_mw regulation_down_mw"),
    ],
)
def test_a_case_as_a_chain_shows_its_variables(name, offers):
    def look(m, day, scenario):
        assert_has(m.component_map(), f"{offers} charge_mw discharge_mw in_mw out_mw energy_mwh")
        assert_has(m.component_map(), "capacity_mw storage interval instant profit")
        seen.append((day, scenario, pyo.value(m.interval_h) * len(m.interval)))

    seen = []
    decomp.Chain.from_case(load_case(f"{name}.toml"), look).stage(1, "dear")
    assert seen == [(1, "dear", 24)]


def test_a_case_as_a_chain_has_its_optimum_and_takes_terms():
    def earn_more(m, day, scenario):
        m.profit.expr += 10

    case = load_case("trading.toml")
    assert_certified(decomp.solve(decomp.Chain.from_case(case)), OPTIMA["trading"])
    assert_certified(decomp.solve(decomp.Chain.from_case(case, earn_more)), OPTIMA["trading"] + 20)
