"""Join a Ray through its public interface alone, and leave this process as it was."""

import atexit
import io
import logging
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

from .host import has_ray
from .lifetime import STOP_SIGNALS
from .pool import BadAddress, PoolError

REACH_S = 3
CONNECT_S = 30
CLIENT, CLIENT_PORT = "ray://", 10001
JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # Ray's job server sets it for what it runs.

DRIVER_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # Or each worker under `uv run` builds an environment.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # It would take over SIGTERM.
    "PYTHONBREAKPOINT": None,  # Ray sets it. Naming it here has it put back.
    "RAY_CLIENT_MODE": None,  # So does importing Ray.
}

# Or Ray swaps loopback for the address by which this machine reaches the internet.
ON_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def job_address() -> str | None:
    """The cluster that runs this process as a job, as under `ray job submit` or KubeRay."""
    return os.environ.get("RAY_ADDRESS") if JOB_VARIABLE in os.environ else None


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """The cluster at HOST:PORT or ray://HOST:PORT. "auto" is RAY_ADDRESS, or this machine's."""
    if address == "auto" and not os.environ.get("RAY_ADDRESS", "http").startswith("http"):
        address = os.environ["RAY_ADDRESS"] or address  # With http, it names only the job server.
    place = None if address == "auto" else _host_and_port(address)
    client = address.startswith(CLIENT)
    if not has_ray() or (client and find_spec("grpc") is None):
        missing = "ray[client]" if client else "ray"
        raise PoolError(
            f"The cluster at {address} cannot be used, as {missing} is not installed. Run "
            f"`pip install '{missing}==VERSION'` with the cluster's version."
        )
    if place:
        _reach(address, place)
    if client:
        address = address if urlsplit(address).port else f"{address}:{CLIENT_PORT}"
    elif not _on_a_node():
        raise PoolError(
            f"This machine is not a node of a Ray cluster, so it cannot use the one at {address}. "
            f"Run on the head node, give its {CLIENT}HOST:{CLIENT_PORT} address, or join with "
            "`ray start --address=HOST:PORT --num-cpus=0`."
        )
    changes = {"RAY_ADDRESS": None, "RAY_gcs_server_port_wait_time_s": "1"}  # Try only once.
    if place and place[0] in ("127.0.0.1", "localhost"):
        changes |= ON_LOOPBACK
    with environment({**DRIVER_ENVIRONMENT, **changes}), connection(address):
        yield


def _host_and_port(address: str) -> tuple[str, int]:
    bare = address.removeprefix(CLIENT)
    try:
        parts = urlsplit(f"//{bare}")
        host, port = parts.hostname, parts.port or (bare != address and CLIENT_PORT)
    except ValueError:
        host, port = None, 0
    if address.startswith(("http://", "https://")):
        raise BadAddress(
            f"{address!r} is a job server. Give the head node's HOST:PORT, or send the command "
            f"there with `ray job submit --address {address} -- COMMAND`."
        )
    if not host or not port or "/" in bare:
        raise BadAddress(
            f"{address!r} is not a Ray address. Give the head node's HOST:PORT, as `ray start "
            f"--head` prints it (the port is usually 6379), {CLIENT}HOST:PORT, or 'auto'."
        )
    return host, port


def _reach(address: str, place: tuple[str, int]) -> None:
    """Fail in seconds where Ray would retry for many minutes."""
    try:
        socket.create_connection(place, REACH_S).close()
    except (OSError, UnicodeError) as error:
        raise PoolError(
            f"No Ray cluster answers at {address} ({error}). Check the address with `ray status`, "
            "or leave it out to use this machine alone."
        ) from None


def _on_a_node() -> bool:
    import psutil

    names = (process.info["name"] for process in psutil.process_iter(["name"]))
    return any(name in ("raylet", "raylet.exe") for name in names)


@contextmanager
def connection(address: str) -> Iterator[None]:
    import ray

    with ExitStack() as stack:
        stack.callback(logging.getLogger("ray").setLevel, logging.getLogger("ray").level)
        earlier = set(threading.enumerate())
        with _signal_handlers_kept():
            _init(address)
        # Ray prints each lost worker on standard output, whatever `log_to_driver` says.
        stack.enter_context(_silenced(set(threading.enumerate()) - earlier))
        try:
            yield
        finally:
            with _signal_handlers_kept(), redirect_stdout(io.StringIO()):
                ray.shutdown()


def _init(address: str, tries: int = 3) -> None:
    """Connect from another thread: there Ray leaves SIGTERM alone, and can be given up on."""
    import ray

    errors: list[Exception] = []

    def connect() -> None:
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL)
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=connect, daemon=True)
    thread.start()
    # For a client, the head first starts a server, which may have an environment to build.
    allowed = CONNECT_S * (4 if address.startswith(CLIENT) else 1)
    thread.join(allowed)
    if thread.is_alive():
        atexit.unregister(ray.shutdown)  # It would wait for the thread.
        cause = f"no answer in {allowed} s"
    elif errors:
        ray.shutdown()
        cause = str(errors[0]).strip() or type(errors[0]).__name__
        if tries > 1 and "client server failed" in cause:  # Now and then, it dies as it is forked.
            return _init(address, tries - 1)
        if "Traceback" in cause:  # A client is sent the server's.
            cause = re.split(r"^\w+Error: ", cause, flags=re.MULTILINE)[-1]
        cause = " ".join(cause.split())
    else:
        return None
    raise PoolError(
        f"Could not join Ray at {address}: {cause.rstrip('.')}. This machine must have the "
        "cluster's token, and its versions of Ray and Python."
    )


@contextmanager
def _silenced(threads: Collection[threading.Thread]) -> Iterator[None]:
    """Drop what these threads print."""
    stream = sys.stdout

    class Filter:
        def write(self, text: str) -> int:
            return len(text) if threading.current_thread() in threads else stream.write(text)

        def __getattr__(self, name: str) -> Any:
            return getattr(stream, name)

    ours = Filter()
    sys.stdout = stream and ours  # A program may have no standard output.
    try:
        yield
    finally:
        if sys.stdout is ours:
            sys.stdout = stream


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
def environment(changes: Mapping[str, str | None]) -> Iterator[None]:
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
