"""Real MPI ranks, started by mpiexec."""

import os
import signal

import psutil
import pytest

from tests.actors.toy import MPIEXEC, launched, survivors

pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")

PREAMBLE = """
import os, signal, sys, actors
from tests.actors.toy import Picky, Toy
def say(*words):
    os.write(1, f"{' '.join(map(str, words))}\\n".encode())
"""


def ranks(folder, count, script):
    return launched(folder, PREAMBLE + script, MPIEXEC, "-n", str(count))


@pytest.mark.parametrize("count", [1, 3])
def test_contract(tmp_path, count):
    script = """
def main(pool):
    from tests.actors.contract import CHECKS
    for check in CHECKS:
        check(pool)
    actors.run(CHECKS[0], "process")
    pool.load(Toy)
    return len({pid for [pid] in pool.map("do", {w: ["pid"] for w in range(pool.size)}).values()})
say(actors.run(main, "mpi"), actors.under_mpi(), actors.is_root())
"""
    with ranks(tmp_path, count, script) as job:
        out, err = job.communicate(timeout=120)
    assert (job.returncode, err) == (0, "")
    assert sorted(out.splitlines()) == [
        *[f"{count} True False"] * (count - 1),
        f"{count} True True",
    ]


def test_every_rank_raises_what_rank_0_raises(tmp_path):
    script = """
def fail_on(rank):
    return lambda pool: pool.load(Toy) or pool.map("do", {rank: ["raise"]})
for rank in (0, 2):
    try:
        actors.run(fail_on(rank), "mpi")
    except Picky as error:
        say(error)
actors.run(lambda pool: sys.exit(4), "mpi")
"""
    with ranks(tmp_path, 3, script) as job:
        out, _ = job.communicate(timeout=60)
    assert (job.returncode, out) == (4, "day 3, scenario 7\n" * 6)


def test_every_rank_knows_the_classes_of_its_own_script(tmp_path):
    script = """
import gc
gc.disable()  # So that the copies of classes which came with tasks live on.
class NoData(Exception):
    class Today(Picky): ...
class Answer: ...
if actors.is_root():
    class OnlyHere(NoData): ...
def fail(error):
    raise error
def fail_on(rank, make):
    task = ("call", lambda toy: fail(make()))
    return lambda pool: pool.load(Toy) or pool.map("do", {rank: [task]})
for kind, make in [
    (NoData, lambda: NoData("plain")),
    (NoData.Today, lambda: NoData.Today(3, 7)),
    (NoData, lambda: OnlyHere("derived")),
]:
    for rank in (0, 1):
        try:
            actors.run(fail_on(rank, make), "mpi")
        except kind as error:
            say(error)
say(type(actors.run(lambda pool: Answer(), "mpi")) is Answer)
"""
    with ranks(tmp_path, 2, script) as job:
        out, err = job.communicate(timeout=60)
    assert (job.returncode, err) == (0, "")
    caught = ["plain", "day 3, scenario 7", "derived"]
    assert sorted(out.splitlines()) == sorted(caught * 4 + ["True"] * 2)


@pytest.mark.parametrize("rank", [0, 1])
def test_a_crash_on_any_rank_ends_the_job(tmp_path, rank):
    script = f"""
def main(pool):
    pool.load(Toy)
    say(*(pid for [pid] in pool.map("do", {{0: ["pid"], 1: ["pid"]}}).values()))
    pool.map("do", {{{rank}: [("sleep", 0.1), "crash"], {1 - rank}: ["hang"]}})
actors.run(main, "mpi")
"""
    with ranks(tmp_path, 2, script) as job:
        job.stdout.readline()
        family = psutil.Process(job.pid).children(recursive=True)
        assert job.wait(60) != 0
    assert not survivors(family)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_ranks_still_serve_after_a_signal(tmp_path, number):
    script = """
def main(pool):
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: signals.append(number))
    pool.load(Toy)
    from mpi4py import MPI
    say(os.getpid(), "Open MPI" in MPI.Get_library_version())
    try:
        pool.map("do", {w: [("sleep", 0.01)] * 20_000 for w in (0, 1)}, lambda: bool(signals))
    except actors.Halted:
        return pool.map("do", {0: [2], 1: [3]})
say(actors.run(main, "mpi"))
sys.exit(3)
"""
    with ranks(tmp_path, 2, script) as job:
        root, open_mpi = job.stdout.readline().split()
        if open_mpi == "True":  # Its mpiexec answers a signal by killing the ranks.
            os.kill(int(root), number)
        else:
            os.killpg(job.pid, number)
        out, _ = job.communicate(timeout=60)
    assert out.count("{0: [4], 1: [9]}") == 2
    assert job.returncode == 3
