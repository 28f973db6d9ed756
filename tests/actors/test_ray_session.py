"""Starting and ending a private Ray, refusing bad addresses, and placing actors."""

import ipaddress
import os
import signal
import socket
from collections import Counter
from pathlib import Path

import psutil
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import actors
from actors.ray_actor import cpu_share, roomiest
from tests.actors.toy import ROOT, launched, survivors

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


def test_an_address_where_nothing_listens_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(actors.PoolError, match="No Ray cluster answers at 127"):
            actors.run(print, "ray", address=f"127.0.0.1:{closed.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "head", ":6379", "head:port", "head:99999", "ray://a:1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(actors.PoolError, match="HOST:PORT"):
        actors.run(print, "ray", address=address)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 16), min_size=1, max_size=6), st.integers(1, 150))
def test_workers_are_spread_and_their_reservations_fit_each_node(sizes, workers):
    cpus = {f"node {number}": size for number, size in enumerate(sizes)}
    taken = []
    for _ in range(workers):
        taken.append(roomiest(cpus, taken))
    share = cpu_share(sum(sizes), workers)
    assert 0 < share <= 1
    assert all(count * share <= cpus[node] + 1e-9 for node, count in Counter(taken).items())
    if len(set(sizes)) == 1:
        assert len(set(taken)) == min(workers, len(sizes))


def test_cluster_yaml_follows_the_schema_of_the_launcher():
    from ray.autoscaler._private.util import validate_config

    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    validate_config(config)
    assert config["auth_mode"] == "token"
    assert all((ROOT / local).exists() for local in config["file_mounts"].values())
