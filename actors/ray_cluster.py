"""A pool on a Ray cluster, which shares its CPUs with other jobs and may grow and shrink.

The pool asks for a CPU by creating an actor that needs one. Until Ray can place it, that request
is what an autoscaler sees, and unlike `request_resources` it ends with the run. Once placed, the
actor takes over from a worker that has no CPU of its own, or else becomes a new worker.
"""

import time
from collections.abc import Callable
from typing import Any

import ray

from .pool import Lost, PoolError
from .ray_pool import NODE_LOST, RayPool, connected, cpus_by_node
from .supervisor import STARTS, Job, Slot

LOOK_S = 0.5  # Between looks at what has become of the requests.
RESERVE_S = 10  # How long to wait for CPUs that looked free, before running without them.
NODE_S = 1200  # How long to wait for a node when there is none. A cloud may take many minutes.
MOST_A_CPU = 4  # Workers. More would fill the first small node of a cluster that has yet to grow.
AHEAD = 64  # Unless told how many, ask for so many CPUs more than twice those in hand.


class ClusterPool(RayPool):
    """As many workers as the cluster has CPUs, or `workers`. With no CPUs, `load` waits."""

    def __init__(
        self,
        workers: int | None,
        patience: float,
        notify: Callable[[str], None],
        interrupted: Callable[[], bool],
    ) -> None:
        super().__init__(0, patience, notify)
        self._workers = workers
        self._interrupted = interrupted
        self._useful = workers or 1
        self._requests: dict[Any, Any] = {}  # Each waiting actor, by its first call.
        self._successors: dict[int, Slot] = {}  # By the worker that each will take over from.
        self._failures = 0
        self._looked = 0.0
        if nodes := cpus_by_node():
            with connected():
                self._open(sum(nodes.values()), ray.available_resources().get("CPU", 0))

    def load(self, build: Callable[[], object]) -> None:
        if not self._slots:
            cpus = sum(self._nodes().values())
            self._open(cpus, cpus)
        super().load(build)

    def grow(self, useful: int) -> int:
        if useful != self._useful or time.monotonic() > self._looked + LOOK_S:
            self._useful, size = useful, self.size
            self._take_in()
            self._request(self.size)
            self._looked = time.monotonic()
            if self.size > size:
                self._notify(f"The cluster has more CPUs. Going on with {self.size} workers.")
        return self.size

    def close(self) -> None:
        for actor in (*self._requests.values(), *(s.actor for s in self._successors.values())):
            self._kill(actor)
        super().close()

    def _open(self, cpus: float, free: float) -> None:
        cpus = max(1, int(cpus))
        size = min(self._workers or cpus, MOST_A_CPU * cpus)
        self._request(size)
        expected = min(size, int(free), len(self._requests))
        self._answered(list(self._requests), RESERVE_S, expected)
        self._take_in()
        self._slots += [Slot(number) for number in range(self.size, size)]
        self.size = len(self._slots)

    def _request(self, size: int) -> None:
        """Keep a request open for each worker that lacks a CPU, and each that is yet to come."""
        wanted = max(size, min(self._useful, self._workers or 2 * size + AHEAD))
        held = sum(s.reserved or s.number in self._successors for s in self._slots)
        while len(self._requests) > wanted - held:
            self._kill(self._requests.popitem()[1])
        while len(self._requests) < wanted - held and self._failures < STARTS:
            actor = self._actor(num_cpus=1, scheduling_strategy="SPREAD")
            self._requests[self._send(actor, "node")] = actor

    def _take_in(self) -> None:
        for call in self._answered(list(self._requests), 0, len(self._requests)):
            actor, node = self._requests.pop(call), self._reply(call)
            if isinstance(node, Lost):
                self._count_failure(node.reason)
                continue
            self._failures = 0
            lacking = (s.number for s in self._slots if not s.reserved)
            number = next((n for n in lacking if n not in self._successors), self.size)
            slot = Slot(number, actor, node, reserved=True, state="empty")
            if number < self.size:
                self._successors[number] = slot
            else:
                self._slots.append(slot)
                self.size += 1

    def _count_failure(self, reason: str) -> None:
        self._failures += reason != NODE_LOST
        if self._failures == STARTS:
            self._notify(f"Asking for no more CPUs, as new workers fail to start: {reason}.")

    def _call(self, job: Job) -> Any:
        """A worker changes hands only here, between two calls."""
        slot = job.slot
        successor = self._successors.get(slot.number)
        # On the worker's own node, the successor only holds the CPU, and what was built is kept.
        if successor and successor.node != slot.node:
            del self._successors[slot.number]
            self._vacate(slot)
            slot.actor, slot.node = successor.actor, successor.node
            slot.reserved, slot.state, job.sent = True, "empty", len(job.results)
        return super()._call(job)

    def _nodes(self) -> dict[str, float]:
        if not (nodes := cpus_by_node()):
            self._notify("No node of the cluster offers a CPU. Waiting for one to join.")
        give_up = time.monotonic() + NODE_S
        while not nodes:
            if self._interrupted():
                raise KeyboardInterrupt
            if time.monotonic() > give_up:
                raise PoolError(
                    f"No node with CPUs joined the cluster in {NODE_S / 60:g} minutes. Start one, "
                    "or see from `ray status` why the autoscaler does not."
                )
            self._take_in()
            self._request(self.size)
            time.sleep(LOOK_S)
            nodes = cpus_by_node()
        return nodes
