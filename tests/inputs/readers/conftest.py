import pytest

from tests.inputs.readers.made_up import Folder


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
