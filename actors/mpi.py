"""Workers as MPI ranks. Rank 0 gives the orders and is worker 0 as well.

The build and the final outcome are broadcast. Tasks and results go rank to rank, because MPI's
collectives spin while they wait, and so take a core from whoever is working.
"""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any, Self, TypeVar

import cloudpickle
import threadpoolctl
from mpi4py import MPI
from mpi4py.util import pkl5

from . import same_script
from .host import ONE_THREAD
from .lifetime import STOP_SIGNALS
from .pool import Halt, Halted, Pool, PoolError, Tasks
from .wire import Failure, Payload
from .worker import Worker

T = TypeVar("T")

LONGEST_NAP_S = 0.002
LONG_MESSAGE_BYTES = 10_000_000

SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")

STOP = "stop after this task"
LISTEN = "a broadcast follows"


def run_ranks(main: Callable[[Pool], T], workers: int | None) -> T:
    """Run `main` on rank 0 while the others serve it. Every rank returns or raises the same."""
    ranks = MPI.COMM_WORLD.size
    launched = next((int(os.environ[name]) for name in SIZE_VARIABLES if name in os.environ), 1)
    if ranks == 1 < launched:
        raise PoolError(
            f"{launched} ranks were launched, but each is alone. Use the mpiexec of the MPI "
            "library that mpi4py loads, or srun with --mpi=pmi2 for MPICH and --mpi=pmix for "
            "Open MPI."
        )
    if workers not in (None, ranks):
        raise PoolError(
            f"Each MPI rank is one worker, and the job has {ranks}, not {workers}. "
            f"Launch with `mpiexec -n {workers}`, or leave the number of workers out."
        )
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    comm = pkl5.Intracomm(MPI.COMM_WORLD.Dup())  # pkl5 lifts the 2 GiB limit on a message.
    try:
        with threadpoolctl.threadpool_limits(1):
            return _lead(comm, main) if comm.rank == 0 else _serve(comm)
    finally:
        comm.Free()


class MpiPool(Pool):
    name = "mpi"

    def __init__(self, comm: Any) -> None:
        self.size: int = comm.size
        self._comm = comm
        self._held: object = None

    def load(self, build: Callable[[], object]) -> None:
        self._held = None
        _broadcast(self._comm, Payload.of(build))
        with _Replies(self._comm, range(1, self.size), None):
            self._held = build()

    def map(self, method: str, tasks: Tasks, halt: Halt = None) -> dict[int, list[Any]]:
        if halt and halt() and any(map(len, tasks.values())):
            raise Halted
        orders = {rank: cloudpickle.dumps((method, tasks[rank])) for rank in tasks if rank}
        _send(self._comm, orders)
        own = []
        with _Replies(self._comm, orders, halt) as replies:
            for task in tasks.get(0, ()):
                own.append(getattr(self._held, method)(task))
                if replies.poll():
                    break
        results = {rank: pickle.loads(replies.of[rank]) if rank else own for rank in tasks}
        if any(len(results[rank]) < len(tasks[rank]) for rank in tasks):
            raise Halted
        return results

    def close(self) -> None:
        self._held = None


class _Replies:
    """What the other ranks owe rank 0. Leaving the block waits for it, and raises any failure."""

    def __init__(self, comm: Any, ranks: Iterable[int], halt: Halt) -> None:
        self.of: dict[int, Any] = {}
        self._comm = comm
        self._owing = set(ranks)
        self._halt = halt
        self._stopping = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None:
            self._stop()
        with _in_step():
            _nap_until(self._complete)
        for _, reply in sorted(self.of.items()):
            if error is None and isinstance(reply, Failure):
                reply.throw()

    def poll(self) -> bool:
        """Take in the replies that have arrived, and say whether the work should stop."""
        with _in_step():
            for rank in [rank for rank in self._owing if self._comm.Iprobe(rank)]:
                self.of[rank] = self._comm.recv(source=rank)
                self._owing.remove(rank)
                if isinstance(self.of[rank], Failure):
                    self._stop()
        if not self._stopping and self._halt and self._halt():
            self._stop()
        return self._stopping

    def _complete(self) -> bool:
        self.poll()
        return not self._owing

    def _stop(self) -> None:
        if not self._stopping:
            self._stopping = True
            _send(self._comm, dict.fromkeys(self._owing, STOP))


def _lead(comm: Any, main: Callable[[Pool], T]) -> T:
    outcome: bytes | Failure
    try:
        with closing(MpiPool(comm)) as pool:
            result = main(pool)
        outcome = same_script.dumps(result if comm.size > 1 else None)
    except BaseException as error:
        outcome = Failure.of(error, same_script.dumps)
        raise
    finally:
        _broadcast(comm, outcome)
    return result


def _serve(comm: Any) -> Any:
    worker = Worker()
    with _deaf(), _in_step():
        while True:
            _nap_until(lambda: comm.Iprobe(0))
            order = comm.recv(source=0)
            if isinstance(order, bytes):
                # The only message that can come before the reply is STOP, which is then skipped.
                _send(comm, {0: worker.work(order, lambda: comm.Iprobe(0))})
            elif order == LISTEN:
                if not isinstance(news := comm.bcast(None), Payload):
                    break
                _send(comm, {0: worker.load(news)})
                del news
    if isinstance(news, Failure):
        news.throw()
    return pickle.loads(news)


def _broadcast(comm: Any, news: Payload | bytes | Failure) -> None:
    _send(comm, dict.fromkeys(range(1, comm.size), LISTEN))
    with _in_step():
        comm.bcast(news)


def _send(comm: Any, messages: Mapping[int, object]) -> None:
    with _in_step():
        requests = [comm.isend(message, rank) for rank, message in messages.items()]
        # A long message moves only while its sender polls.
        long = any(isinstance(m, bytes) and len(m) > LONG_MESSAGE_BYTES for m in messages.values())
        _nap_until(lambda: pkl5.Request.testall(requests)[0], 1e-6 if long else LONGEST_NAP_S)


def _nap_until(ready: Callable[[], bool], longest_s: float = LONGEST_NAP_S) -> None:
    """Poll often at first, so that napping adds only a small part to any wait."""
    start = time.monotonic()
    while not ready():
        time.sleep(min((time.monotonic() - start) / 50, longest_s))


@contextmanager
def _in_step() -> Iterator[None]:
    """A rank that drops out of an exchange would leave the rest waiting, so it ends them all."""
    try:
        yield
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


@contextmanager
def _deaf() -> Iterator[None]:
    """The launcher passes Ctrl-C and SIGTERM to every rank, but only rank 0 should act on them."""
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
