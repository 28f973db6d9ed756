"""Open a pool on the chosen back end, use it, and close it."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TypeVar

from .host import cores, ray_is_running
from .pool import Pool, PoolError, SerialPool
from .process import LocalPool, ProcessPool
from .ray_private import private_ray, private_ray_obstacle
from .ray_session import job_address, joined_ray

T = TypeVar("T")


def run(
    main: Callable[[Pool], T],
    backend: str,
    *,
    workers: int | None = None,
    address: str | None = None,
    patience: float = 120,
    notify: Callable[[str], None] = lambda event: None,
    interrupted: Callable[[], bool] = lambda: False,
) -> T:
    """Return `main(pool)` for a pool on `backend`: "serial", "process", "local", "ray" or "mpi".

    On Ray, the pool uses the Ray that this process has initialised, else the cluster at `address`,
    else that of the job which it is part of, else a private one, else local processes. It gives up
    waiting for a node once `interrupted()`. Ray and local pools replace a worker that dies or that
    finishes no task in `patience` seconds, and tell `notify` so in one line.

    Under MPI every rank must call `run`. Rank 0 runs `main`, and all return or raise as it does.
    """
    if workers is not None and workers < 1:
        raise PoolError(f"A pool needs at least one worker, not {workers}.")
    if not patience > 0:
        raise PoolError(f"Patience must be a positive number of seconds, not {patience}.")
    if backend == "mpi":
        return _on_mpi(main, workers)
    cluster = job_address() if address is None else address
    with ExitStack() as stack:
        pool: Pool
        if backend == "serial":
            pool = SerialPool(workers or 1)
        elif backend == "process":
            pool = ProcessPool()
        elif backend == "local":
            pool = LocalPool(workers or cores(), patience, notify)
        elif backend != "ray":
            raise PoolError(f"Unknown back end {backend!r}.")
        elif ray_is_running() or cluster is not None:
            if cluster is not None and not ray_is_running():
                stack.enter_context(joined_ray(cluster))
            elif address is not None:
                notify(f"Ray is already initialised here, so the address {address} is ignored.")
            # Ray's pools are imported last, as Ray reads on import what the session has just set.
            from .ray_cluster import ClusterPool

            pool = ClusterPool(workers, patience, notify, interrupted)
        elif obstacle := private_ray_obstacle():
            notify(f"Using local processes, as {obstacle}.")
            pool = LocalPool(workers or cores(), patience, notify)
        else:
            stack.enter_context(private_ray(size := workers or cores()))
            from .ray_pool import RayPool

            pool = RayPool(size, patience, notify, sys.path)
        return main(stack.enter_context(closing(pool)))


def _on_mpi(main: Callable[[Pool], T], workers: int | None) -> T:
    try:
        from mpi4py import MPI  # noqa: F401
    except (ImportError, RuntimeError) as error:
        raise PoolError(
            f"The MPI back end needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
            "Run `pip install mpi4py`, and `pip install mpich` if there is no MPI here."
        ) from None
    from .mpi import run_ranks

    return run_ranks(main, workers)
