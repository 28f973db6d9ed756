"""Other tools against ours, on the same case in the same run, with their profits checked.

Each `ratio` is the peer's seconds over ours, so above 1 we are faster. Unless a figure is named
as that of a command, both clocks run from a loaded case to the answer, without the imports,
and ours runs on one core.
"""

import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.peers import arbitrage, chains, hedging, literal, solar
from benchmarks.peers.example import Example

# Each peer's benchmark, and the modules that it needs with their distributions.
PEERS = {
    "literal": (literal.run, {"pyomo": "pyomo"}),
    "mpi-sppy": (hedging.run, {"mpisppy": "mpi-sppy", "mpi4py": "mpi4py"}),
    "mpi-sppy on chains": (chains.run, {"mpisppy": "mpi-sppy", "mpi4py": "mpi4py"}),
    "pypsa": (arbitrage.run, {"pypsa": "pypsa", "linopy": "linopy"}),
    "pypsa-solar": (solar.run, {"pypsa": "pypsa", "linopy": "linopy"}),
}


def run(quick: bool) -> dict[str, Any]:
    """Every peer's figures, by its name. A profit that contradicts ours raises `Disagreement`."""
    with tempfile.TemporaryDirectory() as folder:
        example = Example.write(Path(folder), quick)
        return {name: run_peer(name, example) for name in PEERS}


def run_peer(name: str, example: Example) -> dict[str, Any]:
    benchmark, needs = PEERS[name]
    if missing := [package for module, package in needs.items() if find_spec(module) is None]:
        return {
            "skipped": f"Not installed: {', '.join(missing)}. "
            "In the checkout, run: pip install -e '.[peers,mpi]'"
        }
    versions = {package: version(package) for package in (*needs.values(), "highspy")}
    return benchmark(example) | {"versions": versions}
