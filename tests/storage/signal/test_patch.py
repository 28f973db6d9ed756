"""Solving again only the intervals that fail a replay."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_cases import small_case
from decomp.engine.protocol import EXACT
from decomp.engine.solvers.solver import Solver
from decomp.storage.day import Day
from tests.engine.checks import assert_feasible, assert_solves
from tests.reference import solve_literal
from tests.storage.test_against_literal import PHYSICAL, TWO_DAYS


def short_unit(seed):
    traits = TWO_DAYS | PHYSICAL | {"samples": 12, "duration_h": (1 / 6, 1 / 2)}
    return small_case(seed, **traits | {"units": 1 + seed % 2, "sites": seed % 3 == 0})


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_a_patch_opens_only_the_split_intervals_and_meets_every_row_of_the_finer_day(seed):
    coarse = Day(short_unit(seed), 0, 0)
    x = Solver().solve(coarse.program).x
    finer = coarse.refine(x, EXACT)
    patched = Solver().solve(finer.patch(coarse, x).program).x

    assert finer.program.violations(patched).max() <= 1e-7
    assert finer.program.value(patched) <= coarse.program.value(x) + 1e-6
    assert np.array_equal(patched[finer.links], x[coarse.links])
    before, after = coarse.schedule(x), finer.schedule(patched)
    stored, offered = (before.names.index(name) for name in ("energy_mwh", "regulation_mw"))
    assert np.array_equal(after.series[stored], before.series[stored])
    for unit, (new, old) in enumerate(zip(finer.groups, coarse.groups, strict=True)):
        alike = [
            np.array_equal(new.edges[new.interval == t], old.edges[old.interval == t])
            for t in range(24)
        ]
        assert np.array_equal(
            after.series[offered, unit, alike], before.series[offered, unit, alike]
        )


@pytest.mark.parametrize("solvable", [True, False])
def test_the_optimum_is_found_whether_or_not_patches_have_a_solution(solvable, monkeypatch):
    patch, made = Day.patch, []

    def spoilt(day, coarse, x):
        made.append(part := patch(day, coarse, x))
        if not solvable:
            part.program = replace(part.program, row_upper=part.program.row_upper - 1e3)
        return part

    monkeypatch.setattr(Day, "patch", spoilt)
    case = short_unit(6)
    assert_feasible(case, assert_solves(case, "auto", solve_literal(case)))
    assert made
