import shutil

import pytest

import decomp
from tests.cli.cases import write_case


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    write_case(folder)
    for case, result in (("case.toml", "result.nc"), ("physics.toml", "physics.nc")):
        decomp.solve(decomp.load_case(folder / case), method="direct").save(folder / result)
    return folder


@pytest.fixture(autouse=True)
def folder(originals, tmp_path, monkeypatch):
    """Each test works in its own copy of two small cases and their one-piece solutions."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
