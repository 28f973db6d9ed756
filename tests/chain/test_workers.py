"""Chains on other processes, and across runs."""

import os
import time
import traceback
from contextlib import suppress

import pytest

import decomp
from decomp import actors
from decomp.actors import SerialPool
from decomp.chain.stages import Reader, Stages
from decomp.chain.tree_model import ChainTree
from decomp.engine.driver import Watcher
from decomp.engine.options import Options
from decomp.engine.session import Session
from tests.actors.toy import MPIEXEC, launched
from tests.chain.random_chains import random_chain
from tests.chain.reservoir import noisy, with_units
from tests.chain.tank import solve, tank
from tests.chain.whole import assert_solved, optimum

# A closure in `__main__`, an exception of the script's own, and a checkpoint of another process.
SCRIPT = """
import sys, threading, traceback
import decomp
from decomp import actors
from tests.chain.reservoir import noisy, with_units
from tests.chain.tank import tank

class NoData(Exception):
    pass

def with_bonus(bonus):
    def change(m, period):
        if bonus is None and period == 2:
            raise NoData("the bonus is missing")
        m.profit.expr += bonus or 0
    return tank(change)

def solve(chain, **options):
    return decomp.solve(chain, backend={backend!r}, method="benders", **options)

def main():
    result = solve(with_bonus(2), checkpoint={folder!r}, resume=True)
    said = [result.status, round(result.objective, 3), result.dataset.attrs["workers"]]
    try:
        solve(with_bonus(None))
    except NoData as error:
        text = "".join(traceback.format_exception(error))
        said += [type(error) is NoData, "in change" in text, "period 2" in text]
    try:
        solve(with_bonus(threading.Lock()))
    except decomp.InputError as error:
        said += ["cannot be sent" in str(error)]
    said += [solve(noisy(with_units)).objective, solve(noisy(), samples=9).status]
    if actors.is_root():
        print(*said)
"""
ON_RAY = """
from decomp.actors.ray_private import private_ray
with private_ray(2):
    main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["ray", "mpi"])
def test_back_ends(backend, tmp_path):
    if backend == "mpi" and MPIEXEC is None:
        pytest.skip("needs mpiexec")

    def bonus(m, period):
        m.profit.expr += 2

    folder = tmp_path / "checkpoint"
    begun = decomp.solve(tank(bonus), method="benders", checkpoint=folder, max_iterations=1)
    assert begun.status == "iteration_limit"
    script = SCRIPT.format(backend=backend, folder=str(folder))
    run = (script + ON_RAY,) if backend == "ray" else (script + "main()", MPIEXEC, "-n", "2")
    with launched(tmp_path, *run) as job:
        out, err = job.communicate(timeout=120)
    assert out.split() == ["optimal", "19.0", "2", *["True"] * 4, "19.0", "estimated"], err


class Fragile(ChainTree):
    """The first worker to ask for `money` dies, as if its solver had crashed."""

    @property
    def money(self):
        with suppress(FileExistsError):
            if os.getpid() != self.coordinator:
                self.mark.touch(exist_ok=False)
                os._exit(1)
        return 1.0


def test_nested_benders_survives_a_lost_worker(tmp_path):
    def main(pool):
        model = Fragile(Stages(Reader(noisy(with_units)), SerialPool(), lambda: False), None)
        model.coordinator, model.mark = os.getpid(), tmp_path / "died"
        return Session(pool, Watcher(), time.monotonic()).run(model, Options.of("benders"))

    assert_solved(actors.run(main, "local", workers=1), 19)
    assert (tmp_path / "died").exists()


def test_an_exception_keeps_its_type_and_traceback():
    def lookup(m, period):
        return {0: None}[period]

    with pytest.raises(KeyError) as caught:
        solve(tank(lookup))
    assert traceback.extract_tb(caught.tb)[-1].name == "lookup"
    assert caught.value.__notes__ == ["Raised while building period 1 of scenario 'base'."]


@pytest.mark.parametrize("method", ["ls", "admm", "benders"])
def test_a_run_resumes(method, tmp_path):
    options = {"method": method, "backend": "serial", "checkpoint": tmp_path}
    begun = decomp.solve(random_chain(1), max_iterations=3, **options)
    assert begun.status == "iteration_limit"
    with pytest.raises(decomp.InputError, match="checkpoint"):
        decomp.solve(random_chain(3), resume=True, **options)
    result = decomp.solve(random_chain(1), resume=True, **options)
    assert_solved(result, optimum(random_chain(1, plain=True)))
    assert result.dataset.history_seconds[:3].equals(begun.dataset.history_seconds)


def test_the_fingerprint_follows_the_numbers():
    def bonus(m, period):
        m.profit.expr += 1e-9 * m.sold

    chains = [tank(), tank(bonus), tank(final=[0]), tank(scenarios=[1, 2]), tank()]
    prints = [solve(chain, "direct").dataset.fingerprint for chain in chains]
    assert prints[0] == prints[-1]
    assert len(set(prints)) == 4
