"""Each engine alone, the fall-back from one to the next, and what is left when all fail."""

import re
import tempfile
from dataclasses import replace

import highspy
import numpy as np
import pytest

from benchmarks.random_cases import small_case
from decomp import DecompError
from decomp.solvers.engines import Clarabel, Highs, Infeasible, Piqp, write_mps
from decomp.solvers.program import certify
from decomp.solvers.solver import Solver, Unsolved
from tests.coordinator.checks import assert_feasible, assert_solves, solve
from tests.reference import solve_literal
from tests.solvers.programs import BY_HAND, LP, QP, random_program

ENGINES = {"lp": (Highs, Piqp, Clarabel), "qp": (Piqp, Clarabel)}
FAULTS = {
    "gives up": lambda x, y: None,
    "returns NaN": lambda x, y: (x * np.nan, y),
    "breaks a row": lambda x, y: (x + 0.1, y),
    "misprices the rows": lambda x, y: (x, y + 0.5),
}


def spoil(monkeypatch, engine, fault):
    """No real program is sure to defeat an engine in every release, so spoil its output."""
    sound = engine.solve
    monkeypatch.setattr(engine, "solve", lambda *given: FAULTS[fault](*sound(*given) or (0, 0)))


def optimum_of(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize(("name", "engine"), [(n, e) for n in ENGINES for e in ENGINES[n]])
def test_each_engine_finds_the_point_and_prices_worked_by_hand(name, engine):
    program, x, y, _ = BY_HAND[name]
    found_x, found_y = engine(program).solve(program)
    assert found_x == pytest.approx(x, abs=1e-6)
    assert found_y == pytest.approx(y, abs=1e-6)


@pytest.mark.parametrize("name", ENGINES)
@pytest.mark.parametrize("seed", range(5))
def test_engines_agree_as_the_objective_and_equalities_change(name, seed):
    program, point = random_program(seed, quadratic=name == "qp")
    engines, rng = [engine(program) for engine in ENGINES[name]], np.random.default_rng(seed)
    equal = program.row_lower == program.row_upper
    for _ in range(3):
        solutions = [certify(program, *engine.solve(program)) for engine in engines]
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
@pytest.mark.parametrize(("name", "sound"), [(n, e) for n in ENGINES for e in ENGINES[n]])
def test_one_sound_engine_is_enough(monkeypatch, name, sound, fault):
    for engine in {Highs, Piqp, Clarabel} - {sound}:
        spoil(monkeypatch, engine, fault)
    program, x, _, optimum = BY_HAND[name]
    solution = Solver().solve(program)
    assert solution.x == pytest.approx(x, abs=1e-6)
    assert (solution.value, solution.bound) == pytest.approx((optimum, optimum), abs=1e-6)


@pytest.mark.parametrize("program", [LP, QP], ids=["lp", "qp"])
def test_an_infeasible_program_is_told_from_an_unsolved_one(monkeypatch, program):
    with pytest.raises(Infeasible):
        Solver().solve(replace(program, lower=np.array([2.5, 2.5])))
    for engine in (Highs, Piqp, Clarabel):
        spoil(monkeypatch, engine, "gives up")
    with pytest.raises(Unsolved):
        Solver().solve(program)


@pytest.mark.parametrize("name", BY_HAND)
def test_a_written_program_has_the_same_optimum(tmp_path, name):
    program, _, _, optimum = BY_HAND[name]
    write_mps(program, tmp_path / "program.mps")
    assert optimum_of(tmp_path / "program.mps") == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(("impact", "engine"), [(True, Piqp), (False, Highs)])
def test_a_case_is_solved_without_its_usual_engine(monkeypatch, impact, engine):
    case = small_case(3, days=2, units=1, scenarios=1, impact=impact, sites=False)
    spoil(monkeypatch, engine, "gives up")
    assert_feasible(case, assert_solves(case, "benders", solve_literal(case)))


def test_a_block_that_no_engine_solves_is_named_and_written(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    for engine in (Highs, Piqp, Clarabel):
        spoil(monkeypatch, engine, "gives up")
    case = small_case(3, days=2, units=1, scenarios=2, impact=False, sites=False)
    named = f"day 1 ({case.grid.dates[0]}) of scenario {case.scenario_names[0]}"
    with pytest.raises(DecompError, match=re.escape(named)) as caught:
        solve(case, "benders")
    (path,) = tmp_path.rglob("*.mps")
    assert str(path) in str(caught.value)
    assert np.isfinite(optimum_of(path))
