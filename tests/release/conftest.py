import shutil

import pytest

from tests.release.kept import FOLDER


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_kept_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "kept"))
