"""What every pool must do. Each check takes an open pool, so that back ends can share a start."""

import importlib.util
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from actors import Halted
from tests.actors.toy import Picky, Toy, after


def results_keep_their_order(pool):
    rng = np.random.default_rng(0)
    pool.load(partial(Toy, 1))
    for _ in range(20):
        workers = rng.permutation(pool.size)[: rng.integers(pool.size + 1)].tolist()
        tasks = {worker: rng.integers(99, size=rng.integers(5)).tolist() for worker in workers}
        expected = {worker: [x * x + 1 for x in share] for worker, share in tasks.items()}
        assert list(pool.map("do", tasks).items()) == list(expected.items())


def each_worker_keeps_its_own_object_until_the_next_load(pool):
    pool.load(Toy)
    pool.map("do", {worker: [0] * worker for worker in range(pool.size)})
    count = {worker: ["calls"] for worker in range(pool.size)}
    assert pool.map("do", count) == {worker: [worker + 1] for worker in count}
    pool.load(Toy)
    assert pool.map("do", count) == {worker: [1] for worker in count}


def closures_and_large_arrays_arrive_intact(pool):
    array = np.arange(600_000.0).reshape(1000, 600)
    for view in (array, array.T, array[::2, 1::3]):
        pool.load(lambda view=view: Toy(view))
        [result] = pool.map("do", {pool.size - 1: [2]})[pool.size - 1]
        np.testing.assert_array_equal(result, view + 4)


def a_module_that_workers_cannot_find_is_sent_to_them(pool):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "my_model.py")
        path.write_text("class Model:\n    def twin(self, task):\n        return Model()\n")
        spec = importlib.util.spec_from_file_location("my_model", path)
        module = sys.modules["my_model"] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
            pool.load(module.Model)
            assert type(pool.map("twin", {pool.size - 1: [0]})[pool.size - 1][0]) is module.Model
        finally:
            del sys.modules["my_model"]


def an_exception_keeps_its_type_and_stops_the_others(pool):
    pool.load(Toy)
    for culprit in {0, pool.size - 1}:
        endless = {worker: [("sleep", 0.01)] * 20_000 for worker in range(pool.size)}
        tasks = {culprit: [], **endless} | {culprit: [1, "raise"]}
        with pytest.raises(Picky, match=r"^day 3, scenario 7$") as caught:
            pool.map("do", tasks)
        assert caught.value.day == 3
        if pool.name in ("ray", "local", "process") or (pool.name == "mpi" and culprit):
            assert "raise Picky(3, 7)" in str(caught.value.__cause__)
        assert pool.map("do", {culprit: [3]}) == {culprit: [9]}


def an_exception_while_building_is_raised(pool):
    with pytest.raises(ZeroDivisionError):
        pool.load(lambda: 1 / 0)
    pool.load(Toy)
    assert pool.map("do", {0: [3]}) == {0: [9]}


def halting_leaves_the_pool_usable(pool):
    pool.load(Toy)
    everyone = range(pool.size)
    for busy in (everyone, [pool.size - 1]):
        with pytest.raises(Halted):
            pool.map("do", {worker: [("sleep", 0.01)] * 20_000 for worker in busy}, after(0.2))
        assert pool.map("do", {w: [2, 3] for w in everyone}) == {w: [4, 9] for w in everyone}


CHECKS = [
    results_keep_their_order,
    each_worker_keeps_its_own_object_until_the_next_load,
    closures_and_large_arrays_arrive_intact,
    a_module_that_workers_cannot_find_is_sent_to_them,
    an_exception_keeps_its_type_and_stops_the_others,
    an_exception_while_building_is_raised,
    halting_leaves_the_pool_usable,
]
