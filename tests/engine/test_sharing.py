"""Blocks go to workers by their size, not by their number."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_cases import small_case
from decomp.engine.methods.choice import lay_out
from decomp.storage.fleet import Fleet


def daily_layout(sizes):
    outline = Fleet(small_case(0, days=len(sizes), scenarios=1, units=1, samples=4)).outline
    return lay_out(replace(outline, sizes=np.array(sizes)), "benders")


def test_a_large_day_has_a_worker_to_itself():
    assert list(daily_layout([300, 100, 100, 100]).share_out(2)) == [0, 1, 1, 1]


@pytest.mark.parametrize("workers", [1, 2, 3, 7, 20])
def test_no_worker_exceeds_its_share_by_more_than_a_block(workers):
    sizes = np.random.default_rng(workers).integers(100, 1000, 12)
    loads = np.bincount(daily_layout(sizes).share_out(workers), sizes)
    assert len(loads) <= workers
    assert loads.max() <= sizes.sum() / min(workers, len(sizes)) + sizes.max()
