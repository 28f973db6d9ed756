"""Exported files, read back by HiGHS."""

import re
from datetime import date

import highspy
import numpy as np
import pytest

from benchmarks.random_cases import small_case
from decomp.base.errors import InputError
from decomp.storage.statement.export import export
from tests.reference import solve_literal
from tests.storage.statement.test_literal import BY_HAND, one_day
from tests.storage.statement.test_plant_by_hand import BY_HAND as PLANT_BY_HAND

formats = pytest.mark.parametrize("suffix", [".lp", ".mps"])


def read_back(case, path):
    export(case, path)
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.setOptionValue("time_limit", 30.0)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@formats
@pytest.mark.parametrize("seed", range(4))
def test_linear_cases_keep_their_optimum(tmp_path, suffix, seed):
    case = small_case(seed, impact=False, sites=False, days=1)
    assert read_back(case, tmp_path / f"m{suffix}") == pytest.approx(solve_literal(case), 1e-7)


@formats
@pytest.mark.parametrize(
    "name",
    [
        "a fleet moves the price together",
        "each month has its own sale",
        "capacity already sold displaces reserve",
        "a site charges for the square of both excesses",
        "up and down are sold apart",
    ],
)
def test_squares_and_sold_capacity_keep_their_worth(tmp_path, suffix, name):
    make, profit = BY_HAND[name]
    assert read_back(make(), tmp_path / f"m{suffix}") == pytest.approx(profit, 1e-7)


@formats
@pytest.mark.parametrize(
    "name",
    [
        "exclusive forbids burning energy",
        "energy left has a value",
        "load beyond the import limit is lost",
        "a block runs across midnight",
        "a curve cannot fall",
        "risk gives up a trade that gains on average",
    ],
)
def test_binaries_and_the_plant_keep_their_worth(tmp_path, suffix, name):
    tables, profit = PLANT_BY_HAND[name]
    assert read_back(one_day(**tables), tmp_path / f"m{suffix}") == pytest.approx(profit, 1e-7)


@formats
def test_cases_with_nothing_to_decide(tmp_path, suffix, caplog):
    path = tmp_path / f"m{suffix}"
    assert read_back(one_day(), path) == 0
    assert read_back(one_day({"final_soc": 1}), path) is None
    # 0.1 * 3 rounds above 0.3, and 0.7 * 3 below 2.1.
    for floor, soc in [(0.3, 0.1), (2.1, 0.7)]:
        unit = {"energy_mwh": 3, "min_energy_mwh": floor, "initial_soc": soc}
        assert read_back(one_day(unit, energy={"price": 5}), path) == pytest.approx(0, abs=1e-9)
    assert not caplog.records


@formats
def test_no_name_comes_from_the_user(tmp_path, suffix):
    case = one_day(reserve={"price": 2})
    unit = case.storage[0].model_copy(update={"name": "end \\ Süd: <= 1"})
    path = tmp_path / f"my model{suffix.upper()}"
    export(case.replace(storage=[unit]), path)
    text = path.read_text("ascii")
    assert re.search(r"res\(0_0_23\)", text)
    assert "d: <=" not in text
    assert list(tmp_path.iterdir()) == [path]


def test_a_large_case_is_refused_and_the_old_file_kept(tmp_path):
    path = tmp_path / "m.lp"
    path.write_text("old")
    case = one_day(
        horizon={"start": date(2030, 1, 1), "days": 5},
        regulation={"price": 1, "signal": np.zeros((120, 1800))},
    )
    with pytest.raises(InputError, match=r"216,240, and the limit is 200,000.*fits for 4 days"):
        export(case, path)
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("m.txt", r"\.lp or \.mps"), ("no/m.lp", "cannot be written"), ("d.lp", "is a folder")],
)
def test_a_bad_path_is_explained(tmp_path, name, cause):
    (tmp_path / "d.lp").mkdir()
    with pytest.raises(InputError, match=cause):
        export(one_day(), tmp_path / name)
