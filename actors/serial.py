"""Workers that take turns in the calling process."""

from collections.abc import Callable
from typing import Any

from .pool import Halt, Halted, Pool, Tasks


class SerialPool(Pool):
    """Nothing is copied and nothing is started, so a debugger or a profiler sees every task."""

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
