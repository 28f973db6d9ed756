"""The record of a run: one row a pass."""

from dataclasses import dataclass, replace

import numpy as np

# Words that files of format 1 spell otherwise.
SPELLING = {
    "fixed": "held",
    "cross": "pilot",
    "sample": "pilots",
    "feasibility": "wall",
    "candidate": "lead",
    "tolerance": "loose",
}


@dataclass(frozen=True)
class Row:
    """Values are in the model's own sense, and NaN until known. Counts and times are cumulative."""

    iteration: int
    method: str
    kind: str  # how the links were treated: fixed, priced or penalised
    profit: float  # of the best feasible schedule
    bound: float
    gap: float
    estimate: float  # of the most promising point, which may not have been refined to the end
    primal_residual: float
    dual_residual: float
    solves: int
    seconds: float
    block_seconds: float  # spent in blocks, summed over the workers
    ideal_seconds: float  # with a core for every block: each pass lasts as long as its slowest

    def stored(self) -> "Row":
        """As results and checkpoints spell it."""
        method, kind = (SPELLING.get(word, word) for word in (self.method, self.kind))
        return replace(self, method=method, kind=kind)


def absorb_rounding(profit: float, bound: float) -> float:
    """The bound, lifted if only a solver's tolerance has left it below the profit."""
    return profit if 0 < profit - bound < 1e-7 * max(abs(profit), 1) else bound


def relative_gap(profit: float, bound: float) -> float:
    if not np.isfinite(bound - profit):
        return np.inf
    return abs(bound - profit) / max(abs(profit), 1)
