"""The Ray actor that holds one worker."""

import os
import sys
from collections.abc import Sequence

import ray

from .host import ONE_THREAD
from .worker import Worker


class RayWorker(Worker):
    def __init__(self, path: Sequence[str]) -> None:
        import threadpoolctl

        super().__init__()
        sys.path[:0] = path
        os.environ.update(ONE_THREAD)  # For libraries yet to be loaded.
        threadpoolctl.threadpool_limits(1)  # For those that Ray has loaded already.

    def node(self) -> str:
        return ray.get_runtime_context().get_node_id()
