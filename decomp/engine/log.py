"""The log of a run: one line a pass, in fixed columns, on standard error."""

import math
import sys

from decomp.engine.driver import Watcher
from decomp.engine.history import Row

COLUMNS = "{:>5}  {:<8} {:<10}{:>17}{:>17}{:>9}{:>9}{:>9}"
HEADER = COLUMNS.format("pass", "method", "links", "profit", "bound", "gap", "solves", "seconds")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def logging_watcher() -> Watcher:
    header = [HEADER]

    def show(row: Row) -> None:
        if header:
            say(header.pop())
        say(line(row))

    return Watcher(show, say)


def line(row: Row) -> str:
    """An estimate, not yet made feasible at every sample, stands in brackets for the profit."""
    profit = _figure(row.profit, ",.2f")
    if math.isnan(row.profit) and not math.isnan(row.estimate):
        profit = f"({row.estimate:,.2f})"
    bound, gap = _figure(row.bound, ",.2f"), _figure(row.gap, ".1e")
    return COLUMNS.format(
        row.iteration,
        row.method,
        row.kind,
        profit,
        bound,
        gap,
        f"{row.solves:,}",
        f"{row.seconds:.1f}",
    )


def _figure(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, spec)
