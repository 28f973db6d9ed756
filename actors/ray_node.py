"""The process that starts a private, one-node Ray with only the parts that actors need.

`ray.init()` would add five Python processes (dashboard, autoscaler, log monitor and two agents),
which cost seconds and hundreds of megabytes. The dashboard also calls cloud metadata addresses,
even when switched off. No public option leaves them out, so this module uses Ray's internals,
in a process of its own where that cannot disturb a user's Ray.
"""

import importlib
import os
import re
import signal
import sys
import traceback
from pathlib import Path
from typing import Any

from .lifetime import STOP_SIGNALS, adopt_orphans

LOOPBACK = "127.0.0.1"

# Pages count as memory only once used. Whatever does not fit goes to a mapped file.
OBJECT_STORE_BYTES = 512 * 2**20

SETTINGS: dict[str, Any] = {
    "automatic_object_spilling_enabled": False,  # Spilling starts more Python processes.
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
    "worker_niceness": 0,  # Or any other work on the machine starves the workers.
    # Start workers at once, not when the driver connects, and do not make the driver wait.
    "enable_worker_prestart": True,
    "prestart_worker_first_driver": False,
}


def main(parent: int, folder: str, cpus: int) -> None:
    """Start Ray, print its address (nothing if it failed), and turn into its keeper."""
    if sys.platform == "win32":
        raise NotImplementedError
    # Every descendant inherits the mask, so a scheduler's signal to all of a job's processes
    # leaves the workers there for the coordinator's last call.
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    adopt_orphans()
    announcement = os.dup(1)
    os.dup2(2, 1)
    try:
        node = _start(folder, cpus)
        os.write(announcement, f"{node.gcs_address}\n".encode())
    except BaseException:
        traceback.print_exc()
    finally:
        # A fresh interpreter keeps the children and gives back the memory of importing Ray.
        keeper = str(Path(__file__).with_name("keeper.py"))
        os.execv(sys.executable, [sys.executable, "-P", keeper, str(parent), folder])


def _start(folder: str, cpus: int) -> Any:
    from ray._private import node, parameter, services

    start_process = services.start_ray_process

    def start_lean(command: list[str], kind: str, *args: Any, **kwargs: Any) -> Any:
        return start_process(_lean(command) if kind == "raylet" else command, kind, *args, **kwargs)

    services.start_ray_process = start_lean  # type: ignore[assignment]
    node.Node.start_api_server = lambda *args, **kwargs: None  # type: ignore[method-assign]
    options = parameter.RayParams(
        node_ip_address=LOOPBACK,
        num_cpus=cpus,
        num_gpus=0,
        resources={"TPU": 0},  # On finding a TPU, Ray asks a metadata address about it.
        object_store_memory=OBJECT_STORE_BYTES,
        temp_dir=folder,
        no_monitor=True,
        include_dashboard=False,
        include_log_monitor=False,  # type: ignore[arg-type]
        _system_config=SETTINGS,
    )
    return node.Node(options, head=True, shutdown_at_exit=False)


def _lean(command: list[str]) -> list[str]:
    """The raylet's command without its agents, and with workers that import Ray only once."""
    core = importlib.import_module("ray._raylet")
    flags = dict(argument.split("=", 1) for argument in command if "=" in argument)
    # The raylet insists on two live agents, and waits for their ports. -1 means "not in use".
    for name, port_name in vars(core).items():
        if name.endswith("_PORT_NAME") and name != "GCS_SERVER_PORT_NAME":
            core.persist_port(flags["--session_dir"], flags["--node_id"], port_name, -1)
    flags["--dashboard_agent_command"] = flags["--runtime_env_agent_command"] = "sh -c 'exec cat'"
    flags["--python_worker_command"] = re.sub(
        r'"[^"]*setup_worker\.py"|\S*setup_worker\.py',
        lambda _: f'-P "{Path(__file__).with_name("ray_boot.py")}"',
        flags["--python_worker_command"],
    )
    switches = [argument for argument in command[1:] if "=" not in argument]
    return [command[0], *switches, *(f"{flag}={value}" for flag, value in flags.items())]
