"""The Ray actor that holds one worker, and where in a cluster each actor should go."""

import math
import os
import sys
import time
from collections import Counter
from collections.abc import Mapping, Sequence

from .host import ONE_THREAD
from .wire import Failure, Parcel
from .worker import Worker

# A long list of tasks comes back in slices. Each reply shows that the worker is alive, saves its
# results from being lost with it, and is a chance to halt; the actor needs no second thread.
SLICE_S = 0.5


class RayWorker:
    def __init__(self, path: Sequence[str]) -> None:
        import threadpoolctl

        sys.path[:0] = path
        os.environ.update(ONE_THREAD)  # For libraries yet to be loaded.
        threadpoolctl.threadpool_limits(1)  # For those that Ray has loaded already.
        self._worker = Worker()

    def start(self) -> None:
        """Returns once the actor has been given a process."""

    def load(self, parcel: Parcel) -> Failure | None:
        return self._worker.load(parcel)

    def work(self, order: bytes | None) -> bytes | Failure:
        end = time.monotonic() + SLICE_S
        return self._worker.work(order, lambda: time.monotonic() > end)


def roomiest(cpus: Mapping[str, float], taken: Sequence[str | None]) -> str:
    """The node where one more worker would have the most CPU, given the nodes of the others."""
    workers = Counter(taken)
    return min(
        cpus, key=lambda node: (workers[node] >= cpus[node], (workers[node] + 0.5) / cpus[node])
    )


def cpu_share(cpus: float, workers: int) -> float:
    """The most CPU that each worker can reserve. A fraction must fit within one CPU."""
    return math.floor(1000 / math.ceil(workers / cpus)) / 1000
