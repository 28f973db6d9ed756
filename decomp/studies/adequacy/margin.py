"""The distribution of the reserve margin in each month and hour of the day: (43)."""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.storage.case.adequacy import YEAR_HOURS
from decomp.studies.adequacy.history import CELLS, HOURS
from decomp.studies.adequacy.outages import OutageTable


@dataclass(frozen=True, eq=False)
class Margin:
    """By cell, the margins while no unit is out, and the share of all hours that has each."""

    spare_mw: Floats
    shares: Floats
    outages: OutageTable

    @classmethod
    def of_hours(cls, spare_mw: Floats, cell: Ints, outages: OutageTable) -> "Margin":
        """Each hour as it was."""
        counts = np.bincount(cell, minlength=CELLS)
        filled = np.arange(counts.max()) < counts[:, None]
        values = np.zeros(filled.shape)
        values[filled] = spare_mw[np.argsort(cell, kind="stable")]
        return cls(values, filled / len(cell), outages)

    def month(self, month: int, lowest_mw: float) -> "Margin":
        """One month's cells, less the margins that are safe whenever `lowest_mw` is added."""
        cells = slice(HOURS * month, HOURS * (month + 1))
        spare, shares = self.spare_mw[cells], self.shares[cells]
        matters = (shares * self.outages.beyond(spare + lowest_mw)[0] > 1e-16).any(axis=0)
        return Margin(spare[:, matters], shares[:, matters], self.outages)

    def risk(self, added_mw: Floats | float) -> tuple[Floats, Floats]:
        """By cell, the hours of lost load and the unserved MWh that are expected in a year.

        With one more MW, the second falls by the first.
        """
        chance, short_mw = self.outages.beyond(self.spare_mw + np.reshape(added_mw, (-1, 1)))
        hours, mwh = (YEAR_HOURS * np.vecdot(self.shares, each) for each in (chance, short_mw))
        return hours, mwh
