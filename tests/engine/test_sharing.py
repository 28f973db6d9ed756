"""Blocks go to workers by their size, not by their number."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_cases import small_case
from decomp.engine.blocks.layout import Layout
from decomp.storage.fleet import Fleet


def owners(sizes, workers, *passes):
    outline = Fleet(small_case(0, days=len(sizes), scenarios=1, units=1, samples=4)).outline
    layout, owner = (
        Layout.of(replace(outline, sizes=np.array(sizes)), "periods"),
        np.full(len(sizes), -1),
    )
    for blocks in (*passes, range(len(sizes))):
        layout.share_out(owner, list(blocks), workers)
    return owner


def test_a_large_day_has_a_worker_to_itself():
    assert list(owners([300, 100, 100, 100], 2)) == [0, 1, 1, 1]


def test_a_sample_that_is_asked_first_is_shared_evenly_too():
    owner = owners([100] * 8, 2, [0, 2, 4, 6])
    assert (sorted(owner[::2]), sorted(owner[1::2])) == ([0, 0, 1, 1], [0, 0, 1, 1])


@pytest.mark.parametrize("workers", [1, 2, 3, 7, 20])
def test_no_worker_exceeds_its_share_by_more_than_a_block(workers):
    sizes = np.random.default_rng(workers).integers(100, 1000, 12)
    loads = np.bincount(owners(sizes, workers), sizes)
    assert len(loads) <= workers
    assert loads.max() <= sizes.sum() / min(workers, len(sizes)) + sizes.max()
