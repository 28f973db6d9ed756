"""How each method cuts a model into blocks, and how it starts."""

from math import ceil

import numpy as np
import psutil

from decomp.base.errors import DecompError
from decomp.engine.blocks.layout import Layout
from decomp.engine.coordinator.search import Method, Search
from decomp.engine.methods.admm import Admm
from decomp.engine.methods.benders import Benders
from decomp.engine.methods.cross import Cross
from decomp.engine.methods.sensitivities import Sensitivities
from decomp.engine.protocol import Outline

BLOCK_VARIABLES = 400_000  # about the most in one of auto's blocks, if a period has no more
REFINED = 4  # about how much refining enlarges a stage
DIRECT_BYTES = 1_800  # the memory of one solve, for each variable
DIRECT_GAP = 2e-7  # the one-piece solve is the reference, so it aims at least this close


def lay_out(outline: Outline, method: str) -> Layout:
    """Depends on the model alone, so a run gives the same numbers on any number of workers."""
    if method == "direct":
        check_memory(int(outline.sizes.sum()) * len(outline.probabilities))
        return Layout(outline, None)
    if method != "auto":
        return Layout(outline, list(range(outline.periods + 1)))
    # A solve takes time in proportion to its size, and each link costs passes: so cut seldom.
    before = np.cumsum([0, *outline.sizes])
    pieces = ceil(before[-1] / block_room(outline.relaxed)) or 1
    inner = np.searchsorted(before, before[-1] * np.arange(1, pieces) / pieces)
    edges = sorted({0, *inner.tolist(), outline.periods})
    return Layout(outline, edges)


def block_room(relaxed: bool) -> float:
    return BLOCK_VARIABLES / (REFINED if relaxed else 1)


def begin(search: Search, method: str) -> tuple[str, Method]:
    """The name of the method that will run, and its first state."""
    layout = search.layout
    if method != search.options.method:
        size = "small enough" if method == "direct" else "too large"
        search.say(f"auto chose {method}: the model is {size} to be solved quickly in one piece.")
    if not len(layout.numbers) or method == "benders":
        first: Method = Benders()
    elif method == "auto":
        first = Cross.start(search) if layout.shared.all() else Benders()
    else:
        first = (Sensitivities if method == "ls" else Admm).start(search)
    if method != "auto":
        return method, first
    blocks, longest = len(layout.spans), max(len(span.periods) for span in layout.spans)
    cut = f"{blocks:,} block(s) of up to {longest} period(s)"
    if links := len(layout.numbers):
        search.say(f"auto chose benders: {cut}, joined by {links:,} link(s).")
    else:
        search.say(f"auto solves {cut}, with nothing to agree on.")
    return "benders", first


def check_memory(variables: int) -> None:
    needed = DIRECT_BYTES * variables
    if needed > (free := psutil.virtual_memory().available):
        raise DecompError(
            f"Solving this in one piece needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB "
            "are free. Use --method auto, which solves it in blocks."
        )
