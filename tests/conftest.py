"""What all tests share: one thread each, and the command run in this process."""

import json
import os
import sys
from dataclasses import dataclass

import pytest

# Set before NumPy loads. Test processes run side by side, and their threads would fight.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# Tests that need the Ray of constraints.txt, most to start a private one, by how their names begin.
NEED_PRIVATE_RAY = (
    "tests/actors/test_ray.py",
    "tests/actors/test_ray_private.py",
    "tests/actors/test_ray_session.py::test_cluster_yaml",
    "tests/chain/test_workers.py::test_back_ends[ray]",
    "tests/cli/test_ray.py",
    "tests/engine/test_own_method.py::test_an_object_of_its_own_stays_beside_each_block[ray]",
    "tests/operation/test_backtest.py::test_workers",
    "tests/release/test_commands.py::test_ray",
    "tests/studies/test_sweep.py::test_each_row_is_the_optimum_of_its_variant[where1]",
)


def pytest_collection_modifyitems(items):
    from decomp.actors import private_ray_obstacle

    if obstacle := private_ray_obstacle():
        for item in items:
            if item.nodeid.startswith(NEED_PRIVATE_RAY):
                item.add_marker(pytest.mark.skip(reason=obstacle))


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one object in strict JSON and nothing else."""
        content = json.loads(self.out, parse_constant=pytest.fail)
        assert isinstance(content, dict)
        return content


@pytest.fixture
def command(monkeypatch, capfd):
    """Run `decomp` with these arguments, without paying for a new interpreter."""
    from decomp.cli import main

    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["decomp", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        return Ran(end.value.code, *capfd.readouterr())

    return run
