"""Splitting groups in time, solving only the intervals that fail, and chords for samples."""

from dataclasses import replace

import numpy as np
import pytest

import decomp
from benchmarks.random_cases import small_case
from decomp.engine.protocol import EXACT
from decomp.engine.solvers.solver import Solver
from decomp.storage.days import Days
from tests.engine.checks import METHODS, assert_feasible, assert_solves
from tests.reference import solve_literal
from tests.storage.test_against_literal import PHYSICAL, TWO_DAYS


def short_unit(seed):
    traits = TWO_DAYS | PHYSICAL | {"samples": 12, "duration_h": (1 / 6, 1 / 2)}
    return small_case(seed, **traits | {"units": 1 + seed % 2, "sites": seed % 3 == 0})


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_a_patch_opens_only_the_split_intervals_and_meets_every_row_of_the_finer_day(seed):
    coarse = Days.of(short_unit(seed), range(2), 0)
    x, y = (solved := Solver().solve(coarse.program)).x, solved.y
    finer = coarse.refine(x, y, 2 * EXACT, np.inf)
    patched = Solver().solve(finer.patch(coarse, x)).x

    assert finer.program.violations(patched).max() <= 1e-7
    assert np.array_equal(patched[finer.links], x[coarse.links])
    before, after = coarse.schedule(x).series, finer.schedule(patched).series
    assert np.array_equal(after["energy_mwh"], before["energy_mwh"])
    for unit, new in finer.groups.items():
        old = coarse.groups[unit]
        alike = [
            np.array_equal(new.edges[new.interval == t], old.edges[old.interval == t])
            for t in range(48)
        ]
        assert np.array_equal(*(each["regulation_mw"][unit, alike] for each in (before, after)))


@pytest.mark.parametrize("solvable", [True, False])
def test_the_optimum_is_found_whether_or_not_patches_have_a_solution(solvable, monkeypatch):
    patch, made = Days.patch, []

    def spoilt(days, coarse, x):
        if part := patch(days, coarse, x):
            made.append(part)
        return part and replace(part, row_upper=part.row_upper - 1e3 * (not solvable))

    monkeypatch.setattr(Days, "patch", spoilt)
    case = short_unit(6)
    assert_feasible(case, assert_solves(case, "auto", solve_literal(case)))
    assert made


@pytest.mark.parametrize("seed", range(8))
def test_chords_find_the_optimum_where_groups_have_many_more_samples(seed):
    """Mileage that pays little makes it worth straying from the signal, both ways at once."""
    traits = TWO_DAYS | PHYSICAL | {"days": 1, "samples": 40, "sites": seed % 2 == 1}
    cheap = {"score_scales": "mileage", "regulation": {"min_score": 0.4}} if seed % 4 < 2 else {}
    case = small_case(seed, **traits | cheap)
    optimum = solve_literal(case)
    for method in ("direct", METHODS[1 + seed % 4]):
        assert_feasible(case, assert_solves(case, method, optimum))


@pytest.mark.parametrize(("short_by", "status"), [(1e-6, "optimal"), (-1e-4, "infeasible")])
@pytest.mark.parametrize("method", ["direct", "benders"])
def test_chords_do_not_decide_whether_a_case_has_a_schedule(short_by, status, method):
    """Only regulation can charge the unit, so its fullest end needs all the netting there is.

    It offers the 0.8 MW that its sale of capacity leaves, and 0.1 MW of that sale is called on.
    """
    signal = np.random.default_rng(0).uniform(-1, 0.3, (48, 60))
    power = 0.1 + 0.8 * signal
    gained = -np.where(power > 0, power / 0.9, power * 0.9).mean(axis=1).sum()
    unit = {"name": "a", "power_mw": 1, "energy_mwh": 20, "capacity_mw": 0.2, "initial_soc": 0.2}
    unit |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    case = decomp.Case(
        horizon={"start": "2025-03-03", "days": 2},
        regulation={"price": 10, "signal": signal, "min_score": 1},
        capacity={"price": 0, "hours": range(24), "deployed": 0.5},
        storage=[unit | {"final_soc": (4 + gained - short_by) / 20}],
    )
    result = decomp.solve(case, method=method, backend="serial")
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(48 * 0.8 * 10, rel=1e-4)
        assert_feasible(case, result)
