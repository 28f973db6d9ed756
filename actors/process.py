"""Workers in child processes. They need nothing but Python, on any system."""

import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import cloudpickle

from .host import ONE_THREAD
from .lifetime import spawn
from .pool import Halt, Halted, Lost, Pool, PoolError, Tasks
from .supervisor import POLL_S, Slot, Supervisor
from .wire import Failure, Payload


class Child:
    """A `Worker` in a child process."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        # Pipes block, so a thread works them while the caller polls. It also starts the child:
        # Linux ties a child's life to the thread that made it, and this one lasts.
        self._courier = ThreadPoolExecutor(1, "actors-process")
        try:
            self._process = self._courier.submit(spawn, "child", environment=environment).result()
        except (OSError, RuntimeError) as error:
            raise PoolError(f"No process could be started ({error}). Use fewer workers.") from None

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, method: str, *arguments: object) -> Future[Any]:
        """The reply is `Lost` if the child dies first."""
        return self._courier.submit(_exchange, self._process, (method, arguments))

    def kill(self) -> None:
        self._process.kill()
        self._courier.submit(_reap, self._process)
        self._courier.shutdown()


class LocalPool(Supervisor):
    """Several children, which stand in for a private Ray where none can be started."""

    name = "local"

    def _fill(self, slot: Slot) -> None:
        slot.actor = Child(ONE_THREAD)

    def _send(self, actor: Child, method: str, *arguments: object) -> Future[Any]:
        return actor.call(method, *arguments)

    def _answered(self, calls: list[Future[Any]], timeout: float) -> Collection[Future[Any]]:
        return wait(calls, timeout, FIRST_COMPLETED).done

    def _reply(self, call: Future[Any]) -> Any:
        return call.result()

    def _kill(self, actor: Child) -> None:
        actor.kill()


class ProcessPool(Pool):
    """One child for long tasks, so that a crash in a solver cannot end the program.

    A task that kills the child gives `Lost`, and the next task gets a fresh child. A task may take
    any time. Halting kills the child, since it may be deep in one long solve.
    """

    name = "process"
    size = 1

    def __init__(self) -> None:
        self._payload: Payload | None = None
        self._loaded = False
        self._child: Child | None = None

    def load(self, build: Callable[[], object]) -> None:
        self._payload = Payload.of(build)
        # If building kills the child, each task tries again and is lost for the same reason.
        self._loaded = not isinstance(self._ask("load", self._payload, None), Lost)

    def map(self, method: str, tasks: Tasks, halt: Halt = None) -> dict[int, list[Any]]:
        return {
            worker: [self._call(method, task, halt) for task in share]
            for worker, share in tasks.items()
        }

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()
        self._child, self._loaded = None, False

    def _call(self, method: str, task: Any, halt: Halt) -> Any:
        if halt and halt():
            raise Halted
        if not self._loaded or self._child is None or not self._child.alive:
            if isinstance(lost := self._ask("load", self._payload, halt), Lost):
                return lost
            self._loaded = True
        reply = self._ask("work", cloudpickle.dumps((method, [task])), halt)
        return reply if isinstance(reply, Lost) else pickle.loads(reply)[0]

    def _ask(self, method: str, argument: object, halt: Halt) -> Any:
        if self._child is None or not self._child.alive:
            self.close()
            self._child = Child()
        call = self._child.call(method, argument)
        try:
            while not wait([call], POLL_S).done:
                if halt and halt():
                    raise Halted
        except BaseException:
            self.close()
            raise
        reply = call.result()
        if isinstance(reply, Lost):
            self.close()
        elif isinstance(reply, Failure):
            reply.throw()
        return reply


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
    if sys.platform != "win32" and code < 0:
        hint = ", perhaps for lack of memory" if -code == signal.SIGKILL else ""
        return f"its process was ended by signal {-code} ({signal.strsignal(-code)}){hint}"
    return f"its process exited with code {code}"
