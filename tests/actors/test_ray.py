"""Real actors on a Ray that is already running, as when a user has initialised it."""

import os
import signal
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest

import actors
from actors.host import ONE_THREAD
from actors.ray_private import private_ray
from tests.actors.contract import CHECKS
from tests.actors.toy import Toy, after, launched, survivors

ray = pytest.importorskip("ray")


@pytest.fixture(scope="module", autouse=True)
def running_ray():
    with pytest.MonkeyPatch.context() as patch:
        for name in ONE_THREAD:  # The workers must not owe their one thread to conftest.py.
            patch.delenv(name, raising=False)
        with private_ray(2):
            yield


@pytest.fixture(scope="module")
def events():
    return []


@pytest.fixture(scope="module")
def shared_pool(running_ray, events):
    from actors.ray_pool import RayPool

    pool = RayPool(2, patience=2, notify=events.append, path=sys.path)
    yield pool
    pool.close()


@pytest.fixture
def pool(shared_pool, events):
    shared_pool.load(partial(Toy, 1))
    events.clear()
    return shared_pool


def processes(pool):
    pids = pool.map("do", {worker: ["pid"] for worker in range(pool.size)})
    return [psutil.Process(pid) for [pid] in pids.values()]


@pytest.mark.parametrize("check", CHECKS)
def test_contract(check, pool):
    check(pool)


def test_large_arrays_are_shared_and_blas_has_one_thread(pool):
    def inspect(toy):
        import threadpoolctl

        threads = {library["num_threads"] for library in threadpoolctl.threadpool_info()}
        return toy.offset.flags.writeable, threads <= {1}

    pool.load(partial(Toy, np.ones(100_000)))
    assert pool.map("do", {0: [("call", inspect)]}) == {0: [(False, True)]}


def test_a_worker_killed_in_mid_list_is_rebuilt(pool, events, tmp_path):
    tasks = {0: [1, ("once", tmp_path / "marker", "crash"), 2], 1: [3]}
    assert pool.map("do", tasks) == {0: [2, "survived", 5], 1: [10]}
    assert events == ["Replacing worker 0: its process died (killed, crashed or out of memory)."]


def test_killing_every_worker_is_survived(pool, events):
    for process in processes(pool):
        process.kill()
    assert pool.map("do", {0: [1], 1: [2, 3]}) == {0: [2], 1: [5, 10]}
    assert len(events) == 2


def test_only_the_task_that_keeps_killing_workers_is_lost(pool):
    lost = actors.Lost("its process died (killed, crashed or out of memory)")
    assert pool.map("do", {0: [1, "crash", 2], 1: [3]}) == {0: [2, lost, 5], 1: [10]}


@pytest.mark.slow
def test_a_hang_is_lost_and_ended_but_a_long_list_is_not_a_hang(pool, events):
    hung, patient = processes(pool)
    results = pool.map("do", {0: ["hang"], 1: [("sleep", 0.1)] * 40})
    assert results == {0: [actors.Lost("it finished no task in 2 s")], 1: [0.1] * 40}
    assert events == ["Replacing worker 0: it finished no task in 2 s."] * 2
    assert processes(pool)[1] == patient
    assert not survivors([hung])


def test_a_frozen_worker_is_replaced(pool):
    processes(pool)[1].send_signal(signal.SIGSTOP)
    assert pool.map("do", {1: [2, 3]}) == {1: [5, 10]}


def test_a_build_that_always_crashes_is_an_error():
    with pytest.raises(actors.PoolError, match="Worker 0 could not be started in 4 tries"):
        actors.run(lambda pool: pool.load(lambda: os._exit(1)), "ray", workers=1)


def wait_for(condition):
    give_up = after(60)
    while not condition():
        assert not give_up()
        time.sleep(0.05)


def reservations(pool):
    pool.load(Toy)
    task = ("call", lambda _: ray.get_runtime_context().get_assigned_resources().get("CPU", 0))
    shares = pool.map("do", {worker: [task] for worker in range(pool.size)})
    return [share for [share] in shares.values()], processes(pool)


def test_workers_beyond_the_cpus_reserve_none_and_ray_is_left_running():
    wait_for(lambda: ray.available_resources().get("CPU") == 2)
    shares, workers = actors.run(reservations, "ray", workers=3)
    assert shares == [1, 1, 0]
    assert actors.ray_is_running()
    assert not survivors(workers)


def test_busy_cpus_do_not_block_the_workers_and_are_reserved_once_free():
    def main(pool):
        shares, workers = reservations(pool)
        ray.util.remove_placement_group(hog)
        wait_for(lambda: pool.grow(2) and len(pool._successors) == 2)
        assert processes(pool) == workers  # They keep what they have built.
        workers[0].kill()
        return shares, reservations(pool)[0]

    hog = ray.util.placement_group([{"CPU": 2}])
    assert hog.wait(30)
    assert actors.run(main, "ray") == ([0, 0], [1, 0])


def test_an_address_is_joined_with_its_token_and_left_running(tmp_path, pool):
    script = f"""
import os, actors
from tests.actors.toy import Toy
def join():
    main = lambda pool: pool.load(Toy) or pool.map("do", {{0: [3]}})
    address = {ray.get_runtime_context().gcs_address!r}
    print(actors.run(main, "ray", address=address, workers=1), actors.ray_is_running())
join()
"""
    with launched(tmp_path, script) as process:
        assert process.communicate(timeout=90) == ("{0: [9]} False\n", "")
    with launched(tmp_path, script, env={"RAY_AUTH_TOKEN": "another"}) as process:
        assert "PoolError: Could not join Ray" in process.communicate(timeout=90)[1]
    assert pool.map("do", {0: [3]}) == {0: [10]}
