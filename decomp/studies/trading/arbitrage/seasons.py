"""Sort days into summer and winter by the shape of their prices.

After Vejdan and Grijalva, "The Expected Revenue of Energy Storage from Energy Arbitrage Service
Based on the Statistics of Realistic Market Data", section III-B.
"""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Bools, Floats, Ints
from decomp.inputs.grid import Grid

MIDSEASON = np.array([15, 196])  # 15 January and 15 July, as days of the year
NEAR_DAYS = 45  # a horizon that comes no nearer to one of those lacks that season


@dataclass(frozen=True, eq=False)
class Clusters:
    summer: Bools  # by day
    bases: Ints  # the most typical day of winter, and of summer


def day_of_year(grid: Grid) -> Ints:
    return np.array([date.timetuple().tm_yday for date in grid.dates])


def profiles(prices: Floats, grid: Grid) -> Floats:
    """A row a day, by the clock: a skipped hour is interpolated, and a repeated one taken once."""
    clock, rows = np.arange(round(24 / grid.dt)) * grid.dt, []
    for span in map(grid.day, range(grid.days)):
        hours, first = np.unique(grid.clock[span], return_index=True)
        rows.append(np.interp(clock, hours, prices[span][first]))
    return np.array(rows)


def cluster(rows: Floats, days_of_year: Ints) -> Clusters | None:
    """Two medoids under Pearson's correlation. None if the days do not show both seasons."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    varies = np.ptp(rows, axis=1, keepdims=True) > 0
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    shapes = np.divide(centred, norms, out=np.zeros(rows.shape), where=varies)

    apart = abs((days_of_year[:, None] - MIDSEASON + 182) % 365 - 182)
    candidates = np.where(varies, apart, np.inf)  # a flat day correlates with nothing
    if candidates.min(axis=0).max() > NEAR_DAYS:
        return None
    bases, tried = candidates.argmin(axis=0), set()
    while True:
        tried.add(tuple(bases))
        lead = shapes @ (shapes[bases[1]] - shapes[bases[0]])
        summer = np.where(abs(lead) > 1e-9, lead > 0, apart[:, 1] < apart[:, 0])
        medoids = np.array([_medoid(shapes, ~summer), _medoid(shapes, summer)])
        if tuple(medoids) in tried:
            return Clusters(summer, bases)
        bases = medoids


def _medoid(shapes: Floats, members: Bools) -> int:
    """The member with the greatest sum of correlations with the others."""
    return int(np.where(members, shapes @ shapes[members].sum(axis=0), -np.inf).argmax())
