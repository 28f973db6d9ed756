"""Files as their publishers wrote them, from the folder that DECOMP_DATA names."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from decomp.inputs.grid import Grid
from tests.inputs.readers.made_up import EASTERN, Folder

pytestmark = pytest.mark.skipif("DECOMP_DATA" not in os.environ, reason="needs DECOMP_DATA")


@pytest.fixture
def data():
    return Folder(Path(os.environ["DECOMP_DATA"]))


def year(number, zone=EASTERN):
    return Grid(date(number, 1, 1), 365 + (number % 4 == 0), zone)


def test_pjm_yearly_means_are_those_of_the_dissertations_table_2(data):
    keys = {"file": "PJM.csv", "column": "price"}
    readings = [data.read(grid=year(y), timezone="UTC", **keys) for y in range(2013, 2017)]
    readings.append(data.read(grid=year(2017), file="da_hrl_lmps_2017.csv", column="total_lmp_da"))
    assert [round(r.values.mean(), 2) for r in readings] == [37.15, 49.16, 35.61, 30.01, 30.21]
    assert "zone is in doubt" in data.refusal(grid=year(2016), **keys)


@pytest.mark.parametrize(
    ("file", "column", "local", "number"),
    [
        ("da_hrl_lmps.csv", "total_lmp_da", "datetime_beginning_ept", 2016),
        ("rt_hrl_lmps.csv", "total_lmp_rt", "datetime_beginning_ept", 2016),
        ("reg_zone_prelim_bill.csv", "rmccp", "datetime_ending_ept", 2016),
        ("reserve/2017*.csv", "SRMCP", "EPT Hour Ending", 2017),
    ],
)
def test_pjm_local_columns_agree_with_utc(data, file, column, local, number):
    where = {"Subzone": "Non PJM Mid Atlantic Dominion (MAD)"} if number == 2017 else {}
    keys = {"grid": year(number), "file": file, "column": column, "where": where}
    assert np.array_equal(data.read(**keys).values, data.read(time=local, **keys).values)


def test_the_signals_mileage_lines_up_with_pjms_to_the_hour(data):
    week = Grid(date(2016, 3, 1), 7, EASTERN)
    signal = data.read(None, week, "signal", file="PJM_RegD_1week.mat", start=week.start, step_s=2)
    published = data.read(None, week, "ratio", file="reg_market_results.csv", column="regd_hourly")
    mileage = np.abs(np.diff(signal.values[0])).sum(axis=1)
    fits = [np.corrcoef(np.roll(mileage, lag), published.values[0])[0, 1] for lag in (-1, 0, 1)]
    assert fits[1] > 2 * max(fits[0], fits[2])


def test_what_is_refused(data):
    ratio = {"file": "reg_market_results.csv", "column": "regd_hourly", "divide_by": "rega_hourly"}
    assert "no finite ratio at 2016-01-01 02:00" in data.refusal(grid=year(2016), **ratio)
    damaged = {"file": "reserve_market_results_2016.xlsx", "column": "mcp"}
    assert "swapped" in data.refusal(grid=year(2016), **damaged)
    partial = {"file": "08 2017.csv", "kind": "signal"}
    assert "2017-08-01 16:00 EDT to 2017-08-03 00:00" in data.refusal(grid=year(2017), **partial)


@pytest.mark.parametrize(
    ("grid", "keys"),
    [
        (year(2020, "America/Los_Angeles"), {"file": "timeseries.csv", "column": "DA Price"}),
        (
            Grid(date(2025, 1, 1), 334, "America/Chicago"),
            {"file": "*DAMLZHBSPP_2025.xlsx", "where": {"Settlement Point": "HB_NORTH"}},
        ),
        (
            Grid(date(2017, 3, 1), 31, EASTERN),
            {"file": "nyiso/*.csv", "column": "LBMP", "where": {"Name": "N.Y.C."}},
        ),
        (year(2017, "Europe/Berlin"), {"file": "Day-ahead Prices_2017*.csv"}),
        (year(2022, "Europe/Berlin"), {"file": "Day-ahead Prices_2022*.csv"}),
    ],
    ids=["CAISO", "ERCOT", "NYISO", "ENTSO-E hourly", "ENTSO-E 15 minutes"],
)
def test_other_markets_load_in_money_per_mwh(data, grid, keys):
    values = data.read(grid=grid, **keys).values
    assert values.shape == (1, grid.intervals)
    assert 20 < values.mean() < 300
