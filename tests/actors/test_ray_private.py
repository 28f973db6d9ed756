"""Starting and ending a private Ray."""

import ipaddress
import os
import signal
from pathlib import Path

import psutil

from tests.actors.toy import launched, survivors

SCRIPT = """
import os, signal, actors
from tests.actors.toy import Toy
signals = []
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda number, frame: signals.append(number))
def main(pool):
    pool.load(Toy)
    pids = pool.map("do", {0: ["pid"]})
    print("ready")
    try:
        pool.map("do", {0: TASKS}, lambda: len(signals) == 2)
    except actors.Halted:
        print("same worker:", pool.map("do", {0: ["pid"]}) == pids)
    print(pool.map("do", {0: [("once", MARKER, "crash")]}))
environment = dict(os.environ)
actors.run(main, "ray", workers=1)
os.kill(os.getpid(), signal.SIGTERM)
print(sorted(signals), os.environ == environment)
"""


def script(tmp_path, tasks):
    return f"import pathlib; MARKER = pathlib.Path({str(tmp_path)!r}, 'm'); TASKS = {tasks}{SCRIPT}"


def test_a_private_ray_is_quiet_and_local_outlasts_signals_and_leaves_nothing(tmp_path):
    long_temp = tmp_path / ("long" * 30)
    long_temp.mkdir()
    source = script(tmp_path, "[('sleep', 0.01)] * 20_000")
    with launched(tmp_path, source, env={"TMPDIR": str(long_temp)}) as run:
        assert run.stdout.readline() == "ready\n"
        family = psutil.Process(run.pid).children(recursive=True)
        folder = Path(family[0].cmdline()[-1])
        assert folder.is_dir()
        for process in (psutil.Process(run.pid), *family):
            for connection in process.net_connections():
                assert ipaddress.ip_address(connection.laddr.ip.removeprefix("::ffff:")).is_loopback
        os.killpg(run.pid, signal.SIGINT)  # As a terminal does.
        for process in (*family, run):  # As a scheduler does.
            process.terminate()
        out, err = run.communicate(timeout=60)
    assert (out, err) == ("same worker: True\n{0: ['survived']}\n[2, 15, 15] True\n", "")
    assert not [process for process in family if process.is_running()]
    assert not folder.exists()


def test_nothing_outlives_a_killed_coordinator(tmp_path):
    with launched(tmp_path, script(tmp_path, "['hang']")) as run:
        assert run.stdout.readline() == "ready\n"
        family = psutil.Process(run.pid).children(recursive=True)
        folder = Path(family[0].cmdline()[-1])
        assert {"raylet", "gcs_server"} < {process.name() for process in family}
        run.kill()
        assert not survivors(family)
    assert not folder.exists()
