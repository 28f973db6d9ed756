"""The pools that need no engine, and what the package learns about its host."""

import math
import os
import signal
import threading

import psutil
import pytest

import actors
from actors.host import RANK_VARIABLES, cpu_quota
from actors.wire import Failure
from tests.actors.contract import CHECKS
from tests.actors.toy import Toy, after, launched, survivors


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(("backend", "workers"), [("serial", 3), ("process", None), ("local", 2)])
def test_contract(check, backend, workers):
    actors.run(check, backend, workers=workers)


def test_a_crash_loses_one_task_and_the_next_gets_a_fresh_child():
    def main(pool):
        pool.load(lambda: Toy(1))
        return pool.map("do", {0: [2, "crash", ("call", lambda _: os._exit(7)), "calls", 3]})[0]

    before, killed, exited, calls, later = actors.run(main, "process")
    assert (before, calls, later) == (5, 1, 10)
    assert "signal 9" in killed.reason
    assert exited == actors.Lost("its process exited with code 7")


def test_local_workers_are_replaced_and_only_the_guilty_tasks_are_lost():
    def main(pool):
        pool.load(Toy)
        return pool.map("do", {0: [2, "crash", 3], 1: ["hang", 4]})

    results = actors.run(main, "local", workers=2, patience=0.5)
    assert results[0][::2] == [4, 9]
    assert "signal 9" in results[0][1].reason
    assert results[1] == [actors.Lost("it finished no task in 0.5 s"), 16]


def test_a_crash_while_building_loses_the_tasks():
    def main(pool):
        pool.load(lambda: os._exit(3))
        return pool.map("do", {0: [1]})

    assert actors.run(main, "process") == {0: [actors.Lost("its process exited with code 3")]}


def test_halting_kills_a_child_that_is_deep_in_one_task():
    def main(pool):
        pool.load(Toy)
        child = psutil.Process(pool.map("do", {0: ["pid"]})[0][0])
        with pytest.raises(actors.Halted):
            pool.map("do", {0: ["hang"]}, after(0.1))
        return child.is_running()

    assert not actors.run(main, "process")


def test_what_a_child_prints_stays_off_standard_output(capfd):
    def main(pool):
        pool.load(Toy)
        return pool.map("do", {0: [("call", lambda _: os.write(1, b"noise"))]})

    assert actors.run(main, "process") == {0: [5]}
    assert capfd.readouterr() == ("", "noise")


def test_a_busy_child_dies_with_its_parent(tmp_path):
    script = """
import actors
from tests.actors.toy import Toy
def main(pool):
    pool.load(Toy)
    pool.map("do", {0: [("call", lambda toy: print("busy") or toy.do("hang"))]})
actors.run(main, "process")
"""
    with launched(tmp_path, script) as parent:
        assert parent.stderr.readline() == "busy\n"
        [child] = psutil.Process(parent.pid).children()
        parent.send_signal(signal.SIGKILL)
        assert not survivors([child])


def test_engines_are_imported_only_when_used_and_missing_mpi_is_explained(tmp_path):
    script = """
import sys, actors
print(actors.ray_is_running(), {"ray", "mpi4py", "numpy"} & set(sys.modules))
sys.modules["mpi4py"] = None
actors.run(print, "mpi")
"""
    with launched(tmp_path, script) as process:
        out, err = process.communicate(timeout=60)
    assert out == "False set()\n"
    assert "pip install mpi4py" in err.splitlines()[-1]


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("dask", {}, "Unknown back end"),
        ("ray", {"workers": 0}, "at least one worker"),
        ("ray", {"patience": math.nan}, "positive"),
    ],
)
def test_bad_options_are_refused(backend, options, message):
    with pytest.raises(actors.PoolError, match=message):
        actors.run(print, backend, **options)


def test_an_exception_that_cannot_be_pickled_keeps_its_type_and_message():
    error = ValueError("bad day")
    error.lock = threading.Lock()
    with pytest.raises(ValueError, match=r"^bad day$"):
        Failure.of(error).throw()


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "400000 100000"}, 1.5),
        ("3:cpu:/gone", {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, 3),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
    ],
)
def test_cpu_quota(tmp_path, membership, files, expected):
    for name, text in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cpu_quota(tmp_path / "cgroup", tmp_path) == expected


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_cores_respects_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert actors.cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("environment", "is_rank", "is_root"),
    [
        ({"SLURM_PROCID": "0"}, False, True),
        ({"PMI_RANK": "0"}, True, True),
        ({"PMIX_RANK": "2"}, True, False),
    ],
)
def test_ranks_are_read_from_the_environment(monkeypatch, environment, is_rank, is_root):
    for name in RANK_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert (actors.under_mpi(), actors.is_root()) == (is_rank, is_root)
