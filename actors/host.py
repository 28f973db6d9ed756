"""What this process may use, and how it was launched."""

import math
import os
import sys
from importlib.util import find_spec
from pathlib import Path

# Each launcher's variable for a process's rank: Open MPI, then PMIx, then MPICH and Intel MPI.
# Slurm's srun sets one of the last two when it starts MPI ranks. SLURM_PROCID is left out,
# because a plain batch script has it too.
RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK")

# Read once by each library as it loads, so they must be in a worker's environment from its start.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


def cores() -> int:
    """The cores this process may use, allowing for its affinity and its container's quota."""
    if hasattr(os, "sched_getaffinity"):
        allowed = len(os.sched_getaffinity(0))
    else:
        allowed = os.cpu_count() or 1
    quota = cpu_quota(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return max(1, int(min(allowed, quota)))


def cpu_quota(membership: Path, mount: Path) -> float:
    """The tightest CPU quota, in cores, on this process's control groups and their ancestors."""
    quota = math.inf
    for line in _read(membership).splitlines():
        _, controllers, path = line.split(":", 2)
        group = Path(path.lstrip("/"))
        for folder in (mount / controllers / part for part in (group, *group.parents)):
            version_1 = [_read(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
            allowance, period = _read(folder / "cpu.max").split() or version_1
            if allowance.isdigit():  # "max" and "-1" mean no quota
                quota = min(quota, int(allowance) / int(period))
    return quota


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def has_ray() -> bool:
    return find_spec("ray") is not None


def ray_is_running() -> bool:
    """Whether this process has already initialised Ray."""
    ray = sys.modules.get("ray")
    return ray is not None and bool(ray.is_initialized())


def mpi_is_running() -> bool:
    """Whether this process has joined the other ranks, and so will wait for them as it exits."""
    return "mpi4py.MPI" in sys.modules


def under_mpi() -> bool:
    """Whether this process is a rank started by mpiexec or srun."""
    return any(name in os.environ for name in RANK_VARIABLES)


def is_root() -> bool:
    """True unless this process is an MPI rank other than 0."""
    return all(os.environ.get(name, "0") == "0" for name in RANK_VARIABLES)
