"""Connect this process to Ray, a private one or a cluster, and leave the process as it was."""

import atexit
import importlib
import logging
import os
import secrets
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import urlsplit

import psutil

from .host import ONE_THREAD
from .lifetime import STOP_SIGNALS, spawn
from .pool import BadAddress, PoolError

REACH_S = 3
CONNECT_S = 30

# A Unix socket's path has at most 103 bytes, and Ray's own part of it takes up to 70.
LONGEST_TEMP_ROOT = 20

DRIVER_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Or each worker under `uv run` builds an environment.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # It would take over SIGTERM.
    "PYTHONBREAKPOINT": None,  # Ray sets it. Naming it here has it put back.
}


@contextmanager
def private_ray(cpus: int) -> Iterator[None]:
    """A one-node Ray on loopback, with a token of its own, that ends with this process."""
    if os.name != "posix":
        raise PoolError("Local Ray needs Linux or macOS. Use WSL, or the serial or MPI back end.")
    environment = {
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        # Left by whoever runs a cluster on this machine, and not meant for ours.
        **dict.fromkeys(
            ("RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_REDIS_ADDRESS", "RAY_GCS_SERVER_PORT")
        ),
    }
    with ExitStack() as stack:
        stack.enter_context(_environment({**DRIVER_ENVIRONMENT, **environment}))
        log = stack.enter_context(tempfile.TemporaryFile())
        short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_TEMP_ROOT
        folder = tempfile.mkdtemp(prefix="ray", dir=None if short else "/tmp")
        on_loopback = {**ONE_THREAD, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        # Leaving the stack closes the keeper's input, and waits while it clears up.
        keeper = stack.enter_context(
            spawn("ray_node", folder, cpus, environment=on_loopback, stderr=log)
        )
        import ray  # Only now, so that the two processes import it side by side.

        assert keeper.stdout
        if not (address := keeper.stdout.readline().decode().strip()):
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise PoolError(
                f"Ray {ray.__version__} did not start ({cause}). Use the serial back end, or run "
                "`ray start --head` and give its address."
            )
        stack.enter_context(_connection(address))
        yield


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """The cluster whose head is at HOST:PORT, or "auto" for the one this machine belongs to."""
    if address != "auto":
        _reach(address)
    if not any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"])):
        raise PoolError(
            f"This machine is not a node of a Ray cluster, so it cannot use the one at {address}. "
            f"Run on the head node, or join with `ray start --address={address} --num-cpus=0`."
        )
    one_try = {"RAY_gcs_server_port_wait_time_s": "1"}
    with _environment({**DRIVER_ENVIRONMENT, **one_try}), _connection(address):
        yield


def _reach(address: str) -> None:
    """Fail in seconds where Ray would retry for many minutes."""
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port or "/" in address:
        raise BadAddress(
            f"{address!r} is not a Ray address. Give the head node's HOST:PORT, as `ray start "
            "--head` prints it (the port is usually 6379), or 'auto'."
        )
    try:
        socket.create_connection((host, port), REACH_S).close()
    except (OSError, UnicodeError) as error:
        raise PoolError(
            f"No Ray cluster answers at {address} ({error}). Check the address with `ray status`, "
            "or leave it out to use this machine alone."
        ) from None


@contextmanager
def _connection(address: str) -> Iterator[None]:
    import ray
    from ray._private import ray_constants, worker
    from ray.util import serialization_addons

    with ExitStack() as stack:
        stack.callback(_reread_settings)
        stack.callback(logging.getLogger("ray").setLevel, logging.getLogger("ray").level)
        # Ray prints each lost worker on standard output, whatever `log_to_driver` says.
        stack.enter_context(_replaced(worker, "_worker_logs_enabled", False))
        stack.enter_context(_replaced(serialization_addons, "apply", lambda context: None))
        if address.startswith(("127.0.0.1:", "localhost:")):
            # Or Ray swaps loopback for the address by which this machine reaches the internet.
            stack.enter_context(_replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
        _reread_settings()
        with _signal_handlers_kept():
            _init(address)
        try:
            yield
        finally:
            with _signal_handlers_kept():
                ray.shutdown()


def _init(address: str) -> None:
    """Connect from another thread: there Ray leaves SIGTERM alone, and can be given up on."""
    import ray

    errors: list[Exception] = []

    def connect() -> None:
        try:
            ray.init(
                address, log_to_driver=False, logging_level=logging.CRITICAL, _skip_env_hook=True
            )
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=connect, daemon=True)
    thread.start()
    thread.join(CONNECT_S)
    if thread.is_alive():
        atexit.unregister(ray.shutdown)  # It would wait for the thread.
        cause = f"no answer in {CONNECT_S} s"
    elif errors:
        ray.shutdown()
        cause = str(errors[0]).strip() or type(errors[0]).__name__
    else:
        return
    raise PoolError(
        f"Could not join Ray at {address}: {cause.rstrip('.')}. This machine must be one of the "
        "cluster's nodes, with the same token and the same versions of Ray and Python."
    )


def _reread_settings() -> None:
    """Ray reads its token once a process, but each cluster has its own."""
    core = importlib.import_module("ray._raylet")
    core.Config.initialize("")
    core.AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _signal_handlers_kept() -> Iterator[None]:
    """Ray's C++ core can change handlers behind Python's back."""
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                if handler is not None:
                    signal.signal(number, handler)


@contextmanager
def _replaced(owner: object, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def _environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    originals = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(originals)
