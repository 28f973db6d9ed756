"""A script that waits for its parent to finish or die, then removes all that it was left with.

Usage: keeper.py PARENT_PID FOLDER. The parent finishes by closing the keeper's standard input.
"""

import os
import select
import shutil
import sys
from contextlib import suppress

import psutil


def keep(parent: int, folder: str) -> None:
    # A fork of the parent may hold the pipe open, so the end of input is not the only sign.
    while os.getppid() == parent and not select.select([sys.stdin], [], [], 0.5)[0]:
        pass
    # Repeat, since one of them may start another just before it is killed.
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in descendants:
            with suppress(ChildProcessError):
                os.waitpid(process.pid, 0)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    keep(int(sys.argv[1]), sys.argv[2])
