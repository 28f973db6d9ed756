"""Workers that each hold one object and call its methods: in process, on Ray or on MPI ranks.

Ray and mpi4py are imported only when their back end is opened.
"""

from actors.backends import run
from actors.host import cores, is_root, ray_is_running, under_mpi
from actors.pool import BadAddress, Halted, Lost, Pool, PoolError
from actors.process import ProcessPool
from actors.serial import SerialPool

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
