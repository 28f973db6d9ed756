"""What every back end offers: workers that each hold one object and call its methods."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

Tasks = Mapping[int, Sequence[Any]]  # By worker.
Halt = Callable[[], bool] | None


class PoolError(Exception):
    """The workers cannot be started or reached. The message says what to do."""


class BadAddress(PoolError):
    """What was given as a cluster's address is not one."""


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task that, run alone, killed or hung its worker."""

    reason: str


class Halted(Exception):
    """The caller asked to stop before every task was done. The pool is still usable."""

    def __init__(self, results: dict[int, list[Any]] | None = None) -> None:
        super().__init__()
        self.results = results or {}  # By worker, those of its first tasks that the pool has kept.


class Pool(Protocol):
    name: str
    size: int

    def load(self, build: Callable[[], object]) -> None:
        """Give every worker its own `build()`, in place of the object it held before."""

    def map(self, method: str, tasks: Tasks, halt: Halt = None) -> dict[int, list[Any]]:
        """Have each worker call `method(task)` on its object for each of its tasks, in order.

        A task must be safe to repeat on a fresh object: a worker that is lost is replaced and
        given its tasks again. An exception in a task is raised here, with its remote traceback
        as the cause. Once `halt()` is true, workers stop between tasks and `Halted` is raised.
        """

    def grow(self, useful: int) -> int:
        """Ask for workers, up to `useful` in all, take in any that have come, and return `size`.

        Only a cluster grows. This never waits, so `halt` may call it. New workers are given the
        last `build`.
        """
        return self.size

    def close(self) -> None:
        """End the workers, and whatever was started for them."""


class SerialPool(Pool):
    """Workers that take turns in this process, where a debugger or a profiler sees every task."""

    name = "serial"

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._held: list[object] = []

    def load(self, build: Callable[[], object]) -> None:
        self._held = []  # Free the old objects before building the new.
        self._held = [build() for _ in range(self.size)]

    def map(self, method: str, tasks: Tasks, halt: Halt = None) -> dict[int, list[Any]]:
        results: dict[int, list[Any]] = {worker: [] for worker in tasks}
        for worker, share in tasks.items():
            for task in share:
                if halt and halt():
                    raise Halted
                results[worker].append(getattr(self._held[worker], method)(task))
        return results

    def close(self) -> None:
        self._held = []
