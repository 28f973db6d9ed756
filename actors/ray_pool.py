"""Workers as Ray actors, replaced when they die, hang or lose their node."""

import pickle
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import cloudpickle
import ray
from ray.exceptions import ActorUnavailableError, RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from .pool import Halted, Lost, PoolError
from .ray_actor import SLICE_S, RayWorker, cpu_share, roomiest
from .wire import Failure, Parcel

POLL_S = 0.1
RESERVE_S = 10  # How long to wait for a CPU that looked free, before running without one.
START_S = 60  # The least time allowed for starting an actor, and again for building its object.
STARTS = 4  # So many actors in a row that never get as far as a task end the run.


@dataclass
class Seat:
    """One worker's place in the pool, and the actor that fills it for now."""

    number: int
    actor: Any = None
    node: str | None = None
    reserved: float = 0
    state: Literal["starting", "empty", "loaded"] = "starting"
    false_starts: int = 0


@dataclass
class Job:
    """One worker's part in a `map`, or with no tasks, in a `load`."""

    seat: Seat
    method: str
    tasks: Sequence[Any]
    results: list[Any] = field(default_factory=list)
    sent: int = 0  # The actor has been given tasks[:sent].
    singly: bool = False  # After a loss, tasks go one to a call, to find which is to blame.
    suspect: int | None = None
    deadline: float = 0

    @property
    def done(self) -> bool:
        return self.seat.state == "loaded" and len(self.results) == len(self.tasks)


class RayPool:
    """A pool on the Ray that this process is connected to.

    On a `private` Ray, workers search this process's path and have no one to share CPUs with.
    """

    name = "ray"

    def __init__(
        self, size: int | None, patience: float, notify: Callable[[str], None], private: bool
    ) -> None:
        self._patience = patience
        self._notify = notify
        self._path = [str(folder) for folder in sys.path] if private else []
        self._actor_class = ray.remote(RayWorker)
        self._parcel: Any = None
        nodes = _cpus_by_node()
        cpus = sum(nodes.values())
        self.size = size or max(1, int(cpus))
        self._seats = [Seat(number) for number in range(self.size)]
        share = cpu_share(cpus, self.size)
        if private or ray.available_resources().get("CPU", 0) < share * self.size:
            share = 0  # An actor that asks for a busy CPU waits for ever.
        for seat in self._seats:
            self._fill(seat, nodes, share)

    def load(self, build: Callable[[], object]) -> None:
        self._parcel = ray.put(Parcel.of(build))
        for seat in self._seats:
            if seat.state == "loaded":
                seat.state = "empty"
        self._finish([Job(seat, "", []) for seat in self._seats], None)

    def map(
        self,
        method: str,
        tasks: Mapping[int, Sequence[Any]],
        halt: Callable[[], bool] | None = None,
    ) -> dict[int, list[Any]]:
        jobs = {worker: Job(self._seats[worker], method, share) for worker, share in tasks.items()}
        self._finish([job for job in jobs.values() if len(job.tasks)], halt)
        return {worker: job.results for worker, job in jobs.items()}

    def close(self) -> None:
        for seat in self._seats:
            self._vacate(seat)
        self._parcel = None

    def _finish(self, jobs: list[Job], halt: Callable[[], bool] | None) -> None:
        """Keep one call in flight for each job until all are done, one fails, or `halt()`."""
        calls: dict[Any, Job] = {}
        failures: dict[int, Failure] = {}
        idle, halted = list(jobs), False
        while True:
            halted = halted or bool(halt and halt())
            if not halted and not failures:
                calls.update({self._call(job): job for job in idle if not job.done})
            if not calls:
                break
            ready, _ = ray.wait(list(calls), timeout=POLL_S)
            now = time.monotonic()
            # A call is late only if no reply is waiting: this process may have been the slow one.
            late = [
                call
                for call, job in calls.items()
                if now > job.deadline and not ray.wait([call], timeout=0)[0]
            ]
            idle = []
            for call in {*ready, *late}:
                idle.append(job := calls.pop(call))
                if call in late:
                    self._time_out(job)
                elif failure := self._receive(job, call):
                    failures[job.seat.number] = failure
        if failures:
            failures[min(failures)].throw()
        if not all(job.done for job in jobs):
            raise Halted

    def _call(self, job: Job) -> Any:
        """Take the next step: start an actor, build its object, or work."""
        seat, finished = job.seat, len(job.results)
        if seat.actor is None:
            self._fill(seat, _cpus_by_node(), 0)
        allowed = max(self._patience, START_S)
        if seat.state == "starting":
            allowed = RESERVE_S if seat.reserved else allowed
            call = seat.actor.start.remote()
        elif seat.state == "empty":
            call = seat.actor.load.remote(self._parcel)
        else:
            allowed, order = self._patience + SLICE_S, None
            if job.sent == finished:
                job.sent = finished + 1 if job.singly else len(job.tasks)
                order = cloudpickle.dumps((job.method, job.tasks[finished : job.sent]))
            call = seat.actor.work.remote(order)
        job.deadline = time.monotonic() + allowed
        return call

    def _receive(self, job: Job, call: Any) -> Failure | None:
        seat = job.seat
        try:
            reply = ray.get(call)
        except RayError as error:
            self._lose(job, _cause_of_death(error))
            return None
        if isinstance(reply, Failure):
            return reply
        if seat.state == "starting":
            seat.state = "empty"
        elif seat.state == "empty":
            seat.state, seat.false_starts = "loaded", 0
        else:
            job.results += pickle.loads(reply)
        return None

    def _time_out(self, job: Job) -> None:
        seat = job.seat
        if seat.state == "loaded":
            self._lose(job, f"it finished no task in {self._patience:g} s")
        elif seat.state == "starting" and seat.reserved:
            self._vacate(seat)
        else:
            self._lose(job, f"it was not ready in {max(self._patience, START_S):g} s")

    def _lose(self, job: Job, reason: str) -> None:
        seat, finished = job.seat, len(job.results)
        if seat.state != "loaded":
            seat.false_starts += 1
        elif job.suspect == finished:  # Once may be bad luck, but twice is the task's doing.
            job.results.append(Lost(reason))
        elif job.sent == finished + 1:
            job.suspect = finished
        job.singly, job.sent = True, len(job.results)
        self._vacate(seat)
        if seat.false_starts >= STARTS:
            seat.false_starts = 0
            raise PoolError(
                f"Worker {seat.number} could not be started in {STARTS} tries: {reason}. Check "
                "that every node has this version of the package, and memory for its workers."
            )
        self._notify(f"Replacing worker {seat.number}: {reason}.")

    def _fill(self, seat: Seat, nodes: Mapping[str, float], share: float) -> None:
        seat.node = roomiest(nodes, [other.node for other in self._seats])
        seat.reserved = share
        seat.actor = self._actor_class.options(
            num_cpus=share,
            scheduling_strategy=NodeAffinitySchedulingStrategy(seat.node, soft=True),
        ).remote(self._path)

    def _vacate(self, seat: Seat) -> None:
        if seat.actor is not None:
            ray.kill(seat.actor)
        seat.actor, seat.node, seat.state = None, None, "starting"


def _cpus_by_node() -> dict[str, float]:
    """Live nodes that offer CPUs. If none does, any live node serves as having one."""
    nodes = {n["NodeID"]: n["Resources"].get("CPU", 0) for n in ray.nodes() if n["Alive"]}
    if ray.get_runtime_context().get_node_id() not in nodes:
        raise PoolError(
            "Ray has stopped on this machine, and its workers with it. Run again, from a "
            "checkpoint if there is one."
        )
    return {node: cpus for node, cpus in nodes.items() if cpus} or dict.fromkeys(nodes, 1)


def _cause_of_death(error: RayError) -> str:
    """One line in place of Ray's page."""
    text = str(error)
    if "low on memory" in text:
        return "its node ran short of memory"
    if "node has died" in text or "node was terminated" in text:
        return "its node was lost"
    if "worker process has died" in text:
        return "its process died (killed, crashed or out of memory)"
    if "its owner has died" in text:
        return "Ray stopped on this machine"
    if isinstance(error, ActorUnavailableError):
        return "it could not be reached"
    return text.strip().rpartition("\n")[2].rstrip(".")
