"""`decomp dispatch` and `decomp audit`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import decomp
from tests.cli.cases import DAYS, SAMPLES_A_DAY, SCENARIOS, UNITS, edit

DISPATCH = ("dispatch", "case.toml", "result.nc", "--json", "--out")
POWERS = ["regulation_mw", "in_mw", "out_mw", "power_mw"]


@pytest.mark.parametrize("name", ["rows.csv", "rows.csv.gz"])
def test_the_rows_add_up_to_the_stored_energy(command, name):
    count = command(*DISPATCH, name).json["rows"]
    rows = pd.read_csv(name)
    assert list(rows) == ["time", "scenario", "storage", *POWERS, "energy_mwh"]
    assert len(rows) == count == DAYS * SCENARIOS * UNITS * SAMPLES_A_DAY
    np.testing.assert_allclose(rows.power_mw, rows.out_mw - rows.in_mw, atol=1e-11)
    for _, north in rows[rows.storage == "north"].groupby("scenario"):
        stored = 3 + (0.95 * north.in_mw - north.out_mw / 0.9).cumsum() / 12
        np.testing.assert_allclose(north.energy_mwh, stored, atol=1e-6)


def test_filters_pick_rows_of_the_whole(command):
    command(*DISPATCH, "all.csv")
    rows = pd.read_csv("all.csv")
    last = rows.scenario.iloc[-1]
    days = ("--day", 1, "--day", "2025-02-03")
    command(*DISPATCH, "some.csv", "--scenario", last, "--unit", "south", *days)
    wanted = (rows.scenario == last) & (rows.storage == "south")
    wanted &= ~rows.time.str.startswith("2025-02-02")
    pd.testing.assert_frame_equal(pd.read_csv("some.csv"), rows[wanted].reset_index(drop=True))


def test_rows_come_a_day_at_a_time():
    tables = decomp.dispatch(decomp.load_case("case.toml"), decomp.load_result("result.nc"))
    assert len(next(tables)) == SAMPLES_A_DAY


def test_names_stay_text(command):
    edit('"north"', '"=1+1"')
    edit('"south"', "'[/b] Süd, \"2\"'")
    assert '[/b] Süd, "2"' in command("solve", "case.toml", "--out", "result.nc").out
    command(*DISPATCH, "rows.csv")
    assert set(pd.read_csv("rows.csv").storage) == {"'=1+1", '[/b] Süd, "2"'}


@pytest.mark.parametrize(("case", "result"), [("case", "result"), ("physics", "physics")])
def test_a_true_result_passes_the_audit(command, case, result):
    ran = command("audit", f"{case}.toml", f"{result}.nc", "--json")
    assert (ran.code, ran.json["passed"]) == (0, True)
    assert ran.json["profit"] == pytest.approx(decomp.load_result(f"{result}.nc").objective)


@pytest.mark.parametrize("name", ["profit", "discharge_mw", "capacity_mw", "group_regulation_mw"])
def test_a_tampered_result_fails_the_audit(command, name):
    dataset = xr.load_dataset("result.nc")
    if name == "profit":
        dataset.attrs[name] += 1
    else:
        dataset[name].values += 0.01
    dataset.to_netcdf("tampered.nc")
    ran = command("audit", "case.toml", "tampered.nc")
    assert ran.code == 1
    assert "FAILS" in ran.out
