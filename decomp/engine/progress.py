"""Show how a run is going: as a log on standard error, a line a pass, or in a notebook as a bar."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape

from decomp.base.notebook import in_notebook
from decomp.engine.driver import Watcher
from decomp.engine.history import Row

TICK_S = 1.0  # a shorter run shows no bar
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
    effort = f"{row.solves:,}", f"{row.seconds:.1f}"
    text = COLUMNS.format(row.iteration, row.method, row.kind, profit, bound, gap, *effort)
    if row.kind == "own" and not math.isnan(row.primal_residual):  # nothing else shows progress
        text += f"  residuals {row.primal_residual:.0e}, {_figure(row.dual_residual, '.0e')}"
    return text


def _figure(value: float, spec: str) -> str:
    return "-" if math.isnan(value) else format(value, spec)


@dataclass
class Progress:
    """The latest news of a run that aims at this gap."""

    aim: float
    words: str = "Solving."
    share: float | None = None  # None until there is a gap to measure it by

    def row(self, row: Row) -> None:
        number = f"Pass {row.iteration}"
        self.words = f"{number}."
        if math.isfinite(row.gap):
            self.words = f"{number}: the gap is {row.gap:.1e}, and {self.aim:g} will do."
            # A gap tends to close by a constant factor a pass, so its digits measure the way.
            digits, wanted = (-math.log10(max(gap, 1e-12)) for gap in (row.gap, self.aim))
            self.share = min(max(digits / wanted, 0), 1) if wanted > 0 else None

    def say(self, words: str) -> None:
        self.words = words


@contextmanager
def watching(progress: bool | None, gap: float) -> Iterator[Watcher]:
    """True logs each pass. None draws a bar if there is a notebook to draw it in."""
    if progress is not None or not in_notebook():
        yield logging_watcher() if progress else Watcher()
        return
    from IPython.display import HTML, display

    news, began, done = Progress(gap), time.monotonic(), threading.Event()
    place = display(HTML(""), display_id=True)

    def tick() -> None:
        while not done.wait(TICK_S):
            value = "" if news.share is None else f' value="{news.share:.3f}"'
            words = f"{time.monotonic() - began:.0f} s. {escape(news.words)}"
            place.update(HTML(f'<progress style="width:16em"{value}></progress> {words}'))

    (ticker := threading.Thread(target=tick, daemon=True)).start()
    try:
        yield Watcher(news.row, news.say)
    finally:
        done.set()
        ticker.join()
        place.update(HTML(""))
