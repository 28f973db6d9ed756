"""A schedule's cycles of charge, by rainflow counting (ASTM E1049)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import rainflow

from decomp.base.arrays import Floats, sum_by
from decomp.engine.result import Result
from decomp.results.run import YEAR_DAYS
from decomp.storage.case import Case
from decomp.storage.case.arguments import check_depth_bands
from decomp.storage.case.finance import Finance
from decomp.storage.dispatch import frames

BANDS = 10  # of depth
SHALLOWEST = 1e-6  # less is a solver's rounding


class Cycles(NamedTuple):
    """A year's expected cycles, as a mean over the units by their energy ratings.

    A depth is a share of the rating.
    """

    by_band: Floats
    full: float  # the sum of their depths
    wearing: float  # the number of full cycles that would wear the cells as much

    @classmethod
    def of(cls, case: Case, result: Result, exponent: float) -> "Cycles":
        by_band, full, wearing = np.zeros(BANDS), 0.0, 0.0
        for weight, levels in _levels(case, result):
            depths, counts = count(levels)
            counts *= weight * (YEAR_DAYS / case.grid.days)
            bands = (BANDS * (depths - SHALLOWEST)).astype(int).clip(max=BANDS - 1)
            by_band += sum_by(bands, counts, BANDS)
            full += float(counts @ depths)
            wearing += float(counts @ depths**exponent)
        return cls(by_band, full, wearing)


def with_depth_wear(case: Case, terms: Finance) -> Case:
    """Each unit with equal bands, in which a cycle to a band's edge costs what it wears out."""
    if not (terms.depth_bands and terms.cycle_life):
        return case
    check_depth_bands(case)
    depths, changes = np.linspace(0, 1, terms.depth_bands + 1), []
    for unit in case.storage:
        drawn = depths * (1 - unit.min_energy_mwh / unit.energy_mwh)  # as shares of the rating
        worn = terms.cell_price / terms.cycle_life * drawn**terms.depth_exponent
        bands = np.c_[depths[:-1], np.diff(worn) / np.diff(drawn)]
        changes.append(unit.model_copy(update={"depth_wear": bands.tolist()}))
    return case.replace(storage=changes)


def count(levels: Floats) -> tuple[Floats, Floats]:
    """The depths and numbers of the cycles in a series that repeats.

    Counted from its highest point round to the same, it leaves no cycle open.
    """
    top = int(levels.argmax())
    closed = _turns(np.r_[levels[top:], levels[: top + 1]])
    cycles = np.array(rainflow.count_cycles(closed.tolist())).reshape(-1, 2)
    depths, counts = cycles[cycles[:, 0] > SHALLOWEST].T
    return depths, counts


def _turns(levels: Floats) -> Floats:
    """Only the points at which the series turns, since the library loops over all it is given."""
    moving = levels[np.r_[True, np.diff(levels) != 0]]
    turning = np.diff(np.diff(moving) > 0)
    return moving[np.r_[True, turning, True][: len(moving)]]


def _levels(case: Case, result: Result) -> Iterator[tuple[float, Floats]]:
    """Each unit's state of charge at every sample of each scenario, and its weight."""
    total = sum(unit.energy_mwh for unit in case.storage)
    for s, name in enumerate(case.scenario_names):
        for u, unit in enumerate(case.storage):
            if case.regulation and not case.regulation.samples:
                days = frames(case, result, name, unit.name, None)
                mwh = np.concatenate([day["energy_mwh"].to_numpy() for day in days])
            else:
                mwh = result.dataset["energy_mwh"].values[s, u]
            yield case.probabilities[s] * unit.energy_mwh / total, mwh / unit.energy_mwh
