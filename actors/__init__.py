"""Workers that each hold one object and call its methods: in processes, on Ray or on MPI.

Ray and mpi4py are imported only when their back end is opened. Imports within the package are
relative, so that it works under any name: `decomp` loads it as `decomp.actors`.
"""

from .backends import run as run
from .host import cores as cores
from .host import is_root as is_root
from .host import mpi_is_running as mpi_is_running
from .host import ray_is_running as ray_is_running
from .host import under_mpi as under_mpi
from .pool import BadAddress as BadAddress
from .pool import Halted as Halted
from .pool import Lost as Lost
from .pool import Pool as Pool
from .pool import PoolError as PoolError
from .pool import SerialPool as SerialPool
from .ray_private import private_ray_obstacle as private_ray_obstacle
from .ray_session import job_address as job_address
