"""Schedules wait on disk and reach the file in pieces, or are left out of a summary."""

import json

import numpy as np
import pytest
import xarray as xr

import decomp
from benchmarks.random_cases import small_case
from decomp.base import spool
from decomp.base.errors import InputError
from decomp.cli.summary import show_summary
from decomp.engine import result as results
from decomp.engine.coordinator import schedules
from decomp.report import write_report
from decomp.storage.case.example import write_example
from tests.engine.checks import assert_feasible, solve
from tests.release.chains import bounded


@pytest.fixture(scope="module")
def solved():
    case = small_case(3, days=2, scenarios=5, units=2, samples=6, sites=True)
    return case, solve(case, "auto")


def timeless(result):
    return result.dataset.drop_dims("iteration")


@pytest.fixture
def _tiny_memory(monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 1000)
    monkeypatch.setattr(results, "IN_MEMORY", 1000)
    monkeypatch.setattr(schedules, "BATCH_VARIABLES", 1)


@pytest.mark.usefixtures("_tiny_memory")
def test_a_result_that_went_through_the_disk_is_the_same(solved, tmp_path):
    case, whole = solved
    streamed = solve(case, "auto")
    assert isinstance(streamed.dataset["score"].values.base, np.memmap)
    streamed.save(tmp_path / "result.nc")
    for each in (streamed, loaded := decomp.load_result(tmp_path / "result.nc")):
        xr.testing.assert_equal(timeless(each), timeless(whole))
    assert loaded.dataset["score"].attrs == whole.dataset["score"].attrs
    assert_feasible(case, loaded)


@pytest.mark.usefixtures("_tiny_memory")
@pytest.mark.parametrize("room", [0, 1, 3])
def test_pieces_that_find_no_room_on_disk_stay_in_memory(room):
    pieces, gathered = np.random.default_rng(0).random((6, 100, 2)), spool.Spool()
    for k, piece in enumerate(pieces):
        if k == room:
            gathered._write = lambda: None
        gathered.append(piece)
    assert np.array_equal(gathered.array(), np.concatenate(pieces))


def test_a_summary_has_the_same_money_and_nothing_by_interval(solved, tmp_path, capsys):
    case, whole = solved
    solve(case, "auto", summary=True).save(tmp_path / "summary.nc")
    summary = decomp.load_result(tmp_path / "summary.nc")
    xr.testing.assert_equal(timeless(summary), timeless(whole).drop_vars(_schedule(whole)))
    show_summary(summary, {"out": None}, as_json=True)
    excess = (whole.dataset["site_over_mw"] + whole.dataset["site_under_mw"]).max()
    assert json.loads(capsys.readouterr().out)["site_excess_peak_mw"] == excess
    for refused in (
        lambda: decomp.dispatch(case, summary),
        lambda: write_report(summary, tmp_path / "page.html"),
    ):
        with pytest.raises(InputError, match="only a summary"):
            refused()


def _schedule(result):
    variables = result.dataset.data_vars.items()
    return [name for name, each in variables if {"time", "group", "day"} & set(each.dims)]


def test_the_summary_of_a_chain_has_its_objectives_and_duals():
    summary = decomp.solve(bounded(), backend="serial", summary=True)
    kept = {name for name in summary.dataset.data_vars if not name.startswith("history")}
    assert kept == {"probability", "stage_objective", "state_dual", "shared_dual"}


@pytest.mark.parametrize("physical", [False, True])
def test_only_the_simplified_variant_says_that_it_may_not_be_followed(physical, tmp_path, capsys):
    path = write_example(tmp_path, days=1, scenarios=1, units=1, physical=physical)
    result = solve(decomp.load_case(path), "auto")
    show_summary(result, {"out": None}, as_json=False)
    write_report(result, tmp_path / "page.html")
    for text in (capsys.readouterr().out, (tmp_path / "page.html").read_text()):
        assert ("may be unable to follow" in text) != physical
