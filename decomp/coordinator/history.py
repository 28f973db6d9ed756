"""The record of a run: one row a pass."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Row:
    """Values are in the model's own sense, and NaN until known. Counts and times are cumulative."""

    iteration: int
    method: str
    kind: str  # how the links were treated: held, priced or penalised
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


def relative_gap(profit: float, bound: float) -> float:
    if not np.isfinite(bound - profit):
        return np.inf
    return abs(bound - profit) / max(abs(profit), 1)
