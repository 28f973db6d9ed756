"""Bad input and failed writes give one clear message, and destroy nothing."""

import os
import resource
from pathlib import Path

import pytest
import xarray as xr

import decomp
from tests.cli.cases import assert_refused, edit
from tests.cli.processes import launch

WRITERS = [
    ("solve", "case.toml", "--out", "kept.nc"),
    ("dispatch", "case.toml", "result.nc", "--out", "kept.csv"),
    ("export", "case.toml", "--out", "kept.lp"),
    ("report", "result.nc", "--out", "kept.html"),
]


@pytest.mark.parametrize("name", ["check", "solve"])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"signal.csv"', '"lost.csv"', ["lost.csv"]),
        ("wear_cost", "wear_cots", ["wear_cots", "wear_cost"]),
        ("charge_efficiency = 0.95", "charge_efficiency = 95", ["charge_efficiency", "0.95"]),
        ("days = 3", "days = 4", [".csv", "2025-02-04"]),
        ("days = 3", "days = ", ["case.toml", "line 5"]),
    ],
)
def test_a_bad_case(command, name, old, new, words):
    edit(old, new)
    assert_refused(command(name, "case.toml", "--json"), *words)


def test_a_missing_case_in_a_real_process():
    assert_refused(launch("solve", "lost.toml", "--json"), "lost.toml")


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("solv case.toml", "solve"),
        ("solve", "CASE"),
        ("solve case.toml --metod ls", "--method"),
        ("solve case.toml --method bender", "benders"),
        ("solve case.toml --backend rey", "ray"),
        ("solve case.toml --gap small", "--gap"),
        ("solve case.toml --gap -1", "gap"),
        ("solve case.toml --gap nan", "gap"),
        ("solve case.toml --workers 0", "workers"),
        ("solve case.toml --max-iterations 0", "max_iterations"),
        ("solve case.toml --time-limit -5", "time_limit"),
        ("solve case.toml --published", "ls and admm"),
        ("solve case.toml --resume", "checkpoint"),
        ("solve case.toml --checkpoint prices.csv", "prices.csv"),
        ("solve case.toml --out signal.csv", "is an input"),
        ("solve case.toml --out .", "folder"),
        ("example demo --days 0", "days"),
        ("dispatch case.toml result.nc", "--out"),
        ("dispatch case.toml result.nc --out result.nc", "is an input"),
        ("dispatch case.toml result.nc --out rows.xlsx", ".csv"),
        ("dispatch case.toml result.nc --out rows.csv --unit nort", "north"),
        ("dispatch case.toml result.nc --out rows.csv --day 4", "from 1 to 3"),
        ("dispatch physics.toml result.nc --out rows.csv", "not solved from this case"),
        ("audit physics.toml result.nc", "not solved from this case"),
        ("audit case.toml lost.nc", "lost.nc"),
        ("audit case.toml prices.csv", "not a result"),
        ("audit result.nc case.toml", "the case first"),
        ("dispatch result.nc case.toml --out rows.csv", "the case first"),
        ("solve prices.csv", "a data file, not a case"),
        ("solve case.toml --out schedule.csv", "decomp dispatch"),
        ("audit case.toml result.nc --tolerance -1", "tolerance"),
        ("export case.toml --out model.txt", ".mps"),
        ("report result.nc --out page.pdf", ".html"),
        ("study nothing case.toml", "nothing"),
    ],
)
def test_bad_arguments(command, folder, line, word):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert_refused(command(*line.split(), "--json"), word)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("words", WRITERS, ids=lambda words: words[0])
def test_an_unwritable_output_is_refused_before_any_work(command, words):
    assert_refused(command(*words[:-1], f"lost/{words[-1]}", "--json"), "cannot be written")


@pytest.mark.slow
@pytest.mark.parametrize("words", WRITERS, ids=lambda words: words[0])
def test_a_failed_write_leaves_the_earlier_file_whole(folder, words):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    Path(words[-1]).write_text("earlier")
    before = set(folder.iterdir())
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    ran = launch(*words, "--json", preexec_fn=small_files, env=environment)
    assert ran.code == ran.json["exit_code"] != 0
    assert f"{words[-1]} cannot be written" in ran.json["error"]
    assert "Traceback" not in ran.err
    assert Path(words[-1]).read_text() == "earlier"
    assert set(folder.iterdir()) == before


def test_a_closed_pipe_is_quiet_and_keeps_the_result():
    reader, writer = os.pipe()
    os.close(reader)
    ran = launch("solve", "case.toml", "--out", "new.nc", "--json", stdout=writer)
    os.close(writer)
    assert ran.code == 1
    assert "Error" not in ran.err
    assert decomp.load_result("new.nc").status == "optimal"


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda dataset: dataset.assign_attrs(format_version=3), "newer release"),
        (lambda dataset: dataset.drop_attrs(), "not a result"),
        (lambda dataset: dataset.drop_vars("charge_mw"), "charge_mw"),
        (lambda dataset: dataset.isel(time=slice(24)), "part of"),
        (lambda dataset: dataset.isel(scenario=0), "part of"),
        (lambda dataset: dataset.isel(storage=[0]), "part of"),
    ],
)
def test_a_result_that_is_not_whole(command, spoil, word):
    spoil(xr.load_dataset("result.nc")).to_netcdf("other.nc")
    assert_refused(command("audit", "case.toml", "other.nc", "--json"), word)
    assert_refused(command("report", "other.nc", "--out", "page.html", "--json"), word)


def test_a_result_cut_short(command):
    Path("other.nc").write_bytes(Path("result.nc").read_bytes()[:30_000])
    assert_refused(command("audit", "case.toml", "other.nc", "--json"), "damaged")
