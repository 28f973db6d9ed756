"""Files that earlier releases wrote still load, pass the audit and resume."""

import shutil
from pathlib import Path

import pytest

import decomp
from decomp import result
from decomp.coordinator import checkpoint
from tests.cli.cases import assert_certified
from tests.formats.make import PASSES

RELEASED = sorted(Path(__file__).parent.glob("v*"))


@pytest.fixture(params=RELEASED, ids=lambda path: path.name)
def old(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "old")


def test_the_current_formats_have_their_files():
    assert RELEASED[-1].name == f"v{max(result.FORMAT_VERSION, checkpoint.FORMAT_VERSION)}"


def test_a_case_still_has_the_same_optimum(old):
    assert_certified(decomp.solve(decomp.load_case(old / "case.toml")), old / "result.nc")


def test_a_result_passes_the_audit_and_makes_a_report(command, old):
    audited = command("audit", old / "case.toml", old / "result.nc")
    assert audited.code == 0, audited
    assert command("report", old / "result.nc", "--out", old / "page.html").code == 0


@pytest.mark.parametrize("method", PASSES)
def test_a_checkpoint_resumes(command, old, method):
    options = ("--method", method, "--checkpoint", old / method, "--out", old / "new.nc")
    ran = command("solve", old / "case.toml", "--resume", *options)
    assert f"Resuming after pass {PASSES[method]}." in ran.err
    resumed = decomp.load_result(old / "new.nc")
    assert resumed.iterations > PASSES[method]
    assert_certified(resumed, old / "result.nc")
