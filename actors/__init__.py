"""Workers that each hold one object and call its methods: in processes, on Ray or on MPI.

Ray and mpi4py are imported only when their back end is opened. Imports within the package are
relative, so that it works under any name: `decomp` loads it as `decomp.actors`.
"""

from .backends import run
from .host import cores, is_root, mpi_is_running, ray_is_running, under_mpi
from .pool import BadAddress, Halted, Lost, Pool, PoolError
from .process import ProcessPool
from .ray_private import private_ray_obstacle
from .ray_session import job_address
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
    "job_address",
    "mpi_is_running",
    "private_ray_obstacle",
    "ray_is_running",
    "run",
    "under_mpi",
]
