"""Helper processes that ignore the terminal's signals, yet never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from typing import IO

from .host import RANK_VARIABLES

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36


def spawn(
    module: str,
    *arguments: object,
    environment: Mapping[str, str] | None = None,
    stderr: IO[bytes] | None = None,
) -> "subprocess.Popen[bytes]":
    """Call `main(parent_pid, *arguments)` of a module of this package in a new Python, with pipes.

    It searches this process's path but never runs its `__main__`, and it is not an MPI rank.
    """
    inherited = {name: value for name, value in os.environ.items() if name not in RANK_VARIABLES}
    program = (
        f"import sys; sys.path[:] = sys.argv[1:]; from {__package__}.{module} import main; "
        f"main(*{(os.getpid(), *arguments)!r})"
    )
    return subprocess.Popen(
        [sys.executable, "-c", program, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**inherited, **(environment or {})},
        # Ctrl-C goes to the terminal's whole process group. Each system ignores one of these.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def die_with_parent() -> None:
    """Have Linux kill this process when its parent ends, even while a solver holds the GIL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def adopt_orphans() -> None:
    """Have Linux make this process the parent of any descendant that loses its own."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
