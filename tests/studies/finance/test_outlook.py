"""An outlook's years against hand calculations, and against solves of cases written out in full."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from decomp import InputError, load_case, solve, studies
from tests.operation import cases as operated
from tests.storage.case.tables import TOML, write_csv
from tests.studies.finance.test_fade import column
from tests.studies.finance.test_finance import PRICES, make, run
from tests.studies.finance.test_terms import cents
from tests.studies.handmade import factory, ideal_case, random_case


def two_markets(outlook, **terms):
    """A full unit holds 1 MW of reserve, at 60 an hour. To trade for 100, it gives up 2 hours."""
    unit, reserve = (
        {"wear_cost": 0, "initial_soc": 1},
        {"name": "spin", "price": 60, "duration_h": 1},
    )
    return make(
        unit, {"outlook": outlook} | terms, energy={"price": PRICES[::-1]}, reserve=[reserve]
    )


def test_the_unit_changes_markets_when_prices_do():
    study = run(two_markets({"spin": [1, 0.1]}, life_years=3))
    assert column(study, "energy_usd") == cents(0, 0, 36_500, 36_500)
    assert column(study, "spin_reserve_usd") == cents(0, 365 * 24 * 60, *[365 * 22 * 6] * 2)


def test_each_year_earns_what_the_case_at_its_prices_does():
    case = random_case(1).replace({"storage.final_soc": 0.5})
    outlook = {"energy": [1, 1.5], "regulation_up": [0.5], "capacity": [2, 0], "reserve": 3}
    terms = {"life_years": 2, "outlook": outlook, "wear_is_cash": True, "upkeep_per_mw_year": 0}
    study = run(case.replace(finance=terms))
    for year, (energy, capacity) in enumerate([(1, 2), (1.5, 0)], 1):
        changes = {"energy.price.scale": energy, "capacity.price": [70 * capacity, 30 * capacity]}
        changes |= {f"regulation.{key}_up.scale": 0.5 for key in ("price", "mileage_price")}
        profit = solve(case.replace(changes | {"reserve.price": 9}), gap=1e-7).objective
        assert column(study, "cash_flow_usd")[year] == pytest.approx(182.5 * profit, rel=1e-6)


def test_a_plant_is_compared_with_itself_at_each_years_prices():
    study = run(factory(finance={"life_years": 2, "outlook": {"energy": [1, 2]}}))
    assert column(study, "operating_cash_flow_usd", "years") == cents(26_500, 63_000)
    assert column(study, "profit_usd", "days") == cents(100)


def test_fade_growth_and_an_outlook_multiply():
    terms = {"life_years": 4, "cycle_life": 730, "revenue_growth": 0.1}
    study = run(make(finance=terms | {"outlook": {"energy": [1, 2, 0.5]}}))
    shares = np.array([0.95, 0.85 * 2, 0.75 / 2, 0.65 / 2]) * 1.1 ** np.arange(4)
    assert column(study, "energy_usd") == cents(0, *36_500 * shares)


@pytest.mark.parametrize("seed", [0, 2])
def test_interpolated_years_are_within_the_tolerance_of_solved_ones(seed):
    random = np.random.default_rng(seed)
    regulation = np.linspace(1, 0.2, 16)
    regulation[9] *= 1 + seed // 2  # one year of scarcity
    terms = {"life_years": 16, "calendar_fade": 0.02, "augment_below": 0.8 if seed else None}
    terms["outlook"] = {"regulation": regulation, "energy": 1.02 ** np.arange(16)}
    case = ideal_case(
        2,
        {"energy_mwh": 2, "wear_cost": 2, "charge_efficiency": 0.9},
        energy={"price": random.uniform(0, 60, 48)},
        regulation={"price": random.uniform(0, 30, 48), "deployed_up": 0.1, "deployed_down": 0.1},
        finance=terms,
    )
    quick, full = (run(case, tolerance=tolerance) for tolerance in (0.01, 0))
    assert sum(column(quick, "solved", "years")) < sum(column(full, "solved", "years")) == 16
    ours, theirs = (s.tables["revenue"].groupby("year")["revenue_usd"].sum() for s in (quick, full))
    assert ours.tolist() == pytest.approx(theirs.tolist(), rel=0.01)
    assert ["not proven" in " ".join(each.notes) for each in (quick, full)] == [True, False]


@pytest.mark.slow
def test_workers_each_take_a_year_and_change_nothing(capsys):
    terms = {"life_years": 9, "cycle_life": 3650, "outlook": {"energy": [1, 2, 0.5]}}
    case, options = make(finance=terms), {"backend": "ray", "workers": 2, "progress": True}
    shared = studies.finance(case, sizes=[1], gap=1e-7, **options)
    assert "at year 3's prices and 1 MW" in capsys.readouterr().err
    assert column(shared, "cash_flow_usd") == cents(*column(run(case), "cash_flow_usd"))


def test_named_outlooks_give_a_range_around_the_central_one():
    outlook = {"low": {"energy": [1, 0.5]}, "central": {}, "high": {"energy": 2}}
    study = run(make(finance={"outlook": outlook}))
    assert column(study, "outlook", "outlooks") == ["central", "low", "high"]
    gains = [0, -18_250 / 1.44, 36_500 / 1.2 + 36_500 / 1.44]
    assert column(study, "npv_usd", "outlooks") == cents(*(5_000 + np.array(gains)))
    assert study.summary["best_npv_usd"] == pytest.approx(5_000, abs=0.05)


def test_the_notes_and_the_workbook_say_which_outlook_is_which(tmp_path):
    outlook = {"low": {"energy": [1, 0.5, 0.5]}, "=base": {"energy": 2}}
    study = run(make(finance={"outlook": outlook}), workbook=tmp_path / "book.xlsx")
    assert "Outlook 'low', by year: energy at 100%, then 50%." in study.notes
    assert "Outlook '=base', by year: energy at 200%." in study.notes
    assert "for the outlook 'low', the first, since none is named" in " ".join(study.notes)
    rows = list(openpyxl.load_workbook(tmp_path / "book.xlsx", data_only=True)["Outlooks"].values)
    assert [row[0] for row in rows[-2:]] == ["low", "=base"]
    assert [row[1] for row in rows[-2:]] == cents(*column(study, "npv_usd", "outlooks"))


def test_no_checks_are_claimed_for_an_outlook_that_changes_nothing():
    outlook = {"central": {}, "low": {"energy": 0.5}}
    notes = run(make(finance={"outlook": outlook, "calendar_fade": 0.03})).notes
    assert not any("solved at" in note for note in notes)


def test_check_reads_an_outlooks_files_and_their_warnings_are_shown(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "prices.csv", energy=PRICES)
    entry = '{ file = "later.csv", year = 2018, scale = 2, gaps = "interpolate" }'
    text = f"{TOML}\n[finance]\nlife_years = 2\noutlook = {{ energy = [1, {entry}] }}"
    (tmp_path / "case.toml").write_text(text, "utf-8")
    missing = command("check", "case.toml")
    assert missing.code == 2
    assert "finance.outlook.energy: year 2: no file matches 'later.csv'" in missing.err
    write_csv(tmp_path / "later.csv", energy=np.where(np.arange(48) == 3, np.nan, PRICES))
    checked = command("check", "case.toml")
    assert "energy at 100%, then a file's mean of 140." in checked.out
    [warning] = [note for note in run(load_case("case.toml")).notes if "later.csv" in note]
    assert warning in checked.err


def test_check_refuses_depth_bands_beside_a_units_own(command, tmp_path):
    write_csv(tmp_path / "prices.csv", energy=PRICES)
    terms = "[finance]\ncycle_life = 200\ndepth_exponent = 2\ndepth_bands = 4"
    (tmp_path / "case.toml").write_text(f"{TOML}\n{terms}", "utf-8")
    assert command("check", tmp_path).code == 0
    own = TOML.replace("energy_mwh", "depth_wear = [[0, 1]]\nenergy_mwh")
    (tmp_path / "case.toml").write_text(f"{own}\n{terms}", "utf-8")
    refused = command("check", tmp_path)
    assert refused.code == 2
    assert "storage.0.depth_wear: finance.depth_bands would replace it" in refused.err


def test_a_year_reads_its_own_file_at_the_same_local_times(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = pd.date_range("2020-01-01", "2023-01-01", freq="h", tz="Europe/Berlin")
    prices = (times.year - 2019) * np.where(times.hour == 18, 100, 0)
    pd.DataFrame({"time": times, "price": prices}).to_csv("curve.csv", index=False)
    # These days hold a leap day and a change of the clocks, and the later years have others.
    horizon = {"start": "2020-02-28", "days": 32, "timezone": "Europe/Berlin"}

    def earned(energy):
        terms = {"life_years": 3, "outlook": {"energy": energy}}
        case = make(horizon=horizon, energy={"price": {"file": "curve.csv"}}, finance=terms)
        assert case.replace(finance={}).resolved() == case.resolved()
        for prices in case._outlooks()["central"]:
            assert {*case.grid.clock[case._at(prices).series("energy.price") > 0]} == {18}
        return np.array(column(run(case), "energy_usd")[1:]) / 36_500

    assert earned({"file": "curve.csv"}) == pytest.approx([1, 2, 3])
    assert earned([0.5, {"file": "curve.csv", "year": 2022}]) == pytest.approx([0.5, 3, 3])
    with pytest.raises(InputError, match=r"^finance.outlook.energy: year 2: .* in 2030; `year`"):
        earned([1, {"file": "curve.csv", "year": 2030}])


def test_a_file_serves_all_scenarios_or_has_the_cases_own(tmp_path):
    times, path = pd.date_range("2019-02-01", periods=48, freq="h"), tmp_path / "year.csv"
    terms = {"outlook": {"energy": [1, {"file": path}]}, "floor": {"per_mw_year": 50_000}}
    case = make(finance=terms, energy={"price": np.outer([1, 3], PRICES)})
    pd.DataFrame({"time": times, "price": 2 * PRICES}).to_csv(path, index=False)
    assert column(run(case), "floor_usd") == cents(0, 13_500 / 2, 0)
    each = (pd.DataFrame({"time": times, "scenario": name, "price": PRICES}) for name in "ab")
    pd.concat(each).to_csv(path, index=False)
    with pytest.raises(InputError, match="year 2: the file's scenarios are not the case's"):
        run(case)


def test_a_backtest_keeps_its_share_of_foresight():
    day = operated.day
    case = operated.committed(day(h3=10, h18=50), day(), day(h3=10, h18=40, h19=80))
    terms = {"life_years": 2, "outlook": {"energy": [1, 2]}, "floor": {"per_mw_year": 15_000}}
    study = studies.finance(case.replace(finance=terms), backtest=operated.run(case))
    assert column(study, "energy_usd") == pytest.approx([0, 365 * 30, 365 * 60], rel=1e-3)
    assert column(study, "floor_usd") == pytest.approx([0, 15_000 - 365 * 30, 0], rel=1e-3)


def test_an_auction_is_named_as_its_bids_are():
    auction = [{"name": "intraday", "gate": "15:00", "price": PRICES}]
    terms = {"outlook": {"intraday": [1, 2]}}
    case = make({"wear_cost": 0}, terms, energy={"price": 0, "deviate": False}, auction=auction)
    assert column(run(case), "intraday_auction_usd") == cents(0, 36_500, 73_000)


def test_an_outlook_that_parts_the_energy_markets_gets_a_warning():
    for outlook, warned in (({"energy": 2}, True), ({"energy": 2, "day_ahead": 2}, False)):
        notes = run(make(day_ahead={"price": PRICES}, finance={"outlook": outlook})).notes
        assert any("trade on the difference" in note for note in notes) == warned


@pytest.mark.parametrize(
    ("outlook", "message"),
    [
        ({"enrgy": [1]}, "^finance.outlook.enrgy: .* Did you mean 'energy'"),
        ({"low": {"regulation": 1}}, "^finance.outlook.low.regulation: .* Use one of: energy"),
        ({"energy": [1, -1]}, "^finance.outlook: energy: -1 is negative"),
        ({"energy": []}, "Give 1 to 100"),
        ({"energy": [1, "a.csv"]}, "is not a number. .* file = "),
        ({"energy": [1], "tax_rate": 0.2}, "outlook.tax_rate: .* above the outlook's heading"),
        ({"low": {"energy": [1]}, "tax_rate": 0.2}, "above the outlook's heading"),
        ({"energy": [{"column": "a"}]}, "a multiple or a file"),
        ({"energy": [{"file": "a.csv", "colum": "a"}]}, "Did you mean 'column'"),
        ({"energy": [{"file": "a.csv", "year": 3}]}, "year: 3 is too small"),
        ({"energy": [{"file": "absent.csv"}]}, "^finance.outlook.energy: year 1: .*absent.csv"),
        ({"energy": [1], "low": {"energy": [1]}}, "Put each product in a named outlook"),
        ([1, 0.5], "is not a table"),
    ],
)
def test_a_bad_outlook_is_refused_with_the_remedy(outlook, message):
    with pytest.raises(InputError, match=message):
        run(make(finance={"outlook": outlook}))


def test_a_study_may_drop_a_product_of_the_outlook_but_finance_may_not():
    case = two_markets({"spin": [1, 0.1]}).replace(reserve=None)
    with pytest.raises(InputError, match=r"^finance.outlook.spin: the case has no market price"):
        run(case)
