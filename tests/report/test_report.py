"""The report, read back as a browser would parse it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from plotly.graph_objects import Figure
from typer.testing import CliRunner

import decomp
from decomp import Case, InputError, Result
from decomp.cli.app import app
from decomp.inputs.grid import Grid
from decomp.report import explorer
from tests.report.page import Page
from tests.results import cases
from tests.results.cases import NAMES, UNIT
from tests.storage.case.tables import TOML, write_csv
from tests.studies.handmade import factory, ideal_case, random_plant

DAY = {"start": "2018-02-01", "days": 1, "timezone": "America/New_York"}


@pytest.fixture
def report(tmp_path):
    def write(result, case=None):
        facts = decomp.write_report(result, tmp_path / "report.html", case=case)
        page = Page(tmp_path / "report.html")
        page.facts = facts
        assert not re.search(r"\b(nan|inf|None)\b", page.source)
        return page

    return write


def solve(case, **options):
    return decomp.solve(case, backend="serial", **options)


@pytest.fixture(scope="module")
def spikes():
    """Energy is free but for one hour, so each scenario earns that hour's price."""
    prices = np.zeros((4, 24))
    prices[:, 18] = [300, 100, 400, 200]
    scenarios = {"probabilities": [0.15, 0.05, 0.6, 0.2]}
    return solve(Case(horizon=DAY, energy={"price": prices}, storage=[UNIT], scenarios=scenarios))


@pytest.fixture(scope="module")
def fleet():
    """Every market, two offers, a site and awkward names, over the day that clocks go back."""
    random = np.random.default_rng(0)
    times = pd.date_range("2018-11-03", periods=49, freq="h", tz="America/New_York")
    prices = pd.concat(
        pd.DataFrame({"time": times, "scenario": name, "price": random.uniform(10, 60, 49)})
        for name in NAMES[:2]
    )
    unit = UNIT | {"energy_mwh": 4, "initial_soc": 0.5, "wear_cost": 5}
    case = Case(
        horizon=DAY | {"start": "2018-11-03", "days": 2},
        model={"soc_check": "interval", "losses": "gross"},
        energy={"price": {"data": prices, "column": "price"}},
        regulation={"price_up": 20, "price_down": 9, "signal": random.uniform(-1, 1, (1, 49, 6))},
        reserve={"price": 3},
        capacity={"price": 300, "hours": [17, 18]},
        storage=[
            unit | {"name": NAMES[0], "site": {"max_mw": 0.2, "penalty": 10}},
            unit | {"name": NAMES[2]},
        ],
    )
    return case, solve(case)


def tiled(result, scenarios=1, units=1, days=None):
    """A synthetic result of any size, of copies of a small one."""
    dataset, settings = result.dataset, json.loads(result.dataset.attrs["case"])
    settings["horizon"]["days"] = days or dataset.sizes["day"]
    horizon = settings["horizon"]
    grid = Grid(**horizon | {"start": pd.Timestamp(horizon["start"]).date()})
    sizes = {"scenario": scenarios, "storage": units, "time": grid.intervals}
    sizes |= {"day": grid.days, "midnight": grid.days + 1}
    big = dataset.isel({dim: np.arange(n) % dataset.sizes[dim] for dim, n in sizes.items()})
    big["probability"] = big["probability"] / big["probability"].sum()
    big["revenue_usd"] = big["revenue_usd"] * np.random.default_rng(0).normal(
        1, 0.1, big["revenue_usd"].shape
    )
    own = settings["storage"]
    settings["storage"] = [own[u % len(own)] | {"name": f"unit {u}"} for u in range(units)]
    big = big.assign_coords(scenario=[f"scenario {s}" for s in range(scenarios)])
    return Result(big.assign_attrs(case=json.dumps(settings)))


def test_profit_and_percentiles_are_weighted_by_probability(spikes, report):
    page = report(spikes)
    # In order, 100, 200, 300 and 400 bring the probability to 0.05, 0.25, 0.4 and 1.
    assert page.facts["percentiles_usd"] == pytest.approx({"p10": 200, "p50": 400, "p90": 400})
    assert page.facts["streams_usd"] == pytest.approx({"energy": 45 + 5 + 240 + 40})
    assert page.after("Expected profit") == ["$330.00"]
    assert page.after("Lowest", 5) == ["$100.00", "1", "P10", "$200.00", "3"]
    assert "Live operation does not, and earns less" in page.text
    assert (
        "Markets left out: regulation, reserve, capacity, day-ahead beside real time." in page.text
    )


def test_a_percentile_that_falls_on_a_step_is_not_lost_to_rounding(spikes, report):
    dataset = tiled(spikes, scenarios=10).dataset
    dataset["probability"][:] = 0.1
    dataset["revenue_usd"][:] = 0
    dataset["revenue_usd"][:, 0, 0] = np.arange(10, 0, -1)
    assert report(Result(dataset)).facts["percentiles_usd"] == {"p10": 1, "p50": 5, "p90": 9}


def test_charts_draw_the_schedule_in_local_time(spikes, report):
    page = report(spikes)
    charge = page.curves("State of charge")["State of charge"]
    assert np.array(charge["y"])[[0, 18, 19, 24]] == pytest.approx([0, 100, 0, 0], abs=0.1)
    assert charge["x"][18] == "2018-02-01 18:00:00.000"
    peaks = [
        page.curves("Prices", f"{scenario}/")["Energy"]["y"][18] for scenario in ("", 0, 1, 2, 3)
    ]
    assert peaks == [330, 300, 100, 400, 200]


def test_days_months_cycles_and_kilowatt_years_are_those_worked_out_by_hand(report):
    page = report(solve(cases.evenings(), gap=1e-8))
    assert page.curves("Profit by day")["Profit"]["y"] == [125, 37.5, 25]
    assert page.curves("Profit by day", "1/")["Profit"]["y"] == [200, 0, 40]
    assert page.after("2018-01", 4) == ["2", "$162.50", "$150.00", "$200.00"]
    assert page.after("Cycles a day") == ["0.92"]  # 2.75 in three days
    assert page.after("Profit per kW-year") == ["$22.81"]  # 187.5 / 1000 * 365 / 3
    assert page.after("Wear", 2) == ["\u2212$5.50", "\u2212$0.67"]


def test_the_charts_are_in_the_currency_of_the_case(report):
    page = report(solve(cases.evenings().replace(currency="EUR")))
    assert {"Prices, €/MWh", "Profit by day, €"} < page.charts.keys()
    assert not re.search(r"\$|&#36;", json.dumps(page.charts))


def test_the_units_views_add_up_to_the_fleets(fleet, report):
    page = report(*fleet[::-1])
    assert len(page.views) == 9
    whole, *units = (page.curves("Trades and offers", f"1/{unit}") for unit in ("", 0, 1))
    for name, trace in whole.items():
        assert trace["y"] == pytest.approx(np.add(*(each[name]["y"] for each in units)), abs=2e-3)
    for spec in page.charts.values():
        assert Figure(spec).data  # Plotly refuses a key that it does not know


def test_the_best_solution_is_drawn_even_if_only_the_last_pass_has_one(fleet, report):
    dataset = solve(fleet[0], method="admm", max_iterations=4).dataset
    dataset["history_bound"][:] = 2000
    dataset["history_profit"][:] = [np.nan, np.nan, np.nan, 1000]
    best = report(Result(dataset)).curves("Profit and bound")["Best found"]
    assert (best["x"], best["y"], best["mode"]) == ([4], [1000], "lines+markers")


def test_streams_add_up_to_the_profit(fleet, report):
    page = report(fleet[1])
    assert sum(page.facts["streams_usd"].values()) == pytest.approx(fleet[1].objective, abs=0.01)
    assert page.facts["streams_usd"]["site_penalty"] < 0
    assert {"Regulation up", "Regulation down", "Capacity due"} < set(page.texts)
    assert "Site limits carry a penalty" in page.text
    assert "An hour of regulation" not in page.texts


def test_names_stay_text_and_the_page_asks_for_nothing(fleet, report):
    page = report(fleet[1], fleet[0])
    assert set(NAMES) < set(page.texts)
    assert len(page.scripts) == [tag for tag, _ in page.tags].count("script") == 3
    assert "<" not in json.dumps(page.charts)
    assert not {"img", "a", "iframe", "object"} & {tag for tag, _ in page.tags}
    assert [a for _, a in page.tags if {"src", "href"} & a.keys()] == [
        {"rel": "icon", "href": "data:,"}
    ]
    assert not re.search(r"url\(|@import|https?:", page.source)


def test_the_hour_shown_is_the_one_in_which_the_unit_departs_from_the_signal(report):
    # The signal nets to nothing, but for one hour that asks for more energy than the unit holds.
    signal = np.tile([0.5, -0.5], (1, 24, 10))
    signal[0, 13] = 1
    regulation = {"price": 10, "signal": signal, "min_score": 0.5, "score_scales": "mileage"}
    case = Case(
        horizon=DAY,
        model={"losses": "gross"},
        regulation=regulation | {"mileage_price": 1},
        storage=[UNIT | {"energy_mwh": 0.6, "initial_soc": 1, "final_soc": "free"}],
    )
    page = report(
        solve(case, gap=1e-8), case.replace(storage=[vars(case.storage[0]) | {"name": "b"}])
    )
    assert "from 13:00 EST on 1 February 2018" in page.text
    # It gives 0.6 MWh, less the 0.025 that it keeps to follow the later hours.
    assert "1.000 MW is asked, and the response is 0.425 MW away" in page.text


def test_a_case_that_offers_no_regulation_says_so(report):
    regulation = {"price": 0, "signal": 0.5}
    case = Case(horizon=DAY, regulation=regulation, storage=[UNIT])
    page = report(solve(case), case)
    assert "The schedule offers no regulation." in page.texts
    assert "Spread over scenarios" not in page.texts


def test_capacity_is_listed_by_month(report):
    case = Case(
        horizon={"start": "2018-12-31", "days": 2, "interval_minutes": 5},
        energy={"price": 0},
        capacity={"price": [90, -5], "period": "month", "hours": [9], "duration_h": 2},
        storage=[UNIT],
    )
    page = report(solve(case), case)
    assert "2018-12 0.500 $90.00 2019-01 0.000 \u2212$5.00" in page.text
    assert "Storage schedule, 31 December 2018 to 1 January 2019" in page.texts


def test_a_thousand_months_that_all_differ_stay_under_5_mb(fleet, report):
    dataset = tiled(fleet[1], scenarios=1000, units=2, days=31).dataset
    random = np.random.default_rng(0)
    for name, values in dataset.data_vars.items():
        if "time" in values.dims:
            dataset[name] = values + random.random(values.shape)
    page = report(Result(dataset))
    assert page.size < 5_000_000
    assert re.search(r"leave out \d{3} scenarios", page.text)
    offered = re.findall(r'value="(\d+)">scenario \d+ \((\w+)\)', page.source)
    assert {mark for _, mark in offered} == {"lowest", "P10", "P50", "P90", "highest"}
    assert {f"{k}/{unit}" for k, _ in offered for unit in ("", 0, 1)} < page.views.keys()


def test_a_large_fleet_lists_every_unit(fleet, report, monkeypatch):
    monkeypatch.setattr(explorer, "VIEWS", 20)
    page = report(tiled(fleet[1], scenarios=2, units=200))
    assert {f"unit {u}" for u in range(200)} < set(page.texts)
    assert "leave out some units in some scenarios." in page.text


def test_a_very_long_horizon_is_drawn_as_means(report, monkeypatch):
    monkeypatch.setattr(explorer, "POINTS", 100)
    page = report(solve(cases.evenings()))
    assert "Curves are means over each day." in page.text
    assert page.curves("Prices", "0/")["Energy"]["y"][0] == pytest.approx(10 + 102 / 24, abs=0.01)


def test_a_run_that_stopped_early_is_not_passed_off_as_optimal(fleet, report):
    result = solve(fleet[0], method="admm", max_iterations=4)
    page = report(result)
    assert "The run met its limit of passes before it reached its gap." in page.texts
    assert page.facts["status"] == "iteration_limit"

    unproven = fleet[1].dataset.assign_attrs(bound=np.nan, gap=np.nan, status="interrupted")
    page = report(Result(unproven))
    assert page.after("Proven upper bound", 2) == ["\u2013", "none was proven"]
    assert "these values are rough" in page.text


def test_a_result_with_no_schedule_gives_the_reason(report):
    case = Case(horizon=DAY, reserve={"price": 1}, storage=[UNIT | {"final_soc": 1}])
    result = solve(case)
    page = report(result, case)
    assert result.status == "infeasible"
    assert result.message in page.text
    assert "Revenue and cost" not in page.texts
    assert page.facts["profit"] is None


def test_a_chain_has_its_summary_and_convergence(report):
    import pyomo.environ as pyo

    def stage(period, scenario):
        model = pyo.ConcreteModel()
        model.level = pyo.Var([0, 1], bounds=(0, 5))
        model.rise = pyo.Constraint(expr=model.level[1] >= model.level[0] + 1)
        model.cost = pyo.Objective(expr=model.level[1])
        return decomp.Stage(model, start=[model.level[0]], end=[model.level[1]])

    page = report(solve(decomp.Chain(stage, periods=3, initial=[0.0]), gap=1e-7))
    assert page.after("Expected objective") == page.after("Proven lower bound") == ["6.0000"]
    assert "Convergence" in page.texts
    assert "Assumptions" not in page.texts


def test_another_case_is_refused_and_nothing_is_written(fleet, spikes, tmp_path):
    with pytest.raises(InputError, match="not solved from this case"):
        decomp.write_report(spikes, tmp_path / "report.html", case=fleet[0])
    with pytest.raises(InputError, match="needs a result, and this is a path"):
        decomp.write_report("result.nc", tmp_path / "report.html")
    assert not list(tmp_path.iterdir())


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        return CliRunner().invoke(app, ["report", "result.nc", *words], catch_exceptions=False)

    prices = write_csv(tmp_path / "prices.csv", energy=np.tile([10, 50], 24))
    (tmp_path / "case.toml").write_text(TOML.replace('"prices.csv"', repr(prices)), "utf-8")
    result = solve(decomp.load_case(tmp_path / "case.toml"))
    result.save(tmp_path / "result.nc")

    facts = json.loads(run("--out", "page.html", "--case", "case.toml", "--json").stdout)
    assert (facts["out"], facts["profit"]) == ("page.html", result.objective)
    page = Page(tmp_path / "page.html")
    assert "prices.csv (column: energy)" in page.texts
    assert tmp_path.name not in page.source
    for out, remedy in {"result.nc": "is an input", "page.pdf": "end its name in .html"}.items():
        with pytest.raises(InputError, match=remedy):
            run("--out", out)


def test_a_day_of_a_monthly_charge_is_not_scaled_to_a_year(report):
    page = report(solve(factory(tariff={"energy": {"price": 9}, "demand": {"price": 1000}})))
    assert "Added per kW-year" not in page.texts
    assert "There is no figure per kW-year" in page.text


@pytest.mark.parametrize("status", ["infeasible", "stalled", "interrupted", None])
def test_only_a_proof_says_that_the_plant_needs_its_storage(report, status):
    result = solve(factory())
    result.dataset.attrs |= {"profit_without_storage": np.nan, "status_without_storage": status}
    assert ("could not keep within" in report(result).text) == (status == "infeasible")


def test_a_plant_adds_up_and_shows_what_storage_adds(report):
    page = report(solve(factory(connection={"import_fee": 10}), gap=1e-8))
    streams = {"energy": 100, "load": -1680, "import_fee": -240}
    assert page.facts["streams_usd"] == pytest.approx(streams, abs=1e-3)
    assert page.facts["percentiles_usd"]["p50"] == pytest.approx(-1820)
    assert page.facts["profit_without_storage"] == pytest.approx(-1920)
    assert page.after("Added by storage") == ["$100.00"]
    assert page.after("Added per kW-year") == ["$36.50"]
    assert page.after("Import") == ["24.0"]


def test_every_table_of_a_plant_is_shown(report):
    case = random_plant(1).replace(
        energy={"impact": 0}, risk={"cvar_weight": 0.5, "cvar_level": 0.5}
    )
    result = solve(case)
    page = report(result, case)
    low, high = page.facts["percentiles_usd"]["p10"], page.facts["percentiles_usd"]["p90"]
    assert page.facts["cvar"] == pytest.approx(low)
    assert sum(page.facts["streams_usd"].values()) == pytest.approx((low + high) / 2)
    assert result.objective == pytest.approx((page.facts["expected_profit"] + low) / 2)
    titles = {"Risk-adjusted profit", "Day-ahead", "Export", "Generation", "<b>.down"}
    titles |= {"Connection", "Generator", "Load", "Risk", "Cycles a day", "Availability"}
    assert titles <= set(page.texts)
    assert sum(name.startswith("Meter") for name in page.curves("Plant")) == len(case.connections)
    assert "day-ahead energy, regulation and replacement are made before" in page.text
    assert "<b>.down" not in page.source
    assert not [attrs for _, attrs in page.tags if "<" in attrs.get("class", "")]


def test_regulation_with_no_signal_at_a_connections_own_price(report):
    regulation = {"price": 9, "deployed_up": 0.1, "deployed_down": 0.1, "assumed_score": 0.9}
    reserve = {"price": 1, "direction": "down"}
    case = ideal_case(regulation=regulation, reserve=reserve, connection={"price": 30})
    page = report(solve(case), case)
    assert "an assumed score of 0.9" in page.text
    assert "Markets left out: capacity, day-ahead beside real time." in page.text
    assert "Energy sold" in page.texts
    assert page.curves("Trades and offers")["Reserve"]["stackgroup"] == "down"
    assert not re.search("-second signal|An hour of regulation", page.text)


@pytest.mark.parametrize(("wear", "idle"), [(1, False), (500, True)])
def test_a_unit_that_never_trades_is_explained(report, wear, idle):
    result = solve(cases.evenings().replace({"storage.wear_cost": wear}))
    assert ("The storage trades no energy" in report(result).text) == idle
    stopped = Result(result.dataset.assign_attrs(status="interrupted"))
    assert "The storage trades no energy" not in report(stopped).text
