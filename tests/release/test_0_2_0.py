"""What release 0.2.0 added: the plant, tariffs, trees, the backtest, and their commands."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import decomp
from tests.release import programs
from tests.release.chains import TREES
from tests.release.kept import assert_certified, assert_has, restricted, within
from tests.release.surface import surface

FOLDER = Path(__file__).with_name("0.2.0")
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_kept_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "kept"))


def test_no_flag_key_or_name_is_gone():
    found = surface()
    for owner, names in ANSWERS["surface"].items():
        assert_has(found[owner].split(), names)


@pytest.mark.parametrize("name", programs.CASES)
def test_a_case_has_the_same_fingerprint_and_defaults(name):
    case, settings = programs.subject(name), ANSWERS["settings"][name]
    assert case.fingerprint == ANSWERS["fingerprints"][name]
    assert restricted(json.loads(json.dumps(case.resolved())), settings) == settings


@pytest.mark.parametrize("line", programs.COMMANDS)
def test_a_command_gives_all_that_it_gave(command, line):
    ran, released = command(*line.split(), "--json"), ANSWERS["commands"][line]
    assert ran.code == 0, ran
    found = programs.answer(line, ran.out)
    assert_has(found["names"].split(), released["names"])
    if programs.COMMANDS[line]:
        assert found["figure"] == within(2e-4, released["figure"])


def test_a_frame_has_the_columns_that_it_had():
    for name, found in programs.columns().items():
        assert_has(found.split(), ANSWERS["columns"][name])


@pytest.mark.parametrize("name", programs.STOPPED)
def test_a_checkpoint_resumes_to_the_optimum(name):
    subject, method = name.split("/")
    result = decomp.solve(
        programs.subject(subject), method=method, checkpoint=f"checkpoints/{name}", resume=True
    )
    seconds = ANSWERS["checkpoints"][name]
    assert result.dataset["history_seconds"].values[: len(seconds)].tolist() == seconds
    assert_certified(result, decomp.load_result(f"{subject}.nc").objective)


def test_a_backtest_resumes_with_the_days_that_it_ran(command):
    options = ("--checkpoint", "checkpoints/backtest", "--resume", "--out", "new.nc")
    assert "Resuming after 2025-03-31." in command(*programs.BACKTEST.split(), *options).err
    new, old = decomp.load_result("new.nc"), decomp.load_result("backtest.nc")
    xr.testing.assert_allclose(new.dataset["energy_mwh"], old.dataset["energy_mwh"])
    assert [new.profit, new.naive_profit] == within(0, [old.profit, old.naive_profit])


@pytest.mark.parametrize("name", TREES)
def test_a_policy_makes_the_decisions_that_it_made(name):
    result = decomp.load_result(f"{name}.nc")
    paths = result.dataset["outcome"].values.tolist()
    again = decomp.simulate(TREES[name](), result, paths)
    earned = result.dataset["stage_objective"].sum("period").values
    assert again["stage_objective"].sum("period", skipna=False).values == within(1e-4, earned)
