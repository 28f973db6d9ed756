"""Each library alone, the fall-back from one to the next, and what is left when all fail."""

import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import sparse

from benchmarks.random_cases import small_case
from decomp import DecompError
from decomp.engine.solvers.libraries import Clarabel, Highs, Piqp, write_mps
from decomp.engine.solvers.program import Program, certify
from decomp.engine.solvers.solver import Infeasible, Solver, Unsolved
from tests.engine.checks import assert_feasible, assert_solves, solve
from tests.engine.solvers.programs import BY_HAND, LP, QP, random_program
from tests.reference import solve_literal

LIBRARIES = {"lp": (Highs, Piqp, Clarabel), "qp": (Piqp, Clarabel)}
FAULTS = {
    "gives up": lambda x, y: None,
    "returns NaN": lambda x, y: (x * np.nan, y),
    "breaks a row": lambda x, y: (x + 0.1, y),
    "misprices the rows": lambda x, y: (x, y + 0.5),
}


def spoil(monkeypatch, library, fault):
    """No real program is sure to defeat a library in every release, so spoil its output."""
    sound = library.solve

    def spoilt(*given):
        return (output := sound(*given)) and FAULTS[fault](*output)

    monkeypatch.setattr(library, "solve", spoilt)


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize(("name", "library"), [(n, e) for n in LIBRARIES for e in LIBRARIES[n]])
def test_each_library_finds_the_point_and_prices_worked_by_hand(name, library):
    program, x, y, _ = BY_HAND[name]
    found_x, found_y = library(program).solve(program)
    assert found_x == pytest.approx(x, abs=1e-6)
    assert found_y == pytest.approx(y, abs=1e-6)


@pytest.mark.parametrize("name", LIBRARIES)
@pytest.mark.parametrize("seed", range(5))
def test_libraries_agree_as_the_objective_and_equalities_change(name, seed):
    program, point = random_program(seed, quadratic=name == "qp")
    libraries, rng = [library(program) for library in LIBRARIES[name]], np.random.default_rng(seed)
    equal = program.row_lower == program.row_upper
    for _ in range(3):
        solutions = [certify(program, *library.solve(program)) for library in libraries]
        assert max(s.bound for s in solutions) - min(s.value for s in solutions) < 1e-6
        assert max(s.violation for s in solutions) < 1e-8
        moved = program.A @ (point * rng.uniform(0.99, 1, len(point)))
        program = replace(
            program,
            c=rng.normal(size=len(point)),
            row_lower=np.where(equal, moved, program.row_lower),
            row_upper=np.where(equal, moved, program.row_upper),
        )


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("name", "sound"), [(n, e) for n in LIBRARIES for e in LIBRARIES[n]])
def test_one_sound_library_is_enough(monkeypatch, name, sound, fault):
    for library in {Highs, Piqp, Clarabel} - {sound}:
        spoil(monkeypatch, library, fault)
    program, x, _, optimum = BY_HAND[name]
    solution = Solver().solve(program, precision=1e-7)
    assert solution.x == pytest.approx(x, abs=1e-6)
    assert (solution.value, solution.bound) == pytest.approx((optimum, optimum), abs=1e-6)


@pytest.mark.parametrize("program", [LP, QP], ids=["lp", "qp"])
def test_an_infeasible_program_is_told_from_an_unsolved_one(monkeypatch, program):
    with pytest.raises(Infeasible):
        Solver().solve(replace(program, lower=np.array([2.5, 2.5])))
    for library in (Highs, Piqp, Clarabel):
        spoil(monkeypatch, library, "gives up")
    with pytest.raises(Unsolved):
        Solver().solve(program)


@pytest.mark.parametrize("name", BY_HAND)
def test_a_written_program_has_the_same_optimum(tmp_path, name):
    program, _, _, optimum = BY_HAND[name]
    write_mps(program, tmp_path / "program.mps")
    assert optimum_of(tmp_path / "program.mps") == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(("impact", "library"), [(True, Piqp), (False, Highs)])
def test_a_case_is_solved_without_its_usual_library(monkeypatch, impact, library):
    case = small_case(3, days=2, units=1, scenarios=1, impact=impact, sites=False)
    spoil(monkeypatch, library, "gives up")
    assert_feasible(case, assert_solves(case, "benders", solve_literal(case)))


def test_a_block_that_no_library_solves_is_named_and_written(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for library in (Highs, Piqp, Clarabel):
        spoil(monkeypatch, library, "gives up")
    case = small_case(3, days=2, units=1, scenarios=2, impact=False, sites=False)
    named = f"day 1 ({case.grid.dates[0]}) of scenario {case.scenario_names[0]}"
    with pytest.raises(DecompError, match=re.escape(named)) as caught:
        solve(case, "benders")
    (path,) = tmp_path.rglob("*.mps")
    assert str(path) in str(caught.value)
    assert np.isfinite(optimum_of(path))


THREADS = """
import highspy, psutil
from decomp.engine.solvers.libraries import Highs
from tests.engine.solvers.programs import LP
if {theirs}:
    highs = highspy.Highs()
    highs.setOptionValue("threads", {theirs})
    highs.setOptionValue("output_flag", False)
    highs.run()
before, library = psutil.Process().num_threads(), Highs(LP)
x, _ = library.solve(LP)
print(*x, psutil.Process().num_threads() - before, library.highs.getOptionValue("threads")[1])
"""


@pytest.mark.parametrize(("theirs", "ours"), [(0, 1), (3, 0)])
def test_highs_starts_no_thread_and_lives_with_those_of_the_users_program(theirs, ours):
    script, root = THREADS.format(theirs=theirs), Path(__file__).parents[3]
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True)
    assert [float(word) for word in printed.split()] == pytest.approx([3, 1, 0, ours])


@pytest.mark.parametrize("library", [Highs, Piqp, Clarabel])
def test_a_price_is_negative_on_a_lower_limit_and_has_either_sign_on_an_equality(library):
    # Most of -2a + 3b - 5c with a >= 1, b = 2 and c = 4.
    limits = np.array([1.0, 2, 4]), np.array([np.inf, 2, 4]), np.zeros(3), np.full(3, 9.0)
    program = Program(
        np.array([-2.0, 3, -5]), sparse.csr_array((3, 3)), sparse.eye_array(3), *limits
    )
    assert library(program).solve(program)[1] == pytest.approx([-2, 3, -5], abs=1e-6)


def test_a_solvers_word_is_no_proof_of_infeasibility():
    """A row that is missed by less than the tolerance holds, though HiGHS says otherwise."""
    program = replace(LP, lower=np.array([2 + 4e-9, 2 + 4e-9]))
    assert Highs(program).solve(program) is None
    assert Solver().solve(program).x == pytest.approx([2, 2])


@pytest.mark.parametrize("seed", range(3))
def test_chords_solve_a_quadratic_program_when_both_interior_point_methods_fail(monkeypatch, seed):
    program, _ = random_program(seed, quadratic=True)
    optimum = Solver().solve(program).value
    for library in (Piqp, Clarabel):
        spoil(monkeypatch, library, "gives up")
    solution = Solver().solve(replace(program, tolerance=np.full(len(program.row_lower), 1e-9)))
    assert (solution.value, solution.bound) == pytest.approx((optimum, optimum), rel=2e-6, abs=2e-6)


def test_piqp_reads_squares_whose_indices_are_out_of_order():
    program, _ = random_program(0, quadratic=True)
    Q, backwards = program.Q, np.arange(144).reshape(12, 12)[:, ::-1].ravel()
    shuffled = type(Q)((Q.data[backwards], Q.indices[backwards], Q.indptr))
    x, y = Piqp(other := replace(program, Q=shuffled)).solve(other)
    assert certify(program, x, y).error < 1e-6
