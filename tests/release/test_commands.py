"""The commands take the release's flags, and give its JSON keys, files and exit codes."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import highspy
import pandas as pd
import pytest

import decomp
from tests.release.kept import OPTIMA, assert_certified, assert_has, within

MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
RUN = "status profit bound gap iterations seconds method message backend workers out capacity_mw"
SCHEDULE = "revenue_usd cost_usd wasted_mwh waste_matters site_excess_mwh site_excess_peak_mw"


@pytest.fixture
def run(command):
    """Run a line that ends with this exit code."""

    def checked(line, code=0):
        ran = command(*line.split()[1:])
        assert ran.code == code, ran
        return ran

    return checked


def launch(line, *launcher):
    arguments = [*launcher, sys.executable, "-m", *line.split()]
    job = subprocess.run(
        arguments, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=180
    )
    assert job.returncode == 0, job.stderr
    return json.loads(job.stdout)


def test_version(run):
    assert decomp.__version__ in run("decomp --version").out


def test_example_and_check(run):
    path = run("decomp example demo --days 1 --scenarios 2 --units 3 --json").json["case"]
    assert Path(path) == Path("demo/case.toml")
    checked = run("decomp check demo/case.toml --json").json
    assert_has(checked, "size series warnings case")
    assert [checked["size"][key] for key in ("days", "scenarios", "units")] == [1, 2, 3]
    assert_has(checked["series"]["energy.price"], "origin from to step_s min mean max notes")


def test_solve(run):
    ran = run("decomp solve fleet.toml --gap 1e-5 --backend serial --out new.nc --json")
    assert_has(ran.json, f"{RUN} {SCHEDULE}")
    assert (ran.json["status"], ran.json["out"]) == ("optimal", "new.nc")
    revenue, cost = ran.json["revenue_usd"], ran.json["cost_usd"]
    assert_has(revenue, "energy regulation mileage regulation_energy reserve capacity")
    assert_has(cost, "wear site_penalty")
    assert sum(revenue.values()) - sum(cost.values()) == within(1e-5, OPTIMA["fleet"])
    assert {unit: len(mw) for unit, mw in ran.json["capacity_mw"].items()} == {
        "north": 1,
        "south": 1,
    }
    assert_certified(decomp.load_result("new.nc"), OPTIMA["fleet"], gap=1e-5)


@pytest.mark.parametrize(
    "line",
    [
        "decomp solve trading.toml --method auto --time-limit 600",
        "decomp solve trading.toml --method direct",
        "decomp solve trading.toml --method benders",
        "decomp solve trading.toml --method ls --step 0.3 --shrink 0.6",
        "decomp solve trading.toml --method ls --min-step 1e-5 --deadband 0.01",
        "decomp solve trading.toml --method admm --rho 20 --rho-shared 30 --relaxation 1.2",
        "decomp solve trading.toml --method admm --published --rho 20 --residual-tolerance 1e-14",
    ],
)
def test_each_method_takes_its_parameters(run, line):
    found = run(f"{line} --json").json
    assert [found["profit"], found["bound"]] == within(1e-4, [OPTIMA["trading"]] * 2)


def test_a_run_stops_at_its_limit_and_resumes(run):
    stopped = run(
        "decomp solve trading.toml --method ls --checkpoint saved --max-iterations 1 --json", 3
    )
    assert stopped.json["status"] == "iteration_limit"
    assert Path("saved/checkpoint.npz").is_file()
    resumed = run("decomp solve trading.toml --method ls --checkpoint saved --resume --json")
    assert resumed.json["profit"] == within(1e-4, OPTIMA["trading"])


def test_an_infeasible_case_and_bad_input_have_their_exit_codes(run):
    text = Path("trading.toml").read_text()
    Path("huge.toml").write_text(text.replace("energy_mwh = 2", "energy_mwh = 900\nfinal_soc = 1"))
    found = run("decomp solve huge.toml --json", 4).json
    assert_has(found, RUN)
    assert (found["status"], found["profit"]) == ("infeasible", None)
    refused = run("decomp solve missing.toml --json", 2).json
    assert refused["exit_code"] == 2
    assert "missing.toml" in refused["error"]


def test_ray():
    found = launch("decomp solve trading.toml --backend ray --workers 1 --patience 100 --json")
    assert (found["backend"], found["workers"]) == ("ray", 1)
    assert found["profit"] == within(1e-4, OPTIMA["trading"])


@pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")
def test_mpi():
    found = launch("decomp solve trading.toml --backend mpi --json", MPIEXEC, "-n", "1")
    assert (found["backend"], found["workers"]) == ("mpi", 1)
    assert found["profit"] == within(1e-4, OPTIMA["trading"])


@pytest.mark.parametrize(
    "line",
    [
        "decomp solve project.toml --address 127.0.0.1:0",
        "decomp compare project.toml --out plot.png --address 127.0.0.1:0",
        "decomp study resolution project.toml --out plot.png --address 127.0.0.1:0",
        "decomp study horizon project.toml --out plot.png --address 127.0.0.1:0",
        "decomp study stacking project.toml --out plot.png --address 127.0.0.1:0",
        "decomp study scenarios reserve.toml --out plot.png --address 127.0.0.1:0",
        "decomp study arbitrage trading.toml --out plot.png --address 127.0.0.1:0",
        "decomp study real-time trading.toml --out plot.png --address 127.0.0.1:0",
        "decomp study pay-for-performance project.toml --out plot.png --address 127.0.0.1:0",
        "decomp study finance project.toml --address 127.0.0.1:0",
    ],
)
def test_an_address_reaches_the_choice_of_back_end(run, line):
    """Joining a cluster needs one. The clash with `serial` is found before any is sought."""
    error = run(f"{line} --backend serial --json", 2).json["error"]
    assert "address" in error
    assert "serial" in error


def test_audit(run):
    found = run("decomp audit offers.toml offers.nc --tolerance 1e-5 --json").json
    assert_has(found, "profit reported_profit revenue_usd cost_usd checks excursions net_power")
    assert (found["passed"], found["tolerance"]) == (True, 1e-5)
    assert found["profit"] == within(0, OPTIMA["offers"])
    assert not run("decomp audit offers.toml offers.nc --strict --json", 1).json["passed"]
    assert run("decomp audit fleet.toml offers.nc --json", 2).json["exit_code"] == 2


@pytest.mark.parametrize(
    ("line", "rows"),
    [
        ("decomp dispatch fleet.toml fleet.nc --out all.csv.gz --json", 8 * 96),
        ("decomp dispatch fleet.toml fleet.nc --out a.csv --scenario dear --storage south", 2 * 96),
        ("decomp dispatch fleet.toml fleet.nc --out a.csv --unit north --day 2025-02-01", 2 * 96),
        ("decomp dispatch fleet.toml fleet.nc --out a.csv --unit north --day 1 --day 2", 4 * 96),
    ],
)
def test_dispatch(run, line, rows):
    printed = run(line).out
    path = line.split()[5]
    table = pd.read_csv(path)
    assert len(table) == rows
    if "--json" in line:
        assert [json.loads(printed)[key] for key in ("out", "rows")] == [path, rows]
    assert_has(table, "time scenario storage regulation_mw in_mw out_mw power_mw energy_mwh")


@pytest.mark.parametrize(
    "line",
    [
        "decomp export offers.toml --out model.lp --json",
        "decomp export offers.toml --out model.mps --json",
    ],
)
def test_an_exported_model_has_the_optimum(run, line):
    path = run(line).json["out"]
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(path)
    solver.run()
    assert solver.getObjectiveValue() == within(0, OPTIMA["offers"])
    assert "dis(1_0_17)" in Path(path).read_text()


def test_report(run):
    found = run("decomp report offers.nc --case offers.toml --out page.html --json").json
    assert_has(found, "status profit bound gap percentiles_usd streams_usd")
    assert sum(found["streams_usd"].values()) == within(0, OPTIMA["offers"])
    assert "<svg" in Path(found["out"]).read_text()


def test_compare_runs_every_method_by_default(run):
    rows = run("decomp compare reserve.toml --published --json").json["tables"]["methods"]
    methods = ["ls", "admm", "benders", "auto", "direct", "ls (published)", "admm (published)"]
    assert_has([row["method"] for row in rows], methods)
    assert [row["profit"] for row in rows] == within(1e-4, [OPTIMA["reserve"]] * len(rows))


def test_finance_takes_a_workbook_as_out_and_prints_tables(run):
    assert "NPV" in run("decomp study finance trading.toml --size 1 --out book.xlsx").out.upper()
    assert len(pd.read_excel("book.xlsx", sheet_name=None, engine="openpyxl")) >= 3


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("decomp check fleet.toml", "energy.price"),
        ("decomp solve trading.toml", "optimal"),
        ("decomp audit offers.toml offers.nc", "pass"),
    ],
)
def test_without_json_a_command_prints_for_people(run, line, word):
    assert word in run(line).out.lower()
