"""A worker in another process. It takes and gives pickles, and returns its exceptions."""

import pickle
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import cloudpickle

from .wire import Failure, Payload

# A long list of tasks comes back in slices. Each reply shows that the worker is alive, saves its
# results from being lost with it, and is a chance to halt; the worker needs no second thread.
SLICE_S = 0.5


class Worker:
    def __init__(self) -> None:
        self._held: object = None
        self._method = ""
        self._tasks: deque[Any] = deque()

    def start(self) -> None:
        """Returns once the worker has a process."""

    def load(self, payload: Payload) -> Failure | None:
        self._held = None  # Free the old object before building the new.
        try:
            self._held = payload.open()()
        except BaseException as error:
            return Failure.of(error)
        return None

    def work(
        self, order: bytes | None, pause: Callable[[], bool] = lambda: False
    ) -> bytes | Failure:
        """Do the tasks of a pickled `(method, tasks)` and return the pickled list of results.

        The list ends early once `pause()` is true after a task. `None` carries on from there.
        """
        try:
            if order is not None:
                self._method, tasks = pickle.loads(order)
                self._tasks = deque(tasks)
            results = []
            while self._tasks:
                results.append(getattr(self._held, self._method)(self._tasks.popleft()))
                if pause():
                    break
            return cloudpickle.dumps(results)
        except BaseException as error:
            return Failure.of(error)

    def work_a_slice(self, order: bytes | None) -> bytes | Failure:
        end = time.monotonic() + SLICE_S
        return self.work(order, lambda: time.monotonic() > end)
