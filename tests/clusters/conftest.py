"""The drills of `make test-clusters`. They install what they need under run/clusters/."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

import decomp
from decomp.storage.case.example import write_example
from tests.actors.toy import ROOT
from tests.clusters.network import Network

# Before naming another Ray here, read when its usage_lib.py calls cloud metadata addresses.
ENVIRONMENTS = {
    "new-ray-mpich": ["--constraint", ROOT / "constraints.txt", "ray[default,client]", "mpich"],
    "old-ray-openmpi": ["ray[default,client]==2.52.0", "openmpi"],
}


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True)


@cache
def install(name):
    venv = ROOT / "run" / "clusters" / name
    uv("venv", "--allow-existing", "--python", sys.executable, venv)
    packages = ["--editable", f"{ROOT}[mpi]", "pytest", *ENVIRONMENTS[name]]
    uv("pip", "install", "--compile-bytecode", "--python", venv, *packages)
    return venv


@pytest.fixture(scope="session")
def month(tmp_path_factory):
    """A synthetic month, and its optimum in one piece."""
    case = write_example(tmp_path_factory.mktemp("month"), scenarios=4)
    optimum = decomp.solve(decomp.load_case(case), method="direct").objective
    case.with_name("optimum.json").write_text(json.dumps({"objective": optimum}))
    return case.parent


@pytest.fixture(params=ENVIRONMENTS)
def network(request, month):
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.fail("Network namespaces need root and iproute2.", pytrace=False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So the hosts are still removed.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # Ray's sockets need a short path.
        shutil.copytree(month, folder, dirs_exist_ok=True)
        network = Network(Path(folder), install(request.param))
        try:
            network.connect()
            yield network
        finally:
            network.close()
