"""The commands that install the product on a cluster, and the machines that it installs on."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.actors.toy import ROOT
from tests.clusters.conftest import uv
from tests.clusters.network import Network

SOLVE = "decomp solve case.toml --backend ray --workers 2 --out result.nc"


def test_the_launcher_sets_up_a_clean_home(tmp_path, month):
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    unsent = shutil.ignore_patterns(".*", "run", "build", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, tmp_path / "ess-decomp", ignore=unsent)
    shutil.copytree(month, tmp_path, dirs_exist_ok=True)
    (tmp_path / ".bashrc").touch()
    path = f"{Path(sys.base_prefix, 'bin')}:/usr/bin:/bin"
    environment = {**os.environ, "HOME": str(tmp_path), "PATH": path, "PYTHONPATH": ""}
    check = "source ~/.bashrc && python -c 'import boto3' && ray --version && " + SOLVE
    for line in (*config["setup_commands"] * 2, check):  # `ray up` may be run again.
        subprocess.run(["bash", "-c", line], cwd=tmp_path, env=environment, check=True)
    assert Network(tmp_path, None).certified()["backend"] == "ray"


@pytest.mark.parametrize(
    ("platform", "python", "has_ray"),
    [
        ("x86_64-manylinux_2_28", "3.14", True),
        ("aarch64-manylinux_2_28", "3.11", True),
        ("aarch64-apple-darwin", "3.13", True),
        ("x86_64-apple-darwin", "3.12", False),
        ("x86_64-pc-windows-msvc", "3.13", False),
    ],
)
def test_every_dependency_has_a_wheel(tmp_path, monkeypatch, platform, python, has_ray):
    monkeypatch.setenv("MACOSX_DEPLOYMENT_TARGET", "15.0")
    target = ("--python-platform", platform, "--python-version", python, "--only-binary", ":all:")
    uv("pip", "compile", *target, ROOT / "pyproject.toml", "--output-file", tmp_path / "pins")
    assert ("\nray==" in (tmp_path / "pins").read_text()) == has_ray
