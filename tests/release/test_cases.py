"""The release's case keys mean what they meant."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import decomp
from tests.release.kept import ANSWERS, OPTIMA, assert_certified, restricted

PRICES = 1.125 + np.arange(24)
TIMES = pd.date_range("2025-02-01", periods=24, freq="h", tz="Europe/Berlin")
CASE = """
[horizon]
start = 2025-02-01
days = 1
timezone = "Europe/Berlin"

[energy]
price = {{ {series} }}

[[storage]]
name = "north"
power_mw = 1
energy_mwh = 2
charge_efficiency = 0.95
discharge_efficiency = 0.9
"""

# Each reads as PRICES, and would not without every one of its keys.
SERIES = [
    'file = "nodes.csv", column = "price", where = { node = "east" }',
    'file = "ratio.csv", column = "cost", divide_by = "volume", scale = 0.5',
    'file = "clocks.csv", time = "delivery", timezone = "Asia/Tokyo", stamp = "ending"',
    'file = "commas.csv", dayfirst = true, decimal = ","',
    'file = "holed.csv.gz", gaps = "interpolate"',
    'file = "part-*.parquet"',
    'file = "book.xlsx", sheet = "second"',
    'file = "arrays.nc", variable = "price"',
    'file = "arrays.mat", variable = "price", step_s = 1800',
    'file = "bare.npy", start = 2025-01-29T06:00:00, step_s = 3600, repeat = true',
]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    table = pd.DataFrame({"time": [time.isoformat() for time in TIMES], "price": PRICES})
    other = table.assign(price=-PRICES)
    ends = (TIMES + pd.Timedelta(hours=1)).tz_convert("Asia/Tokyo").tz_localize(None)
    tables = {
        "nodes.csv": pd.concat([table.assign(node="east"), other.assign(node="west")]),
        "ratio.csv": table.assign(cost=8 * PRICES, volume=4),
        "clocks.csv": table.assign(time=ends - pd.Timedelta(days=9), delivery=ends),
        "holed.csv.gz": table.drop(index=5),
    }
    for name, each in tables.items():
        each.to_csv(folder / name, index=False)
    european = table.assign(time=TIMES.strftime("%d/%m/%Y %H:%M"))
    european.to_csv(folder / "commas.csv", index=False, sep=";", decimal=",")
    table[:12].to_parquet(folder / "part-1.parquet", index=False)
    table[12:].to_parquet(folder / "part-2.parquet", index=False)
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        other.to_excel(book, sheet_name="first", index=False)
        table.to_excel(book, sheet_name="second", index=False)
    arrays = {"price": ("time", PRICES), "other": ("time", -PRICES)}
    xr.Dataset(arrays, {"time": TIMES.tz_convert(None)}).to_netcdf(folder / "arrays.nc")
    scipy.io.savemat(folder / "arrays.mat", {"price": PRICES.repeat(2), "other": -PRICES})
    np.save(folder / "bare.npy", np.roll(PRICES, -6))
    return folder


@pytest.mark.parametrize("series", SERIES)
def test_a_series_is_read(data, series):
    (data / "case.toml").write_text(CASE.format(series=series))
    assert decomp.load_case(data / "case.toml").series("energy.price") == pytest.approx(PRICES)


@pytest.mark.parametrize("name", ["fleet", "offers", "project", "trading", "reserve"])
def test_a_case_has_the_same_optimum(name):
    result = decomp.solve(decomp.load_case(f"{name}.toml"), method="direct", gap=1e-6)
    assert_certified(result, OPTIMA[name], gap=1e-6)


@pytest.mark.parametrize(("name", "fingerprint"), ANSWERS["fingerprints"].items())
def test_a_case_has_the_same_fingerprint(name, fingerprint):
    """Results and checkpoints are refused with any other."""
    assert decomp.load_case(f"{name}.toml").fingerprint == fingerprint


@pytest.mark.parametrize(("name", "settings"), ANSWERS["settings"].items())
def test_a_case_has_the_same_defaults(name, settings):
    resolved = json.loads(json.dumps(decomp.load_case(f"{name}.toml").resolved()))
    assert restricted(resolved, settings) == settings


@pytest.mark.parametrize("method", ["forecast", "resample", "kde"])
def test_a_generator_varies_what_it_is_told_to(method):
    case = decomp.load_case(f"{method}.toml")
    assert list(case.scenario_names) == ["0", "1", "2"]
    more = case.replace(scenarios={"count": 30})
    prices = np.array([more.series("energy.price", k) for k in range(30)])
    assert np.ptp(prices, axis=0).max() > 0
    assert (case.series("energy.price", 2) == prices[2]).all()
    assert (case.series("reserve.price", 0) == case.series("reserve.price", 2)).all()
    reseeded = more.replace(scenarios={"seed": 8})
    assert any((reseeded.series("energy.price", k) != prices[k]).any() for k in range(30))
    assert decomp.solve(case).status == "optimal"


def history():
    return pd.read_csv("history.csv")["east"].to_numpy().reshape(-1, 24)


def test_forecast_errors_have_their_size_growth_and_correlation():
    """With 300 scenarios each margin is over five standard errors, whatever the random stream."""
    case = decomp.load_case("forecast.toml").replace(scenarios={"count": 300})
    errors = np.array([case.series("energy.price", k) for k in range(300)]) / history()[:2].ravel()
    errors -= 1
    assert errors[:, 12:].std() == pytest.approx(0.05, rel=0.1)
    assert errors[:, 6].std() == pytest.approx(0.025, rel=0.3)
    later, earlier = errors[:, 13:].ravel(), errors[:, 12:-1].ravel()
    assert np.corrcoef(later, earlier)[0, 1] == pytest.approx(0.5, abs=0.1)


def drawn_days(case):
    case = case.replace(scenarios={"count": 40})
    return {tuple(case.day(d, k)["energy.price"].round(6)) for d in range(2) for k in range(40)}


def test_resampling_draws_the_days_of_its_history():
    assert drawn_days(decomp.load_case("resample.toml")) == set(map(tuple, history()[3:6]))


def test_kde_draws_new_days_from_its_pools():
    days = drawn_days(decomp.load_case("kde.toml"))
    assert 2 < len(days) <= 2 * 20
    assert not days & set(map(tuple, history()))
