"""Workers that each hold one object and call its methods: in process, on Ray or on MPI ranks.

Ray and mpi4py are imported only when their back end is opened. Imports within the package are
relative, so that it works under any name: `decomp` loads it as `decomp.actors`.
"""

from .backends import run
from .host import cores, is_root, ray_is_running, under_mpi
from .pool import BadAddress, Halted, Lost, Pool, PoolError
from .process import ProcessPool
from .serial import SerialPool

__all__ = [
    "BadAddress",
    "Halted",
    "Lost",
    "Pool",
    "PoolError",
    "ProcessPool",
    "SerialPool",
    "cores",
    "is_root",
    "ray_is_running",
    "run",
    "under_mpi",
]
