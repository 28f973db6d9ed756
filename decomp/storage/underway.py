"""Days that are under way: the fleet's own model, with its first intervals already decided."""

from dataclasses import dataclass, replace

import numpy as np

from decomp.arrays import Floats
from decomp.case import Case
from decomp.storage.day import Day
from decomp.storage.fleet import Fleet


@dataclass(eq=False)
class Underway(Fleet):
    """The case has one day and trades only energy."""

    case: Case
    past: Floats  # (scenario, unit, charge | discharge | stored, interval so far)

    def stage(self, period: int, scenario: int) -> Day:
        day = super().stage(period, scenario)
        program = day.program
        lower, upper = program.lower.copy(), program.upper.copy()
        decided = np.zeros(len(lower), dtype=bool)
        for columns, past in zip(day.columns, self.past[scenario], strict=True):
            # Stored energy has one more variable, for the start of the day.
            firsts = (
                columns["charge"].start,
                columns["discharge"].start,
                columns["stored"].start + 1,
            )
            at = np.add.outer(firsts, np.arange(past.shape[1]))
            lower[at] = upper[at] = past
            decided[at] = decided[columns["stored"].start] = True

        # The past met its rows only to the solver's tolerance, and can no longer be adjusted.
        live = abs(program.A) @ ~decided > 0
        day.program = replace(
            program,
            lower=lower,
            upper=upper,
            row_lower=np.where(live, program.row_lower, -np.inf),
            row_upper=np.where(live, program.row_upper, np.inf),
        )
        return day
