"""One worker in a child process, so that a crash in a solver cannot end the program."""

import pickle
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import cloudpickle

from .lifetime import spawn
from .pool import Halted, Lost
from .wire import Failure, Parcel

POLL_S = 0.05


class ProcessPool:
    """A task that kills the child gives `Lost`, and the next task gets a fresh child.

    A task may take any time. Halting kills the child, since it may be deep in one long solve.
    """

    name = "process"
    size = 1

    def __init__(self) -> None:
        self._parcel: Parcel | None = None
        self._loaded = False
        self._child: subprocess.Popen[bytes] | None = None
        # Pipes block, so a thread works them while the caller polls `halt`. It also starts the
        # child: Linux ties a child's life to the thread that made it, and this one lasts.
        self._courier = ThreadPoolExecutor(1, "actors-process")

    def load(self, build: Callable[[], object]) -> None:
        self._parcel = Parcel.of(build)
        # If building kills the child, each task tries again and is lost for the same reason.
        self._loaded = not isinstance(self._ask(self._parcel, None), Lost)

    def map(
        self,
        method: str,
        tasks: Mapping[int, Sequence[Any]],
        halt: Callable[[], bool] | None = None,
    ) -> dict[int, list[Any]]:
        return {
            worker: [self._call(method, task, halt) for task in share]
            for worker, share in tasks.items()
        }

    def close(self) -> None:
        self._kill()
        self._courier.shutdown()

    def _call(self, method: str, task: Any, halt: Callable[[], bool] | None) -> Any:
        if halt and halt():
            raise Halted
        if not self._loaded or self._child is None or self._child.poll() is not None:
            if isinstance(lost := self._ask(self._parcel, halt), Lost):
                return lost
            self._loaded = True
        reply = self._ask(cloudpickle.dumps((method, [task])), halt)
        return reply if isinstance(reply, Lost) else pickle.loads(reply)[0]

    def _ask(self, request: object, halt: Callable[[], bool] | None) -> Any:
        if self._child is None or self._child.poll() is not None:
            self._kill()
            self._child = self._courier.submit(spawn, "child").result()
        exchange = self._courier.submit(_exchange, self._child, request)
        try:
            while not wait([exchange], POLL_S).done:
                if halt and halt():
                    raise Halted
        except BaseException:
            self._kill()
            raise
        reply = exchange.result()
        if isinstance(reply, Lost):
            self._kill()
        elif isinstance(reply, Failure):
            reply.throw()
        return reply

    def _kill(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._courier.submit(_reap, self._child).result()
        self._child, self._loaded = None, False


def _exchange(child: "subprocess.Popen[bytes]", request: object) -> object:
    assert child.stdin
    assert child.stdout
    try:
        pickle.dump(request, child.stdin, 5)
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return Lost(_cause_of_death(child.wait()))


def _reap(child: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), child:  # Leaving the block closes the pipes and waits.
        pass


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"its process exited with code {code}"
    hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
    return f"its process was ended by signal {-code} ({signal.strsignal(-code)}){hint}"
