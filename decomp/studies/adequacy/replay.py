"""The history in order, once for each draw of outages, with storage as backup."""

from collections.abc import Iterator

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.studies.backup import Backup


def shortfalls(margin_mw: Floats, backup: Backup) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Draws, hours and the MW short in them, given margins by draw and hour. Storage starts full.

    While it is full and nothing is short, nothing happens. So each draw keeps its own clock, and
    skips to its next tight hour.
    """
    draws, hours = margin_mw.shape
    margin = margin_mw.ravel()
    tight = np.flatnonzero(margin < backup.standby_mw.sum())
    if not len(backup.full):
        yield *np.divmod(tight, hours), -margin[tight]
        return
    if (backup.fleet.charge_mw < backup.standby_mw).any():
        tight = np.arange(len(margin))  # a unit cannot stay full
    tight = np.r_[tight, len(margin)]
    draw, stored = np.arange(draws), np.tile(backup.full, (draws, 1))
    now = draw * hours
    while True:
        full = (stored >= backup.full * (1 - 1e-12)).all(axis=1)
        now[full] = tight[np.searchsorted(tight, now[full])]
        if not (running := now < (draw + 1) * hours).all():
            draw, stored, now = draw[running], stored[running], now[running]
        if not len(draw):
            return
        stored, short_mw = backup.step(stored, margin[now])
        yield draw, now - draw * hours, short_mw
        now = now + 1
