"""The far end of a `ProcessPool`: answer requests on standard input until it closes."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time

import cloudpickle

from actors.wire import Failure

PR_SET_PDEATHSIG = 1


def serve(parent: int) -> None:
    _die_with(parent)
    # Schedulers signal every process of a job. The parent decides what that means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must not land among the replies.
    sys.stdout = sys.stderr
    held = None
    while sys.stdin.buffer.peek(1):  # type: ignore[attr-defined]
        try:
            method, argument = pickle.loads(pickle.load(sys.stdin.buffer))
            if method is None:
                held = None  # Free the old object before building the new.
                held, result = argument(), None
            else:
                result = getattr(held, method)(argument)
            reply = cloudpickle.dumps(result)
        except Exception as error:
            reply = pickle.dumps(Failure.of(error))
        pickle.dump(reply, replies)
        replies.flush()


def _die_with(parent: int) -> None:
    if sys.platform == "linux":  # The kernel can do it even while a solver holds the GIL.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
