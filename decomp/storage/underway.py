"""Days that are under way: the fleet's own model, with its first intervals already decided."""

from dataclasses import dataclass

import numpy as np

from decomp.base.arrays import Floats
from decomp.storage.case import Case
from decomp.storage.day import Day
from decomp.storage.fleet import Fleet


@dataclass(eq=False)
class Underway(Fleet):
    """The case has one day and trades only energy."""

    case: Case
    past: Floats  # (scenario, unit, charge | discharge | stored, interval so far)

    def stage(self, period: int, scenario: int) -> Day:
        day = super().stage(period, scenario)
        decided = np.full(len(day.scale), np.nan)
        for unit, own, past in zip(
            self.case.storage, day.columns, self.past[scenario], strict=True
        ):
            decided[own["stored"].start] = unit.initial_soc * unit.energy_mwh
            firsts = own["charge"].start, own["discharge"].start, own["stored"].start + 1
            decided[np.add.outer(firsts, np.arange(past.shape[1]))] = past
        day.program = day.program.pinned(decided)
        return day
