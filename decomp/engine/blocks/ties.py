"""Choose among a stage's equally good points, by a slight charge on what users would avoid."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from decomp.base.arrays import Floats
from decomp.engine.protocol import Stage

SLIGHT = 1e-6  # the whole charge, as a share of the money that the stage could turn over


class TieBroken:
    """The stage, with its `tie_break` added to its costs."""

    def __init__(self, stage: Stage) -> None:
        program, costs = stage.program, stage.tie_break
        size = stage.scale * (costs != 0)
        money = float(abs(program.c) @ size + size @ (abs(program.Q) @ size)) or 1.0
        self.stage, self.links, self.scale = stage, stage.links, stage.scale
        self.program = replace(program, c=program.c - SLIGHT * money / (abs(costs) @ size) * costs)
        self.rounding = 1e-11 * money

    def refine(self, x: Floats, tolerance: float) -> Any:
        finer = self.stage.refine(x, tolerance)
        return finer and TieBroken(finer)
