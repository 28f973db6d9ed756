"""The far end of a `Child`: answer requests on standard input until it closes."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress

from .lifetime import STOP_SIGNALS, die_with_parent
from .worker import Worker


def main(parent: int) -> None:
    die_with_parent()
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    for number in STOP_SIGNALS:  # Schedulers signal every process of a job. The parent decides.
        signal.signal(number, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must not land among the replies.
    sys.stdout = sys.stderr
    worker = Worker()
    while True:
        try:
            method, arguments = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            return
        pickle.dump(getattr(worker, method)(*arguments), replies)
        replies.flush()


def _follow(parent: int) -> None:
    """Exit with the parent on systems whose kernel cannot be asked to see to it."""
    if sys.platform == "win32":  # There, a process keeps the number of its dead parent.
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)
