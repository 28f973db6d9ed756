"""Each release since 0.2.0 is asked its questions again, in a copy of its files."""

import json
import shutil

import pytest
import xarray as xr

import decomp
from tests.release import programs
from tests.release.chains import TREES
from tests.release.kept import assert_certified, assert_has, restricted, within
from tests.release.programs_0_2_0 import BACKTEST
from tests.release.releases import RELEASES
from tests.release.surface import order, surface


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_kept_files(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release.folder, tmp_path / "kept"))


each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


def each(questions):
    """Runs a test for every release, and every name that `questions` finds in it."""
    pairs = [
        pytest.param(
            release,
            name,
            id=f"{version}-{name}",
            marks=[pytest.mark.slow] * name.startswith(release.slow),
        )
        for version, release in RELEASES.items()
        for name in questions(release)
    ]
    return pytest.mark.parametrize(("release", "name"), pairs)


@each_release
def test_no_flag_key_or_name_is_gone(release):
    found = surface()
    for owner, names in release.answers["surface"].items():
        assert_has(found[owner].split(), names)


@each(lambda release: {"order"} & set(release.answers))
def test_arguments_keep_their_places(release, name):
    found = order()
    for owner, names in release.answers[name].items():
        assert found[owner].split()[: len(names.split())] == names.split()


@each(lambda release: release.cases)
def test_a_case_has_the_same_fingerprint_and_defaults(release, name):
    case, settings = programs.subject(name), release.answers["settings"][name]
    assert case.fingerprint == release.answers["fingerprints"][name]
    assert restricted(json.loads(json.dumps(case.resolved())), settings) == settings


@each(lambda release: release.commands)
def test_a_command_gives_all_that_it_gave(command, release, name):
    ran, released = command(*name.split(), "--json"), release.answers["commands"][name]
    assert ran.code == 0, ran
    found = programs.answer(name, ran.out, figure := release.commands[name])
    assert_has(found["names"].split(), released["names"])
    if figure == programs.FILES:
        assert restricted(found["figure"], released["figure"]) == released["figure"]
    elif figure:
        assert found["figure"] == within(2e-4, released["figure"])


@each(lambda release: release.calls)
def test_a_program_returns_what_it_returned(release, name):
    assert release.calls[name]() == within(2e-4, release.answers["calls"][name])


@each_release
def test_a_frame_has_the_columns_that_it_had(release):
    for name, found in release.columns().items():
        assert_has(found.split(), release.answers["columns"][name])


@each(lambda release: release.stopped)
def test_a_checkpoint_resumes_to_the_optimum(release, name):
    result = programs.solve(name, release.stopped[name], max_iterations=None, resume=True)
    seconds, subject = release.answers["checkpoints"][name], name.split("/")[0]
    assert result.dataset["history_seconds"].values[: len(seconds)].tolist() == seconds
    optimum = release.answers.get("optima", {}).get(subject)
    assert_certified(result, optimum or decomp.load_result(f"{subject}.nc").objective)


@pytest.mark.parametrize("release", [RELEASES["0.3.0"]], ids=["0.3.0"])
def test_a_method_of_your_own_resumes_with_its_state(release, capfd):
    programs.solve("days/boxed", {"method": "Boxed"}, max_iterations=3, resume=True, progress=True)
    assert "Boxed has made 3 passes." in capfd.readouterr().err


@each(lambda release: release.resumable)
def test_a_command_resumes_with_the_runs_that_it_made(command, release, name):
    options = ("--checkpoint", f"checkpoints/{name}", "--resume", "--json")
    ran = command(*release.resumable[name].split(), *options)
    assert ran.code == 0, ran
    assert programs.resumed(ran.out) == within(0, release.answers["resumable"][name])
    assert name == "compare" or "Resuming after" in ran.err


@pytest.mark.parametrize("release", [RELEASES["0.2.0"]], ids=["0.2.0"])
def test_a_backtest_resumes_with_the_days_that_it_ran(command, release):
    options = ("--checkpoint", "checkpoints/backtest", "--resume", "--out", "new.nc")
    assert "Resuming after 2025-03-31." in command(*BACKTEST.split(), *options).err
    new, old = decomp.load_result("new.nc"), decomp.load_result("backtest.nc")
    xr.testing.assert_allclose(new.dataset["energy_mwh"], old.dataset["energy_mwh"])
    assert [new.profit, new.naive_profit] == within(0, [old.profit, old.naive_profit])


@each(lambda release: TREES)
def test_a_policy_makes_the_decisions_that_it_made(release, name):
    result = decomp.load_result(f"{name}.nc")
    paths = result.dataset["outcome"].values.tolist()
    again = decomp.simulate(TREES[name](), result, paths)
    earned = result.dataset["stage_objective"].sum("period").values
    assert again["stage_objective"].sum("period", skipna=False).values == within(1e-4, earned)
