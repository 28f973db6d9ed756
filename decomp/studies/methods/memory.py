"""The peak memory of this process and all its descendants together.

A small process of its own takes the samples, since a thread could not run while a solver holds
the interpreter's lock, which is when memory peaks.
"""

import ctypes
import gc
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import psutil

PAUSE_S = 0.02
BUSY = 0.02  # the most of one core that sampling may take


class PeakMemory:
    """After `with PeakMemory() as peak: ...`, `peak.bytes` is the most that was in use at once.

    `peak.own` is that of the one process, and `peak.before` what all had in use at the start.
    Processes on other machines, and MPI's other ranks, are not descendants and do not count.
    """

    def __init__(self, pid: int | None = None) -> None:
        """Watch the process `pid` and its descendants, in place of this one."""
        self.pid, self.bytes, self.own = pid or os.getpid(), 0, 0

    def __enter__(self) -> Self:
        self._sampler = subprocess.Popen(
            [sys.executable, "-P", __file__, str(self.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # out of reach of Ctrl-C: it ends when its input closes
        )
        assert self._sampler.stdout is not None
        self.before = int(self._sampler.stdout.readline())
        return self

    def __exit__(self, *_: object) -> None:
        self.bytes, self.own = map(int, self._sampler.communicate()[0].split())


def release(load: Callable[[Callable[[], None]], None]) -> None:
    """Have this process, and the workers that `load` reaches, give back what they no longer use.

    A run would otherwise fill what an earlier one has freed, and seem to need no memory.
    """

    def trim() -> None:  # nested, so that it travels by value and workers import no study
        gc.collect()
        if malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # only glibc has it
            malloc_trim(0)

    load(trim)
    trim()


def _in_use(root: psutil.Process) -> tuple[int, int]:
    """Resident bytes. Pages of files, mostly the libraries that all have loaded, count once."""
    private = shared = own = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                if process.pid != os.getpid():
                    memory = process.memory_info()
                    mapped = getattr(memory, "shared", 0)  # only Linux tells
                    private, shared = private + memory.rss - mapped, max(shared, mapped)
                    own = own or memory.rss
    return private + shared, own


def _sample(root: psutil.Process) -> None:
    closed = threading.Thread(target=sys.stdin.read)
    closed.start()
    peak, own = _in_use(root)
    print(peak, flush=True)
    pause = PAUSE_S
    while closed.is_alive():
        closed.join(pause)
        began = time.process_time()
        peak, own = map(max, (peak, own), _in_use(root))
        pause = max(PAUSE_S, (time.process_time() - began) / BUSY)
    print(peak, own, flush=True)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        _sample(psutil.Process(int(sys.argv[1])))
