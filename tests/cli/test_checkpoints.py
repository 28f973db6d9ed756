"""What `--checkpoint` and `--resume` accept, and what they refuse."""

import json
from pathlib import Path

import numpy as np
import pytest

import decomp
from tests.cli.cases import assert_certified, assert_refused, edit

SOLVE = ("solve", "case.toml", "--checkpoint", "saved", "--out", "new.nc", "--json")
FILE = Path("saved/checkpoint.npz")


@pytest.fixture
def begun(command):
    assert command(*SOLVE, "--method", "benders", "--max-iterations", 2).code == 3


@pytest.mark.parametrize("method", ["ls", "admm", "benders", "auto", "direct"])
def test_a_finished_run_resumes_with_no_more_passes(command, method):
    first = command(*SOLVE, "--method", method).json
    Path("new.nc").unlink()
    again = command(*SOLVE, "--method", method, "--resume").json
    assert (again["iterations"], again["bound"]) == (first["iterations"], first["bound"])
    assert_certified(decomp.load_result("new.nc"))
    assert command("audit", "case.toml", "new.nc").code == 0


@pytest.mark.parametrize("method", ["ls", "admm", "benders", "auto"])
def test_a_finished_run_goes_on_to_a_smaller_gap(command, method):
    assert command(*SOLVE, "--method", method, "--gap", 1e-2).code == 0
    assert command(*SOLVE, "--method", method, "--resume").code == 0
    assert_certified(decomp.load_result("new.nc"))


def test_a_run_lost_in_its_first_pass_resumes_from_the_beginning(command):
    assert command(*SOLVE, "--time-limit", 1e-9).json["iterations"] == 0
    assert "no checkpoint yet" in command(*SOLVE, "--resume").err
    assert_certified(decomp.load_result("new.nc"))


def test_a_missing_folder_is_refused(command):
    assert_refused(command(*SOLVE, "--resume"), "saved", "no such folder")


@pytest.mark.usefixtures("begun")
def test_other_work_neither_uses_nor_overwrites_a_checkpoint(command):
    before = FILE.read_bytes()
    assert_refused(command(*SOLVE), "--resume")
    assert_refused(command(*SOLVE, "--resume", "--method", "admm"), "benders")
    edit("wear_cost = 5", "wear_cost = 6")
    assert_refused(command(*SOLVE, "--resume"), "other inputs")
    assert FILE.read_bytes() == before


@pytest.mark.usefixtures("begun")
def test_a_damaged_checkpoint_is_refused(command):
    whole = FILE.read_bytes()
    flipped = whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]
    for content in (b"", whole[: len(whole) // 2], flipped, Path("result.nc").read_bytes()):
        FILE.write_bytes(content)
        assert_refused(command(*SOLVE, "--resume"), "damaged")


@pytest.mark.usefixtures("begun")
def test_a_checkpoint_from_a_newer_release_is_refused(command):
    np.savez(FILE, state=np.frombuffer(json.dumps({"format_version": 4}).encode(), np.uint8))
    assert_refused(command(*SOLVE, "--resume"), "newer release")
