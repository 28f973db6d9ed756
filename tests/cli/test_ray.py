"""Solves on real Ray actors, some of which die. The tests share one Ray."""

import os
import signal
from functools import partial

import pytest
import xarray as xr
from decomp.actors.ray_private import private_ray

import decomp
from decomp.engine.driver import Watcher
from tests.cli import mishaps
from tests.cli.cases import assert_certified
from tests.cli.processes import paused


@pytest.fixture(scope="module", autouse=True)
def running_ray():
    with private_ray(2):
        yield


@pytest.mark.parametrize(
    ("workers", "method"), [(1, "ls"), (2, "admm"), (3, "benders"), (2, "ipm")]
)
def test_ray_gives_the_numbers_of_one_process(workers, method):
    case = decomp.load_case("case.toml")
    result = decomp.solve(case, method=method, workers=workers)
    assert (result.dataset.attrs["backend"], result.dataset.attrs["workers"]) == ("ray", workers)
    assert decomp.actors.ray_is_running()
    assert_certified(result)
    serial = decomp.solve(case, method=method, backend="serial", workers=workers)
    for name in ("history_profit", "history_bound", "energy_mwh"):
        xr.testing.assert_equal(result.dataset[name], serial.dataset[name])


def test_the_default_physics(command):
    ran = command("solve", "physics.toml", "--workers", 2, "--out", "new.nc", "--json")
    assert ran.json["backend"] == "ray"
    assert_certified(decomp.load_result("new.nc"), "physics.nc")
    assert command("audit", "physics.toml", "new.nc").code == 0


@pytest.mark.slow
@pytest.mark.parametrize("victims", [1, 2], ids=["one", "all"])
def test_workers_killed_in_the_middle_of_a_pass(folder, victims):
    def doom(row):
        if row.iteration == 2:
            for path in sorted(folder.glob("*.alive"))[:victims]:
                path.rename(path.with_suffix(".doomed"))

    subject = mishaps.Trapped(decomp.load_case("case.toml"), partial(mishaps.on_demand, folder))
    said = []
    result = mishaps.solve(subject, "benders", Watcher(doom, said.append), backend="ray", workers=2)
    assert not list(folder.glob("*.doomed"))
    assert len(said) >= victims
    assert_certified(result)


@pytest.mark.slow
def test_the_interior_point_method_starts_again_after_losing_a_worker(folder):
    def kill(row):
        if row.iteration == 4:
            os.kill(int(min(folder.glob("*.alive")).stem), signal.SIGKILL)

    subject = mishaps.Trapped(decomp.load_case("case.toml"), partial(mishaps.on_demand, folder))
    result = mishaps.solve(subject, "ipm", Watcher(kill), backend="ray", workers=2)
    assert_certified(result)
    gaps = result.dataset["history_dual_residual"].values
    assert (list(result.passes), gaps[4]) == (["ipm"], gaps[0])


@pytest.mark.slow
def test_a_block_that_kills_workers_gets_another_solver_then_an_error():
    day = decomp.load_case("case.toml").select(days=range(1)).mean()
    solve = partial(mishaps.solve, method="benders", backend="ray", workers=1)
    result = solve(mishaps.Trapped(day, mishaps.in_the_usual_solver))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(decomp.solve(day).objective, rel=1e-4)
    with pytest.raises(decomp.DecompError, match=r"lost on day 1 \(2025-02-01\) of scenario"):
        solve(mishaps.Trapped(day, mishaps.always))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "lost"), [("ls", 4), ("admm", 4), ("auto", 2)])
def test_a_killed_coordinator_resumes_on_ray(command, method, lost):
    solve = ("solve", "case.toml", "--method", method, "--checkpoint", "saved", "--out", "new.nc")
    with paused(lost, *solve, "--backend", "serial") as (job, _):
        job.send_signal(signal.SIGKILL)
    ran = command(*solve, "--resume", "--backend", "ray", "--workers", 2)
    assert f"Resuming after pass {lost - 1}." in ran.err
    assert_certified(decomp.load_result("new.nc"))
