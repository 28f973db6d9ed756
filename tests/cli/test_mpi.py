"""The command on real MPI ranks."""

import re

import pytest

import decomp
from tests.cli.cases import assert_certified, assert_refused, edit
from tests.cli.processes import MPIEXEC, launch

pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="needs mpiexec")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "method", "case", "reference"),
    [
        (1, "ls", "case.toml", "result.nc"),
        (2, "auto", "physics.toml", "physics.nc"),
        (2, "ipm", "physics.toml", "physics.nc"),
        (3, "admm", "case.toml", "result.nc"),
    ],
)
def test_ranks_certify_the_optimum_and_one_prints(ranks, method, case, reference):
    options = ("--backend", "mpi", "--method", method, "--out", "new.nc", "--json")
    ran = launch("solve", case, *options, ranks=ranks)
    assert (ran.code, ran.json["backend"], ran.json["workers"]) == (0, "mpi", ranks)
    assert ran.err.count("solves") == 1  # the log's header
    assert_certified(decomp.load_result("new.nc"), reference)


@pytest.mark.slow
def test_a_run_stopped_on_two_ranks_resumes_on_three():
    solve = ("solve", "case.toml", "--method", "benders", "--checkpoint", "saved", "--json")
    stopped = launch(*solve, "--max-iterations", 2, ranks=2)
    assert (stopped.code, stopped.json["backend"]) == (3, "mpi")
    assert "after pass 2" in launch(*solve, "--resume", "--out", "new.nc", ranks=3).err
    assert_certified(decomp.load_result("new.nc"))


@pytest.mark.parametrize(
    ("line", "word"), [("lost.toml", "lost.toml"), ("case.toml --metod ls", "--method")]
)
def test_bad_input_ends_all_ranks_with_one_message(line, word):
    ran = launch("solve", *line.split(), "--backend", "mpi", "--json", ranks=2)
    ran.err = re.sub(r"-{70,}\n.*-{70,}\n", "", ran.err, flags=re.DOTALL)  # Open MPI's own notice
    assert_refused(ran, word)


def test_an_infeasible_case_ends_all_ranks():
    edit("energy_mwh = 6", "energy_mwh = 600\nfinal_soc = 1")
    ran = launch("solve", "case.toml", "--backend", "mpi", "--json", ranks=2)
    assert (ran.code, ran.json["status"]) == (4, "infeasible")
