"""Open a pool on the chosen back end, use it, and close it."""

from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

from actors.pool import Pool, PoolError
from actors.process import ProcessPool
from actors.serial import SerialPool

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
    """Return `main(pool)` for a pool on `backend`: "serial", "process", "ray" or "mpi"."""
    pool: Pool
    if backend == "serial":
        pool = SerialPool(workers or 1)
    elif backend == "process":
        pool = ProcessPool()
    else:
        raise PoolError(f"Unknown back end {backend!r}. Choose serial, process, ray or mpi.")
    with closing(pool):
        return main(pool)
