"""How long each row lasts, judged from the spacing of the rows. Times are milliseconds."""

from typing import NamedTuple, Self

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.inputs.readers.table import Rows, constant
from decomp.inputs.readers.times.formats import HOUR

_STEADY = 12  # equal steps in a row that make a change of resolution, not a run of gaps


class RowTimes(NamedTuple):
    rows: Rows  # of the table; one may come twice, or not at all
    begin: Ints
    end: Ints

    @classmethod
    def spaced(cls, rows: Rows, at: Ints, edge: str | None, alone: int) -> Self:
        """Rows that state one end only. A row with no neighbour lasts for `alone`."""
        if edge == "ending":
            return cls(rows, at - _lengths(-at[::-1], alone)[::-1], at)
        return cls(rows, at, at + _lengths(at, alone))


def usual_step(times: Floats | Ints) -> int | None:
    """The commonest distance between neighbouring times; None if there is only one time."""
    steps = np.diff(times)
    if (step := _majority(steps)) and step > 0:
        return step
    steps = np.diff(np.unique(times))
    return commonest(steps) if len(steps) else None


def commonest(steps: Floats | Ints) -> int:
    if step := _majority(steps):
        return step
    values, counts = np.unique(steps, return_counts=True)
    if counts.max() < 0.3 * len(steps) and len(steps) > _STEADY:
        # A logger's clock wanders about its nominal step.
        middle = float(np.median(steps))
        return int(round(middle, -2) or middle)
    return int(values[counts.argmax()])


def _lengths(times: Ints, alone: int) -> Ints:
    """How long each row lasts from its time on."""
    steps = np.diff(times)
    if len(steps) and steps[0] > 0 and (steps == steps[0]).all():
        return constant(steps[0], len(times))
    different, which = np.unique(times, return_inverse=True)
    steps = np.diff(different)
    if not len(steps):
        return np.full(len(times), alone)
    # Markets change resolution: PJM's reserves went from hours to five minutes.
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    steady = starts[(np.diff(starts, append=len(steps)) >= _STEADY) & (steps[starts] <= HOUR)]
    if len(steady):
        latest = np.searchsorted(steady, np.arange(len(different)), "right") - 1
        nominal = steps[steady[np.maximum(latest, 0)]]
    else:
        nominal = np.full(len(different), commonest(steps))
    # A little longer is a long day or month, or a late row. Much longer is a gap.
    nominal[:-1] = np.where(steps < 1.5 * nominal[:-1], steps, nominal[:-1])
    return nominal[which]


def _majority(steps: Floats | Ints) -> int | None:
    """The middle step, if most are like it: this spares a sort."""
    middle = steps[len(steps) // 2] if len(steps) else 0
    return int(middle) if 2 * np.count_nonzero(steps == middle) > len(steps) else None
