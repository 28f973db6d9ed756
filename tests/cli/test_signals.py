"""Runs that are interrupted or killed lose little, and leave no process behind."""

import os
import signal
from pathlib import Path

import pytest
import xarray as xr

import decomp
from decomp.engine import session
from decomp.engine.progress import logging_watcher
from tests.actors.toy import survivors
from tests.cli import mishaps
from tests.cli.cases import assert_brackets, assert_certified, assert_refused
from tests.cli.processes import finish, launch, paused

pytestmark = pytest.mark.slow

SOLVE = ("solve", "case.toml", "--method", "benders", "--out", "new.nc", "--json")
ON_RAY = ("--backend", "ray", "--workers", "2")


@pytest.mark.parametrize(
    ("number", "backend"), [(signal.SIGINT, ON_RAY), (signal.SIGTERM, ())], ids=["ctrl-c", "term"]
)
def test_a_signal_writes_the_best_schedule(command, number, backend):
    with paused(2, *SOLVE, *backend) as (job, children):
        os.killpg(job.pid, number)  # to the whole group, as from a terminal
        job.send_signal(signal.SIGCONT)
        ran = finish(job)
    assert (ran.code, ran.json["status"], ran.json["iterations"]) == (3, "interrupted", 2)
    assert bool(children) == bool(backend)
    assert not survivors(children)
    assert_brackets(decomp.load_result("new.nc"))
    assert command("audit", "case.toml", "new.nc").code == 0


@pytest.fixture
def ctrl_c():
    """A shell starts its background jobs with Ctrl-C ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_a_write_leaves_the_earlier_file(command, monkeypatch, folder, number):
    Path("rows.csv").write_text("earlier")
    before = set(folder.iterdir())
    monkeypatch.setattr(os, "fsync", lambda file: signal.raise_signal(number))
    ran = command("dispatch", "case.toml", "result.nc", "--out", "rows.csv", "--json")
    assert_refused(ran, "Interrupted", code=3)
    assert Path("rows.csv").read_text() == "earlier"
    assert set(folder.iterdir()) == before


def test_a_coordinator_killed_on_ray_takes_ray_along_and_resumes_alone(command):
    with paused(4, *SOLVE, *ON_RAY, "--checkpoint", "saved") as (job, children):
        job.kill()
    assert children
    assert not survivors(children)
    ran = command(*SOLVE, "--backend", "serial", "--checkpoint", "saved", "--resume")
    assert "Resuming after pass 3." in ran.err
    assert_certified(decomp.load_result("new.nc"))


def test_the_same_command_twice_gives_identical_numbers():
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        assert launch("solve", "physics.toml", "--out", f"{seed}.nc", env=environment).code == 0
    one, other = (xr.load_dataset(f"{seed}.nc") for seed in "12")
    untimed = [name for name in one if not name.endswith("seconds")]
    xr.testing.assert_equal(one[untimed], other[untimed])


def test_direct_outlives_its_solver_then_refuses_with_advice(monkeypatch, capfd):
    monkeypatch.setattr(session, "SAFE_VARIABLES", 0)  # so that a small case gets a child too
    case, options = decomp.load_case("case.toml"), {"method": "direct", "backend": "serial"}
    crashing = mishaps.Trapped(case, mishaps.in_the_usual_solver)
    assert_certified(mishaps.solve(crashing, watcher=logging_watcher(), **options))
    assert "Trying another" in capfd.readouterr().err
    with pytest.raises(decomp.DecompError, match="use --method auto"):
        mishaps.solve(mishaps.Trapped(case, mishaps.always), **options)
