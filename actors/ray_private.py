"""A private Ray on this machine, which starts and ends with the run.

Ray's public ways to start a node all call cloud metadata addresses. This one rests on Ray's
internals instead, so it is used only with the versions that it has been tested on.
"""

import importlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata

from .host import ONE_THREAD, has_ray
from .lifetime import spawn
from .pool import PoolError
from .ray_session import DRIVER_ENVIRONMENT, JOB_VARIABLE, ON_LOOPBACK, connection, environment

TESTED = "2.61."

# A Unix socket's path has at most 103 bytes, and Ray's own part of it takes up to 70.
LONGEST_TEMP_ROOT = 20

# Left by whoever runs a cluster on this machine, and not meant for ours.
FOREIGN = (JOB_VARIABLE, "RAY_REDIS_ADDRESS", "RAY_GCS_SERVER_PORT", "RAY_RUNTIME_ENV_HOOK")


def private_ray_obstacle() -> str | None:
    """Why no private Ray can be started here, if none can."""
    try:
        version = metadata.version("ray") if has_ray() else None
    except metadata.PackageNotFoundError:
        version = None
    if version is None:
        return "Ray is not installed"
    if os.name != "posix":
        return "a private Ray needs Linux or macOS"
    if not version.startswith(TESTED):
        return f"a private Ray needs Ray {TESTED}x, not {version}"
    return None


@contextmanager
def private_ray(cpus: int) -> Iterator[None]:
    """A one-node Ray on loopback, with a token of its own, that ends with this process."""
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with ExitStack() as stack:
        stack.callback(_reread_settings)
        stack.enter_context(environment({**DRIVER_ENVIRONMENT, **token, **dict.fromkeys(FOREIGN)}))
        log = stack.enter_context(tempfile.TemporaryFile())
        short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMP_ROOT
        folder = tempfile.mkdtemp(prefix="ray", dir=None if short else "/tmp")
        # Leaving the stack closes the keeper's input, and waits while it clears up.
        keeper = stack.enter_context(
            spawn("ray_node", folder, cpus, environment=ONE_THREAD | ON_LOOPBACK, stderr=log)
        )
        # Only now, so that the two processes import Ray side by side.
        from unittest.mock import patch

        from ray._private import ray_constants
        from ray.util import serialization_addons

        assert keeper.stdout
        if not (address := keeper.stdout.readline().decode().strip()):
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise PoolError(
                f"Ray did not start ({cause}). Use the serial back end, or run "
                "`ray start --head` and give its address."
            )
        stack.enter_context(patch.object(serialization_addons, "apply", lambda context: None))
        # This is ON_LOOPBACK, for a process that may have imported Ray already.
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        _reread_settings()
        stack.enter_context(connection(address))
        yield


def _reread_settings() -> None:
    """Ray reads its token once a process, but each private Ray has its own."""
    core = importlib.import_module("ray._raylet")
    core.Config.initialize("")
    core.AuthenticationTokenLoader.instance().reset_cache()
