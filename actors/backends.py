"""Open a pool on the chosen back end, use it, and close it."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TypeVar

from .host import cores, ray_is_running
from .pool import Pool, PoolError
from .process import ProcessPool
from .serial import SerialPool

T = TypeVar("T")


def run(
    main: Callable[[Pool], T],
    backend: str,
    *,
    workers: int | None = None,
    address: str | None = None,
    patience: float = 120,
    notify: Callable[[str], None] | None = None,
) -> T:
    """Return `main(pool)` for a pool on `backend`: "serial", "process", "ray" or "mpi".

    On Ray, the pool uses the Ray that this process has initialised, else the cluster at
    `address`, else a private one. It replaces a worker that dies or that finishes no task in
    `patience` seconds, and tells `notify` so in one line.

    Under MPI every rank must call `run`. Rank 0 runs `main`, and all return or raise as it does.
    """
    if workers is not None and workers < 1:
        raise PoolError(f"A pool needs at least one worker, not {workers}.")
    if not patience > 0:
        raise PoolError(f"Patience must be a positive number of seconds, not {patience}.")
    if backend == "mpi":
        return _on_mpi(main, workers)
    with ExitStack() as stack:
        pool: Pool
        if backend == "serial":
            pool = SerialPool(workers or 1)
        elif backend == "process":
            pool = ProcessPool()
        elif backend == "ray":
            pool = _on_ray(stack, workers, address, patience, notify or (lambda event: None))
        else:
            raise PoolError(f"Unknown back end {backend!r}. Choose serial, process, ray or mpi.")
        return main(stack.enter_context(closing(pool)))


def _on_ray(
    stack: ExitStack,
    workers: int | None,
    address: str | None,
    patience: float,
    notify: Callable[[str], None],
) -> Pool:
    from .ray_session import joined_ray, private_ray

    private = address is None and not ray_is_running()
    if private:
        workers = workers or cores()
        stack.enter_context(private_ray(workers))
    elif address is not None and not ray_is_running():
        stack.enter_context(joined_ray(address))
    elif address is not None:
        notify(f"Ray is already initialised here, so the address {address} is ignored.")
    from .ray_pool import RayPool  # Imports Ray, which reads what the session has just set.

    return RayPool(workers, patience, notify, private)


def _on_mpi(main: Callable[[Pool], T], workers: int | None) -> T:
    try:
        from mpi4py import MPI  # noqa: F401
    except (ImportError, RuntimeError) as error:
        raise PoolError(
            f"The MPI back end needs mpi4py and an MPI library ({str(error).splitlines()[0]}). "
            "Run `pip install 'ess-decomp[mpi]'`, and `pip install mpich` if there is no MPI here."
        ) from None
    from .mpi import run_ranks

    return run_ranks(main, workers)
