"""The figures of docs/reference/reproduction.md, which `pytest -s` prints."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import decomp
from decomp import studies
from decomp.studies.dissertation.case import FILES, year
from tests.storage.tariffs.records import hotel_mw, needs_data, public, solar_mw
from tests.studies.handmade import IDEAL, ideal_case

EXAMPLES = Path(__file__).parents[2] / "examples"
SERIAL = {"backend": "serial"}
ROOT = 0.9**0.5
EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
TWO_HOURS = dict.fromkeys(EFFICIENCIES, ROOT) | {"energy_mwh": 2}


def show(*tables):
    print("", *(pd.DataFrame(table).round(4).to_string() for table in tables), sep="\n")


@pytest.mark.slow
def test_without_pjms_files_the_command_says_that_its_data_is_synthetic(
    command, tmp_path, monkeypatch
):
    (tmp_path / FILES[0]).touch()
    monkeypatch.setenv("DECOMP_DATA", str(tmp_path))
    ran = command("reproduce", tmp_path / "new/out", "--quick", "--backend", "serial", "--json")
    assert (ran.code, ran.json["data"]) == (0, "synthetic")
    assert [name in ran.err for name in FILES] == [False, True, True, True]
    figures = [f"figure-{number}" for number in range(29, 39) if number != 34]
    names = {f"{name}.{kind}" for name in figures for kind in ("csv", "png")} | {"table-11.csv"}
    assert {path.name for path in (tmp_path / "new/out").iterdir()} == names
    assert {Path(path).name for path in ran.json["files"]} == names
    tables = {
        Path(path).stem: pd.read_csv(path) for path in ran.json["files"] if "csv" in path[-3:]
    }
    assert all(set(table["data"]) == {"synthetic"} for table in tables.values())

    # The gain comes from letting the score fall to its least.
    assert dict(tables["figure-31"].groupby("model")["score"].min()) == pytest.approx(
        {"every sample": 0.7, "hourly, score 1": 1}, abs=1e-4
    )
    gains = tables["figure-36"].set_index(["rule", "iteration"])
    assert list(gains.index) == [("ls", 1), ("ls", 2), ("admm", 1), ("admm", 2)]
    assert gains["feasible_gain_percent"].iloc[0] == 0
    assert (gains["feasible_gain_percent"] < gains["optimal_gain_percent"] + 0.02).all()
    assert list(gains["relaxed_gain_percent"].notna()) == [False, False, True, True]


def test_a_folder_that_cannot_be_written_is_refused_at_once(command, tmp_path):
    (tmp_path / "file").touch()
    ran = command("reproduce", tmp_path / "file")
    assert (ran.code, "cannot be written" in ran.err) == (2, True)


@needs_data
def test_the_gain_from_resolution():
    week = year(Path(os.environ["DECOMP_DATA"])).select(days=range(60, 67))
    pjm = week.replace(regulation={"score_scales": "both", "settle_energy": True})
    for case, gain in ((week, 22.0), (pjm, 1.6)):
        means = studies.resolution(case, **SERIAL).tables["daily_means"]
        assert means["profit_gain_percent"].iloc[-1] == pytest.approx(gain, abs=0.05)


def pjm(unit, first=2016, last="2016-12-31", market="da"):
    """One unit on PJM's day-ahead prices of 2013 to 2017, or on its real-time ones of 2016."""

    def read(name, column):
        prices = pd.read_csv(public(name), index_col=0)[column]
        return prices.set_axis(pd.to_datetime(prices.index, format="%m/%d/%Y %I:%M:%S %p"))

    if market == "rt":
        prices = read("rt_hrl_lmps.csv", "total_lmp_rt")
    else:
        old = pd.read_csv(public("PJM.csv"), index_col="datetime", parse_dates=True)["price"]
        new = read("da_hrl_lmps_2017.csv", "total_lmp_da")
        prices = pd.concat([old[old.index < new.index.min()], new])
    days = len(pd.date_range(f"{first}-01-01", last))
    return decomp.Case(
        horizon={"start": f"{first}-01-01", "days": days, "timezone": "America/New_York"},
        energy={"price": prices.tz_localize("UTC")},
        storage=[IDEAL | unit],
    )


@needs_data
@pytest.mark.parametrize("efficiency", [0.95, ROOT])
def test_the_regression(efficiency):
    unit = dict.fromkeys(EFFICIENCIES, efficiency) | {"power_mw": 100, "energy_mwh": 100}
    case = pjm(unit, 2013, "2017-10-17")
    study = studies.arbitrage(case, summer=(101, 282), **SERIAL)
    days = study.tables["days"].set_index(pd.to_datetime(study.tables["days"]["date"]))
    by_year = days["profit_usd"].groupby(days.index.year).mean() / 100
    show(study.table, study.tables["summers"], by_year)
    show(days.loc[["2017-01-09", "2017-09-01", "2017-09-21"]])
    printed = days.loc[["2017-01-09", "2017-09-01"], "profit_usd"].tolist()
    assert (printed == pytest.approx([7785, 490.5], rel=1e-4)) == (efficiency == ROOT)
    fits = study.table.set_index(["statistic", "season"]).loc["range"].loc[["summer", "winter"]]
    assert list(fits["slope_h"]) == pytest.approx([0.92, 1.21], abs=0.02)
    assert list(fits["r_squared"]) == pytest.approx([0.9868, 0.9486], abs=0.005)


@needs_data
def test_five_years_of_day_ahead_prices():
    tables = studies.real_time(pjm(TWO_HOURS, 2013, "2017-12-31"), errors=[], **SERIAL).tables
    show(tables["prices"], tables["years"], tables["years"].sum())
    table_2 = [
        [37.15, 49.16, 35.61, 30.01, 30.21],
        [34.62, 38.10, 30.58, 27.48, 27.46],
        [11.94, 18.64, 13.55, 11.75, 11.66],
        [15.46, 51.87, 22.63, 11.58, 12.02],
    ]
    assert pytest.approx(np.array(table_2), abs=0.02) == tables["prices"].iloc[:, 2:].to_numpy().T


@needs_data
def test_efficiency_and_duration():
    """Figure 12: a day's mean revenue, at each round trip's efficiency and each duration."""
    sizes = [(0.5, 1), (0.9, 1), (0.99, 1), (1, 1), (0.9, 2), (0.9, 12), (0.9, 24)]

    def daily(market, trip, hours):
        unit = dict.fromkeys(EFFICIENCIES, trip**0.5) | {"energy_mwh": hours}
        days = studies.arbitrage(pjm(unit, market=market), **SERIAL).tables["days"]
        return days["profit_usd"].mean()

    usd = pd.DataFrame({m: {size: daily(m, *size) for size in sizes} for m in ("da", "rt")})
    show(usd)
    assert (usd["rt"] > usd["da"]).all()


def best_day(prices, position=None):
    """The charge and discharge of Figure 18's unit, by equations (1) to (7).

    On top of a `position` they follow (22) to (25): it is delivered, and only the rest is traded.
    """
    n = len(prices)
    one, none, sums = np.eye(n), np.zeros((n, n)), np.tri(n)
    charge, discharge = np.zeros((2, n)) if position is None else position
    stored = 1 + sums @ (ROOT * charge - discharge / ROOT)
    last = np.arange(n) == n - 1
    rows = [
        LinearConstraint(
            np.hstack([ROOT * sums, -sums / ROOT, none]), last - stored, 2 - last - stored
        ),
        LinearConstraint(np.hstack([one, none, np.diag(1 - charge)]), ub=1 - charge),
        LinearConstraint(np.hstack([none, one, -np.diag(1 - discharge)]), ub=0),
    ]
    found = milp(
        np.r_[prices, -prices, np.zeros(n)],
        constraints=rows,
        bounds=Bounds(0, 1),
        integrality=np.arange(3 * n) >= 2 * n,
    )
    return found.x[: 2 * n].reshape(2, n).clip(0, 1)


@needs_data
def test_both_markets_against_a_separate_program():
    case, live = pjm(TWO_HOURS), pjm({}, market="rt").series("energy.price")
    case, ahead, usd = case.replace(model={"exclusive": True}), case.series("energy.price"), 0
    for day in map(case.grid.day, range(1, 366)):
        position = best_day(ahead[day])
        trades = position, best_day(live[day]) - position, best_day(live[day], position)
        prices = ahead[day], live[day], live[day]
        usd += np.array([p @ (mw[1] - mw[0]) for p, mw in zip(prices, trades, strict=True)])
    study = studies.real_time(case, prices=live, errors=[1], **SERIAL)
    years = study.tables["years"]
    show(years, pd.Series(usd, ["day-ahead", "bought back", "on top"]), study.table)
    assert years[["day_ahead_usd", "real_time_usd"]].iloc[0].tolist() == pytest.approx(
        usd[:2], 2e-3
    )


@needs_data
def test_both_markets_with_wear_and_with_impact():
    """Figures 19 and 21, on the first quarter of 2016."""
    case, live = (pjm(TWO_HOURS, last="2016-03-31", market=each) for each in ("da", "rt"))
    changes = [
        {},
        {"storage.wear_cost": 7.33},
        {"storage.wear_cost": 46.67},
        {"energy.impact": 6.6},
    ]
    runs = {str(each): case.replace(each) for each in changes}
    terms = {"prices": live.series("energy.price"), "errors": []} | SERIAL
    years = pd.concat({k: studies.real_time(c, **terms).tables["years"] for k, c in runs.items()})
    show(years)
    assert (years["day_ahead_usd"].iloc[1:] < years["day_ahead_usd"].iloc[0]).all()


def test_the_home_battery_on_the_plug_in_rate():
    """With net metering, the load makes no difference."""
    peak = {"hours": range(14, 19), "months": range(6, 10), "days": "weekdays"}
    energy = [{"price": 14.2}, {"price": 51.7, "hours": range(7, 23)}, {"price": 137.3} | peak]
    unit = {"power_mw": 0.007, "energy_mwh": 0.015, "min_energy_mwh": 0.0015}
    unit |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    tariff = {"energy": energy, "export": "import", "multiplier": 1.364735}
    saving = studies.bill(ideal_case(365, unit, "2018-01-01", tariff=tariff)).summary["saving_usd"]
    # One cycle a day, of which 86 sell at the peak. It starts and ends half full.
    sold, bought = 0.0135 * 0.95, 0.0135 / 0.95
    by_hand = 1.364735 * (365 * (65.9 * sold - 14.2 * bought) + 86 * 137.3 * sold)
    assert saving == pytest.approx(by_hand, abs=0.5)
    assert round(saving) == 527


@needs_data
def test_stacking_and_deferral_on_caiso_in_2020():
    prices = 1000 * pd.read_csv(public("timeseries.csv")).iloc[:, 1:].to_numpy().T
    unit = {"power_mw": 2, "energy_mwh": 3.6, "min_energy_mwh": 0.4}
    unit |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    regulation = {"price_up": prices[1], "price_down": prices[2]}
    regulation |= {"deployed_up": 0.15, "deployed_down": 0.15}
    deferral = {"price": 250, "power_mw": 0.5, "hours": [18, 19]}
    case = ideal_case(366, unit, "2020-01-01", energy={"price": prices[0]}, deferral=deferral)
    for each in (case, case.replace(regulation=regulation)):
        study = studies.deferral(each, **SERIAL)
        show([study.summary], study.table)
        assert study.summary["asked_mwh"] * 250 == 91_500
        assert study.summary["profit_with_usd"] <= study.summary["profit_without_usd"] + 91_500
    stack = studies.stacking(each, **SERIAL)
    show(stack.table, [stack.summary])


@needs_data
def test_the_microgrid_of_a_hotel():
    """July to September. Forecasts are the day before, with the load's errors scaled to 21.8%."""
    summer = slice(24 * 181, 24 * 273)
    load, sun = hotel_mw() * 0.65 / hotel_mw()[summer].max(), solar_mw(0.15)
    error = (np.roll(load, 24) - load)[summer]
    forecast = (load[summer] + error * 0.218 / np.mean(abs(error) / load[summer])).clip(0)
    case = decomp.load_case(EXAMPLES / "microgrid.toml").replace(
        load={"power": load[summer], "forecast": forecast},
        generator={"available": sun[summer], "forecast": np.roll(sun, 24)[summer]},
        microgrid={"history_days": 92, "days_per_pattern": 100},
    )
    terms = {"policies": ["published", "monthly-peak"]} | SERIAL
    sizes = studies.microgrid(case, sizes=[(mw, 0.5) for mw in (0.1, 0.15, 0.2, 0.25)], **terms)
    better = studies.microgrid(case, error_scale=[10 / 21.8, 0], **terms).table
    show(sizes.table, better)
    published = pd.concat([sizes.table[1:2], better[:2]])
    assert published["mean_usd"].is_monotonic_increasing
    assert published["deviation_usd"].is_monotonic_decreasing
    assert (sizes.table["mean_usd"].to_numpy()[4:] > sizes.table["mean_usd"].to_numpy()[:4]).all()
