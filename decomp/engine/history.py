"""The record of a run: one row a pass."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import count, listed

SPELLING = {"fixed": "held", "cross": "pilot"}  # as results and checkpoints have them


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
    # Of a penalised pass: what the blocks earn, each with its own copies of the links. The copies
    # differ, so this is neither the profit of a schedule nor a bound.
    relaxed_profit: float = np.nan

    def stored(self) -> "Row":
        """As results and checkpoints spell it."""
        method, kind = (SPELLING.get(word, word) for word in (self.method, self.kind))
        return replace(self, method=method, kind=kind)


@dataclass
class Bounds:
    """Where a search stands. The *best* point has a feasible schedule. The *candidate* is the most
    promising point, which may have been solved only on a loose relaxation."""

    profit: float = -np.inf
    best: Floats | None = None
    estimate: float = -np.inf
    candidate: Floats | None = None
    bound: float = np.inf
    tolerance: float = 1e-3  # the tolerance for refining stages while links still move

    def absorb_rounding(self) -> None:
        self.bound = absorb_rounding(self.profit, self.bound)


@dataclass
class Tally:
    """What the current pass has done, for its row in the history."""

    kind: str = ""
    solves: int = 0
    longest: float = 0.0
    work: float = 0.0
    primal_residual: float = np.nan
    dual_residual: float = np.nan
    relaxed_profit: float = np.nan

    def count(self, answers: Sequence[Any]) -> None:
        """Add the solves and seconds of subproblems that could all be solved at the same time."""
        self.solves += sum(answer.solves for answer in answers)
        self.longest += max((answer.seconds for answer in answers), default=0)
        self.work += sum(answer.seconds for answer in answers)


def passes_by_method(methods: Iterable[object]) -> dict[str, int]:
    """From the method of each pass, how many each one made, in the order in which they began."""
    names = {stored: name for name, stored in SPELLING.items()}
    return dict(Counter(names.get(str(each), str(each)) for each in methods))


def credit(passes: dict[str, int]) -> str:
    """As in "4 passes of ls and 8 passes of benders"."""
    each = [f"{count(number, 'pass', 'passes')} of {name}" for name, number in passes.items()]
    return listed(each or ["no pass"])


def signed(value: float, sense: int) -> float:
    """In the model's own sense, and NaN if not yet known."""
    return sense * value + 0.0 if np.isfinite(value) else np.nan


def absorb_rounding(profit: float, bound: float) -> float:
    """The bound, lifted if only a solver's tolerance has left it below the profit."""
    return profit if 0 < profit - bound < 1e-7 * max(abs(profit), 1) else bound


def relative_gap(profit: float, bound: float) -> float:
    if not np.isfinite(bound - profit):
        return np.inf
    return abs(bound - profit) / max(abs(profit), 1)
