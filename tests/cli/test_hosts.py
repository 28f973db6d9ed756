"""The product works in whatever surroundings its user has."""

import sys
from importlib import metadata

import pytest

import decomp
from decomp.actors import Halted, SerialPool
from decomp.engine.driver import Watcher
from decomp.engine.options import Options
from decomp.engine.session import Session
from decomp.storage.fleet import Fleet
from tests.actors.toy import launched
from tests.cli.cases import assert_certified


def test_a_users_own_actors_module_is_theirs_here_and_on_workers(folder):
    (folder / "actors.py").write_text("def cast(task):\n    return 'Hamlet'\n")
    script = """
import decomp, actors
from decomp.actors import run
def main(pool):
    pool.load(lambda: actors)
    return pool.map("cast", {0: [1]})[0]
result = decomp.solve(decomp.load_case("case.toml"), backend="ray", workers=1)
print(result.status, *run(main, "process"))
"""
    with launched(folder, script) as job:
        assert job.communicate(timeout=120) == ("optimal Hamlet\n", "")


def test_without_ray_local_processes_stand_in(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    ran = command("solve", "case.toml", "--backend", "ray", "--workers", 2, "--out", "new.nc")
    assert "Using local processes, as Ray is not installed." in ran.err
    result = decomp.load_result("new.nc")
    assert (result.dataset.attrs["backend"], result.dataset.attrs["workers"]) == ("local", 2)
    assert_certified(result)
    assert "pip install" in command("solve", "case.toml", "--address", "auto").err


def test_an_untested_ray_is_not_started(monkeypatch):
    monkeypatch.setattr(metadata, "version", lambda name: "3.0.0")
    assert decomp.actors.run(lambda pool: pool.name, "ray", workers=1) == "local"


class Growing(SerialPool):
    """Gains two workers once so many blocks have been solved, as a cluster might."""

    def __init__(self, after):
        super().__init__(3)
        self.size, self.after, self.asked = 1, after, []

    def grow(self, useful):
        if useful and len(self.asked) >= self.after:
            self.size = 3
        return self.size

    def map(self, method, tasks, halt):
        results = {worker: [] for worker in tasks}
        for worker, share in tasks.items():
            for task in share:
                if halt():
                    raise Halted(results)
                results[worker] += super().map(method, {worker: [task]})[worker]
                self.asked += [(question.block, worker) for question in task]
        return results

    def load(self, build):
        size, self.size = self.size, 3
        super().load(build)
        self.size = size


@pytest.mark.parametrize("after", [0, 3, 5])
def test_workers_that_join_in_mid_pass_share_the_rest_of_it_and_all_of_the_next(after):
    pool, fleet = Growing(after), Fleet(decomp.load_case("case.toml"))
    assert_certified(Session(pool, Watcher(), 0).run(fleet, Options.of("benders")))
    blocks, workers = zip(*pool.asked, strict=True)
    assert sorted(blocks[:6]) == list(range(6))
    assert len(set(workers[after:6])) == min(3, 6 - after)
    assert sorted(workers[6:12]) == [0, 0, 1, 1, 2, 2]
