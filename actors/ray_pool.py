"""Workers as Ray actors. Only Ray's public interface is used."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from .host import ONE_THREAD
from .pool import Lost, PoolError
from .supervisor import Slot, Supervisor
from .wire import Payload
from .worker import Worker

NODE_LOST = "its node was lost"


@contextmanager
def connected() -> Iterator[None]:
    """Any call through a `ray://` address may find the line dead."""
    try:
        yield
    except ConnectionError:
        raise PoolError(
            "The connection to Ray was lost, and the workers with it. Run again, from a "
            "checkpoint if there is one."
        ) from None


class RayWorker(Worker):
    def __init__(self, path: Sequence[str]) -> None:
        import threadpoolctl

        super().__init__()
        sys.path[:0] = path
        os.environ.update(ONE_THREAD)  # For libraries yet to be loaded.
        threadpoolctl.threadpool_limits(1)  # For those that Ray has loaded already.

    def node(self) -> str:
        return ray.get_runtime_context().get_node_id()


class RayPool(Supervisor):
    """So many actors on the Ray that this process is connected to, which search `path` first.

    They reserve no CPU, since an actor that asks for a busy one waits for ever.
    """

    name = "ray"

    def __init__(
        self, size: int, patience: float, notify: Callable[[str], None], path: Sequence[str] = ()
    ) -> None:
        super().__init__(size, patience, notify)
        self._path = [str(folder) for folder in path]
        self._actor_class = ray.remote(RayWorker)
        for slot in self._slots:
            self._fill(slot)

    def _nodes(self) -> dict[str, float]:
        return cpus_by_node()

    def _fill(self, slot: Slot) -> None:
        slot.node = roomiest(self._nodes(), [other.node for other in self._slots])
        there = NodeAffinitySchedulingStrategy(slot.node, soft=True)
        slot.actor = self._actor(num_cpus=0, scheduling_strategy=there)

    @connected()
    def _actor(self, **options: Any) -> Any:
        return self._actor_class.options(**options).remote(self._path)

    @connected()
    def _store(self, payload: Payload) -> Any:
        return ray.put(payload)

    @connected()
    def _send(self, actor: Any, method: str, *arguments: object) -> Any:
        return getattr(actor, method).remote(*arguments)

    @connected()
    def _answered(self, calls: list[Any], timeout: float, count: int = 1) -> Collection[Any]:
        return ray.wait(calls, num_returns=count, timeout=timeout)[0] if count else []

    @connected()
    def _reply(self, call: Any) -> Any:
        try:
            return ray.get(call)
        except RayError as error:
            return Lost(_cause_of_death(error))

    def _kill(self, actor: Any) -> None:
        with suppress(ConnectionError):
            ray.kill(actor)


@connected()
def cpus_by_node() -> dict[str, float]:
    """Live nodes that offer CPUs. A node that offers none, as many heads do, wants no work."""
    nodes = {n["NodeID"]: n["Resources"].get("CPU", 0) for n in ray.nodes() if n["Alive"]}
    if ray.get_runtime_context().get_node_id() not in nodes:
        raise PoolError(
            "Ray has stopped on this machine, and its workers with it. Run again, from a "
            "checkpoint if there is one."
        )
    return {node: cpus for node, cpus in nodes.items() if cpus}


def roomiest(cpus: Mapping[str, float], taken: Sequence[str | None]) -> str:
    """The node where one more worker would have the most CPU, given the nodes of the others."""
    workers = Counter(taken)
    return min(
        cpus, key=lambda node: (workers[node] >= cpus[node], (workers[node] + 0.5) / cpus[node])
    )


def _cause_of_death(error: RayError) -> str:
    """One line in place of Ray's page."""
    text = str(error)
    if "low on memory" in text:
        return "its node ran short of memory"
    if "node has died" in text or "node was terminated" in text:
        return NODE_LOST
    if "worker process has died" in text:
        return "its process died (killed, crashed or out of memory)"
    if "its owner has died" in text:
        return "Ray stopped on this machine"
    if isinstance(error, ActorUnavailableError):
        return "it could not be reached"
    return text.strip().rpartition("\n")[2].rstrip(".")
