"""Three hosts on one machine: network namespaces with no route beyond one another."""

import json
import os
import secrets
import signal
import subprocess
import time
from contextlib import suppress

import psutil

import decomp

HOSTS = (1, 2, 3)
TIMEOUT_S = 300

# `ip netns exec` gives each command mounts of its own, so nothing outside it sees these.
AS_HOST = """
mkdir -p "$2/own" "$2/$1" && mount --bind "$2/$1" "$2/own" &&
hostname "$1" && mount --bind "$2/hosts" /etc/hosts &&
mount --bind "$2/nsswitch.conf" /etc/nsswitch.conf && shift 2 && exec "$@"
"""


def address(host):
    return f"10.213.0.{host}"


def wait_for(condition, pause_s=0.5):
    give_up = time.monotonic() + TIMEOUT_S
    while not (found := condition()):
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(pause_s)
    return found


class Network:
    """Commands run in `folder`, which is also their home, with the programs of `venv`."""

    def __init__(self, folder, venv):
        self.folder, self.jobs = folder, []
        self.environment = {
            "PATH": f"{venv}/bin:/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "PYTHONUNBUFFERED": "1",
            "OMP_NUM_THREADS": "1",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_worker_niceness": "0",  # By default, any other work on the machine starves them.
            "RAY_TMPDIR": str(folder / "own"),  # Each host sees another folder here.
        }
        # Without this file, Ray's head asks cloud metadata addresses where it is.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        names = "".join(f"{address(host)} host{host}\n" for host in HOSTS)
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")

    def connect(self):
        for host in HOSTS:
            subprocess.run(["ip", "netns", "add", self._name(host)], check=True)
        self.run(1, "ip link add eth0 type bridge")
        for host in HOSTS[1:]:
            self.run(1, f"ip link add to{host} type veth peer name eth0 netns {self._name(host)}")
            self.run(1, f"ip link set to{host} master eth0 up")
        for host in HOSTS:
            self.run(host, f"ip address add {address(host)}/24 dev eth0")
            self.run(host, "ip link set eth0 up && ip link set lo up")

    def start(self, host, line):
        """Begin a shell command on a host."""
        enter = ["ip", "netns", "exec", self._name(host), "unshare", "--uts"]
        command = ["sh", "-c", AS_HOST, "-", f"host{host}", self.folder, "bash", "-c", line]
        log = self.folder / f"command-{len(self.jobs)}.log"
        self.jobs.append(Job([*enter, *command], log, cwd=self.folder, env=self.environment))
        return self.jobs[-1]

    def run(self, host, line):
        return self.start(host, line).finish()

    def processes(self, host):
        listed = subprocess.run(["ip", "netns", "pids", self._name(host)], capture_output=True)
        found = []
        for pid in listed.stdout.split():
            with suppress(psutil.NoSuchProcess):
                found.append(psutil.Process(int(pid)))
                found[-1].words = []
                found[-1].words = found[-1].cmdline()
        return found

    def solvers(self):
        """The processes of `decomp solve`, without their launchers."""
        everywhere = (process for host in HOSTS for process in self.processes(host))
        return [
            each
            for each in everywhere
            if "bin/decomp solve" in " ".join(each.words[1:3])
            or "decomp.__main__ solve" in " ".join(each.words[2:4])
        ]

    def freeze_after_a_pass(self, checkpoint):
        """Stop the run where it is, so that it cannot end before a drill has had its way."""
        # All of a run's passes may take under a second.
        wait_for((self.folder / checkpoint / "checkpoint.npz").exists, pause_s=0.005)
        solvers = self.solvers()
        assert solvers
        for process in solvers:
            process.send_signal(signal.SIGSTOP)
        return solvers

    def remove(self, host):
        while processes := self.processes(host):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        subprocess.run(["ip", "netns", "delete", self._name(host)], capture_output=True)

    def close(self):
        for host in reversed(HOSTS):
            self.remove(host)
        for job in self.jobs:
            job.wait()
        said = {job.args[-1]: job.output for job in self.jobs}
        for pattern in ("job.log", "out/nodes.log", "host?/*/session_2*/logs/ray*.err"):
            said |= {path: path.read_text() for path in self.folder.glob(pattern)}
        for source, text in said.items():
            print(f"$ {source}\n{text}")  # Shown if the drill failed.

    def certified(self, name="result.nc"):
        """The attributes of a result, once it is seen to agree with the one-piece solution."""
        result = decomp.load_result(self.folder / name)
        optimum = json.loads((self.folder / "optimum.json").read_text())["objective"]
        assert result.status == "optimal"
        assert optimum * (1 - 1e-4) <= result.objective <= optimum * (1 + 1e-6)
        assert result.bound >= optimum * (1 - 1e-6)
        return result.dataset.attrs

    def _name(self, host):
        return f"decomp-{os.getpid()}-{host}"


class Job(subprocess.Popen):
    def __init__(self, command, log, **options):
        self.log = log
        with log.open("w") as file:
            super().__init__(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options)

    @property
    def output(self):
        return self.log.read_text()

    def says(self, words):
        wait_for(lambda: words in self.output or self.poll() is not None)
        assert words in self.output

    def finish(self):
        assert self.wait(TIMEOUT_S) == 0, self.output
        return self.output
