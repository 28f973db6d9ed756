"""The protocol of a scenario generator, and the random numbers that generators draw."""

from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Protocol

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.inputs.stored import StoredSeries


class Generator(Protocol):
    """Makes each day of each scenario independently, in any order and on any worker."""

    @property
    def grid(self) -> Grid:
        """The horizon along which days are counted."""

    @property
    def keys(self) -> tuple[str, ...]:
        """The series that it varies."""

    @property
    def draws_from(self) -> Mapping[str, Grid]:
        """The series that it takes from other times than the day asked for, and those times."""

    @property
    def stored_series(self) -> Mapping[str, StoredSeries]:
        """The series, over `draws_from`, on which its draws depend."""

    def day(self, day: int, scenario: int, base: Mapping[str, Floats]) -> dict[str, Floats]:
        """The varied series of one day. `base` has that day's series, less `draws_from`."""


class Purpose(IntEnum):
    DAY = 0
    MIDNIGHTS = 1
    POOL = 2
    PATTERNS = 3


def stream(seed: int, purpose: Purpose, scenario: int = 0, day: int = 0) -> np.random.RandomState:
    """Independent random numbers for each combination of the arguments.

    NumPy keeps the output of RandomState the same in every release, which it does not promise
    of Generator. A saved result can be audited only while its scenarios can be made again.
    """
    return np.random.RandomState(_bits(seed, 0, day, scenario, purpose))


def daily_normals(seed: int, purpose: Purpose, scenario: int, days: range) -> Floats:
    """Eight normal numbers for each day, which do not depend on the other days asked for."""
    # Box and Muller's method takes a fixed 16 words a day, which is 4 steps of the counter.
    words = _bits(seed, 4 * days.start, 0, scenario, purpose).random_raw((len(days), 2, 8))
    uniform = (words >> 11) * 2.0**-53
    return np.sqrt(-2 * np.log1p(-uniform[:, 0])) * np.cos(2 * np.pi * uniform[:, 1])


def _bits(seed: int, *counter: int) -> np.random.Philox:
    return np.random.Philox(_seed_sequence(seed), counter=np.array(counter, dtype=np.uint64))


_seed_sequence = lru_cache(maxsize=1024)(np.random.SeedSequence)
