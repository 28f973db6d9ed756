"""Each command does its job, and ends with the exit code that says how it went."""

import json
import subprocess
import sys
from pathlib import Path

import highspy
import pytest
import xarray as xr

import decomp
from tests.cli.cases import DAYS, SAMPLES_A_DAY, SCENARIOS, UNITS, assert_certified, edit
from tests.cli.processes import launch

KEYS = {"status", "profit", "bound", "gap", "iterations", "seconds", "method", "capacity_mw"}
BY_HAND = """\
version = 1
horizon = { start = 2025-02-01, days = 1 }
energy = { price = 50 }
[[storage]]
name = "north"
power_mw = 1
energy_mwh = 4
charge_efficiency = 0.9
discharge_efficiency = 0.9
final_soc = 0
"""


def test_the_installed_command_solves_its_own_example():
    script = Path(sys.executable).with_name("decomp")
    words = [script, "example", "my demo", "--days", "2", "--scenarios", "1", "--json"]
    written = json.loads(subprocess.check_output(words))["case"]
    ran = launch("solve", written, "--json", "--out", "demo.nc")
    assert ran.code == 0
    assert ran.json.keys() >= KEYS
    assert ran.json["profit"] == decomp.load_result("demo.nc").objective
    assert [len(sold) for sold in ran.json["capacity_mw"].values()] == [1, 1]
    assert "bound" in ran.err  # the log


def test_help_loads_nothing_heavy():
    script = "import sys, decomp.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "xarray", "pyomo", "matplotlib", "plotly", "ray", "scipy"} & set(loaded)


def test_version_and_help(command):
    assert command("--version").out == f"ess-decomp {decomp.__version__}\n"
    assert command("solve", "--help").code == 0
    bare = command()
    assert bare.code == 2
    assert all(name in bare.err for name in ("example", "solve", "audit", "study"))


def test_the_summary_of_a_case_worked_by_hand(command):
    Path("hand.toml").write_text(BY_HAND)
    ran = command("solve", "hand.toml")
    assert ran.code == 0
    assert "This one earns $90.00" in ran.out  # 2 MWh in store, 90% of it sold at $50


def test_check_counts_the_model(command):
    size = command("check", "case.toml", "--json").json["size"]
    assert size["regulation_decisions"] == DAYS * SCENARIOS * UNITS * SAMPLES_A_DAY
    assert "every 300 s" in command("check", "case.toml").out


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_another_solver_reads_the_export(command, name):
    Path("hand.toml").write_text(BY_HAND)
    assert command("export", "hand.toml", "--out", name, "--json").json == {"out": name}
    highs = highspy.Highs()
    highs.readModel(name)
    highs.run()
    assert abs(highs.getObjectiveValue()) == pytest.approx(90)


def test_compare_and_report(command):
    compared = command("compare", "case.toml", "--methods", "benders,direct", "--json")
    assert compared.code == 0
    assert json.dumps(compared.json).count('"optimal"') >= 2
    assert command("report", "result.nc", "--out", "page.html", "--json").json["out"] == "page.html"
    assert "north" in Path("page.html").read_text(encoding="utf-8")


def test_plain_xarray_opens_the_result(command):
    ran = command("solve", "physics.toml", "--out", "new.nc", "--json")
    assert_certified(decomp.load_result("new.nc"), "physics.nc")
    with xr.open_dataset("new.nc") as dataset:
        assert [name for name in dataset if not dataset[name].attrs.get("units")] == []
        assert dataset.attrs["format_version"] == 2
        assert dataset["score"].dims == ("scenario", "storage", "time")
        assert dataset["capacity_mw"].dims == ("period", "storage")
        assert str(dataset["time"].values[0]).startswith("2025-02-01T00:00")
        net = dataset["revenue_usd"].sum("market") - dataset["cost_usd"].sum("cost")
        assert (net * dataset["probability"]).sum() == pytest.approx(ran.json["profit"])


def test_a_run_at_its_iteration_limit_writes_its_best_schedule(command):
    limit = ("--method", "benders", "--max-iterations", 2)
    ran = command("solve", "case.toml", *limit, "--out", "new.nc", "--json")
    assert (ran.code, ran.json["status"], ran.json["iterations"]) == (3, "iteration_limit", 2)
    assert ran.json["gap"] == pytest.approx(ran.json["bound"] / ran.json["profit"] - 1)
    assert command("audit", "case.toml", "new.nc").code == 0


def test_a_run_stopped_before_any_schedule_keeps_the_earlier_result(command):
    before = Path("result.nc").read_bytes()
    ran = command("solve", "case.toml", "--time-limit", 1e-9, "--out", "result.nc", "--json")
    assert (ran.code, ran.json["status"]) == (3, "time_limit")
    assert (ran.json["profit"], ran.json["gap"]) == (None, None)
    assert Path("result.nc").read_bytes() == before


def test_an_infeasible_case_explains_itself(command):
    edit("energy_mwh = 6", "energy_mwh = 600\nfinal_soc = 1")
    ran = launch("solve", "case.toml", "--json", "--out", "new.nc")
    assert (ran.code, ran.json["status"], ran.json["profit"]) == (4, "infeasible", None)
    assert ran.json.keys() >= KEYS
    assert "north" in ran.err
    assert not Path("new.nc").exists()
    assert command("solve", "case.toml").code == 4
