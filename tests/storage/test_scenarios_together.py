"""A day's scenarios, built and read together, give what each gives alone."""

import numpy as np
import pytest

from benchmarks.random_plants import plant_case
from benchmarks.random_tariffs import tariff_case
from decomp.base.stacked import Stacked, unstacked, vectorised
from decomp.storage.days import Days
from tests.engine.test_recovery import offers

SIMPLIFIED = {"model.soc_check": "interval", "model.losses": "gross"}


def assert_same(case):
    """Returns how many of the first day's scenarios were built together."""
    together, alone = (
        [Days.of(case, range(1), s) for s in range(len(case.scenario_names))] for _ in "ab"
    )
    Days.build(together)
    built, rng = sum("program" in vars(each) for each in together), np.random.default_rng(0)
    points = [rng.uniform(each.program.lower, each.program.upper) for each in alone]
    schedules = Days.read(together, Days.schedule, points)
    for ours, own, x, schedule in zip(together, alone, points, schedules, strict=True):
        for name in ("c", "row_lower", "row_upper", "lower", "upper", "spacing"):
            np.testing.assert_array_equal(getattr(ours.program, name), getattr(own.program, name))
        for name in ("A", "Q"):
            assert not (getattr(ours.program, name) != getattr(own.program, name)).nnz
        y = rng.normal(size=len(own.program.row_lower))
        np.testing.assert_array_equal(ours.links, own.links)
        np.testing.assert_array_equal(ours.slopes(x, y), own.slopes(x, y))
        expected = own.schedule(x)
        assert list(schedule.series) == list(expected.series)
        fields = (vars(each) | {"series": 0} | each.series for each in (schedule, expected))
        for found, value in zip(*(each.values() for each in fields), strict=True):
            np.testing.assert_allclose(found, value, rtol=1e-9, atol=1e-9, strict=True)
    return built


def test_generated_scenarios_are_built_together():
    assert assert_same(offers(6)) == 6


@pytest.mark.parametrize("seed", range(24))
def test_random_plants(seed):
    case = plant_case(seed, scenarios=5)
    assert_same(case.replace(SIMPLIFIED) if seed % 4 else case)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_random_tariffs(seed):
    assert_same(tariff_case(seed).replace(scenarios={"count": 5}))


def test_scenarios_that_take_different_branches_are_run_apart():
    def clipped(values):
        return values[np.flatnonzero(values > 0)] * 2 if values.sum() > 0 else -values

    rows = [np.array(row) * k for row in ([1.0, 2], [3.0, -1], [-5.0, 1]) for k in (1, 2, 3, 4)]
    rows += [np.full(2, np.nan)] * 4
    sizes = []

    def together(group):
        found = unstacked(clipped(Stacked.of([rows[k] for k in group])), len(group))
        sizes.append(len(group))
        return found

    found = vectorised(together, lambda k: clipped(rows[k]), [0] * len(rows))
    np.testing.assert_equal(found, [clipped(row) for row in rows])
    assert sorted(sizes) == [4, 4, 8]
