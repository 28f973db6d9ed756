"""A pool whose workers are other processes, each replaced when it dies or hangs."""

import pickle
import time
from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import cloudpickle

from .pool import Halt, Halted, Lost, Pool, PoolError, Tasks
from .wire import Failure, Payload
from .worker import SLICE_S

POLL_S = 0.1
START_S = 60  # The least time allowed for starting an actor, and again for building its object.
STARTS = 4  # So many actors in a row that never get as far as a task end the run.


@dataclass
class Slot:
    """One worker's place in the pool, and the actor that fills it for now."""

    number: int
    actor: Any = None
    node: str | None = None
    reserved: bool = False  # Whether Ray has set a CPU aside for the actor.
    state: Literal["starting", "empty", "loaded"] = "starting"
    false_starts: int = 0


@dataclass
class Job:
    """One worker's part in a `map`, or with no tasks, in a `load`."""

    slot: Slot
    method: str
    tasks: Sequence[Any]
    results: list[Any] = field(default_factory=list)
    sent: int = 0  # The actor has been given tasks[:sent].
    singly: bool = False  # After a loss, tasks go one to a call, to find which is to blame.
    suspect: int | None = None
    deadline: float = 0

    @property
    def done(self) -> bool:
        return self.slot.state == "loaded" and len(self.results) == len(self.tasks)


class Supervisor(Pool):
    """A subclass says how to start, call and kill an actor: a `Worker` in a process of its own."""

    def __init__(self, size: int, patience: float, notify: Callable[[str], None]) -> None:
        self.size = size
        self._slots = [Slot(number) for number in range(size)]
        self._patience = patience
        self._notify = notify
        self._payload: Any = None

    @abstractmethod
    def _fill(self, slot: Slot) -> None:
        """Give the slot a new actor, without waiting for it to start."""

    @abstractmethod
    def _send(self, actor: Any, method: str, *arguments: object) -> Any:
        """Begin a call of one of the worker's methods."""

    @abstractmethod
    def _answered(self, calls: list[Any], timeout: float) -> Collection[Any]:
        """Some of the calls that have ended, or none if none does in time."""

    @abstractmethod
    def _reply(self, call: Any) -> Any:
        """What a call returned, or `Lost` if its actor died."""

    @abstractmethod
    def _kill(self, actor: Any) -> None: ...

    def _store(self, payload: Payload) -> Any:
        """The form in which a payload is sent to any number of actors."""
        return payload

    def load(self, build: Callable[[], object]) -> None:
        self._payload = self._store(Payload.of(build))
        for slot in self._slots:
            if slot.state == "loaded":
                slot.state = "empty"
        self._finish([Job(slot, "", []) for slot in self._slots], None)

    def map(self, method: str, tasks: Tasks, halt: Halt = None) -> dict[int, list[Any]]:
        jobs = {worker: Job(self._slots[worker], method, share) for worker, share in tasks.items()}
        self._finish([job for job in jobs.values() if len(job.tasks)], halt)
        results = {worker: job.results for worker, job in jobs.items()}
        if any(len(job.results) < len(job.tasks) for job in jobs.values()):
            raise Halted(results)
        return results

    def close(self) -> None:
        for slot in self._slots:
            self._vacate(slot)
        self._payload = None

    def _finish(self, jobs: list[Job], halt: Halt) -> None:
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
            ready = self._answered(list(calls), POLL_S)
            now = time.monotonic()
            # A call is late only if no reply is waiting: this process may have been the slow one.
            late = [
                call
                for call, job in calls.items()
                if now > job.deadline and not self._answered([call], 0)
            ]
            idle = []
            for call in {*ready, *late}:
                idle.append(job := calls.pop(call))
                if call in late:
                    self._time_out(job)
                elif failure := self._receive(job, call):
                    failures[job.slot.number] = failure
        if failures:
            failures[min(failures)].throw()

    def _call(self, job: Job) -> Any:
        """Take the next step: start an actor, build its object, or work."""
        slot, finished = job.slot, len(job.results)
        if slot.actor is None:
            self._fill(slot)
        allowed = max(self._patience, START_S)
        if slot.state == "starting":
            call = self._send(slot.actor, "start")
        elif slot.state == "empty":
            call = self._send(slot.actor, "load", self._payload)
        else:
            allowed, order = self._patience + SLICE_S, None
            if job.sent == finished:
                job.sent = finished + 1 if job.singly else len(job.tasks)
                order = cloudpickle.dumps((job.method, job.tasks[finished : job.sent]))
            call = self._send(slot.actor, "work_a_slice", order)
        job.deadline = time.monotonic() + allowed
        return call

    def _receive(self, job: Job, call: Any) -> Failure | None:
        slot, reply = job.slot, self._reply(call)
        if isinstance(reply, Failure):
            return reply
        if isinstance(reply, Lost):
            self._lose(job, reply.reason)
        elif slot.state == "starting":
            slot.state = "empty"
        elif slot.state == "empty":
            slot.state, slot.false_starts = "loaded", 0
        else:
            job.results += pickle.loads(reply)
        return None

    def _time_out(self, job: Job) -> None:
        if job.slot.state == "loaded":
            self._lose(job, f"it finished no task in {self._patience:g} s")
        else:
            self._lose(job, f"it was not ready in {max(self._patience, START_S):g} s")

    def _lose(self, job: Job, reason: str) -> None:
        slot, finished = job.slot, len(job.results)
        if slot.state != "loaded":
            slot.false_starts += 1
        elif job.suspect == finished:  # Once may be bad luck, but twice is the task's doing.
            job.results.append(Lost(reason))
        elif job.sent == finished + 1:
            job.suspect = finished
        job.singly, job.sent = True, len(job.results)
        self._vacate(slot)
        if slot.false_starts >= STARTS:
            slot.false_starts = 0
            raise PoolError(
                f"Worker {slot.number} could not be started in {STARTS} tries: {reason}. Check "
                "that every node has this version of the package, and memory for its workers."
            )
        self._notify(f"Replacing worker {slot.number}: {reason}.")

    def _vacate(self, slot: Slot) -> None:
        if slot.actor is not None:
            self._kill(slot.actor)
        slot.actor, slot.node, slot.reserved, slot.state = None, None, False, "starting"
