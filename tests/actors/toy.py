"""A worker object whose tasks can misbehave on request, and tools to watch processes."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")


class Picky(Exception):
    """Plain pickling cannot rebuild this exception."""

    def __init__(self, day, scenario):
        super().__init__(f"day {day}, scenario {scenario}")
        self.day = day


class Toy:
    def __init__(self, offset=0):
        self.offset = offset
        self.calls = 0

    def do(self, task):
        self.calls += 1
        match task:
            case "pid":
                return os.getpid()
            case "calls":
                return self.calls
            case "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            case "hang":
                ctypes.PyDLL(None).sleep(600)  # Holds the GIL, as a solver may.
            case "raise":
                raise Picky(3, 7)
            case ("sleep", seconds):
                time.sleep(seconds)
                return seconds
            case ("once", marker, mishap):
                if not marker.exists():
                    marker.touch()
                    self.do(mishap)
                return "survived"
            case ("call", function):
                return function(self)
        return task * task + self.offset


def after(seconds):
    """A `halt` that turns true after a while."""
    end = time.monotonic() + seconds
    return lambda: time.monotonic() > end


@contextlib.contextmanager
def launched(folder, script, *launcher, env=None):
    """Run a script with an unguarded `__main__` in a process group of its own."""
    path = folder / "script.py"
    path.write_text(script)
    with subprocess.Popen(
        [*launcher, sys.executable, path],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": "1", **(env or {})},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def survivors(processes):
    """Those still running once all have had a generous time to end."""

    def running(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    give_up = after(20)
    while (processes := list(filter(running, processes))) and not give_up():
        time.sleep(0.05)
    return processes
