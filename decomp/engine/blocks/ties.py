"""Choose among a stage's equally good points, by a slight charge on what users would avoid."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.blocks.block import Block
from decomp.engine.blocks.messages import Question
from decomp.engine.blocks.refinement import Altered
from decomp.engine.protocol import Stage
from decomp.engine.solvers.libraries import Highs
from decomp.engine.solvers.program import FEASIBLE
from decomp.engine.solvers.solver import Infeasible, Unsolved

SLIGHT = 1e-6  # the whole charge, as a share of the money that the stage could turn over
ROUNDING = 1e-11  # and what the new point may lose
ROUNDS = 20


def break_ties(stage: Stage, x: Floats, question: Question) -> tuple[Stage, Floats]:
    """Solve a stage again between the same links, and keep the result if it earns no less."""
    if stage.program.margins is None and not abs(stage.program.c) @ abs(stage.tie_break):
        return stage, _by_simplex(stage, x, question.tolerance)
    finer: Stage | None = stage
    alone = Block.alone(stage, x)
    with suppress(Infeasible, Unsolved):
        for _ in range(ROUNDS):
            assert finer is not None
            program, costs = finer.program, finer.tie_break
            size = finer.scale * (costs != 0)
            money = float(abs(program.c) @ size + size @ (abs(program.Q) @ size)) or 1.0
            c = program.c - SLIGHT * money / (abs(costs) @ size) * costs
            posed = replace(program, c=c)
            if program.spacing is not None:  # refining adds no integers, and keeps their order
                whole = np.full(len(c), np.nan)
                whole[program.spacing > 0] = x[cast(Floats, stage.program.spacing) > 0]
                posed = posed.pinned(whole)
            charged: Any = Altered(finer, posed)
            alone.restage([charged])
            solved = alone.solve(replace(question, target=np.empty(0), price=None, precision=0.0))
            [point], [prices] = solved.points, solved.prices or []
            if program.value(point) < stage.program.value(x) - ROUNDING * money:
                break
            last, finer = finer, finer.refine(point, prices, question.tolerance, np.inf)
            if finer is None:
                return last, point
    return stage, x


def _by_simplex(stage: Stage, x: Floats, tolerance: float) -> Floats:
    """For where what users would avoid has no price of its own, as behind a tariff. The charge is
    then all that tells those variables apart, and too slight for an interior-point method."""
    program, held = stage.program, np.zeros(len(x), dtype=bool)
    held[stage.links] = held[program.Q.row] = True
    held |= False if program.spacing is None else program.spacing > 0
    prices = abs(program.c[program.c != 0])
    c = program.c - SLIGHT * (np.median(prices) if len(prices) else 1.0) * stage.tie_break
    posed = replace(program.pinned(np.where(held, x, np.nan)), c=c)
    if (found := Highs(posed).solve(posed)) is None:
        return x
    point = np.clip(found[0], posed.lower, posed.upper)
    sound = (posed.violations(point) <= FEASIBLE * (abs(posed.A) @ stage.scale)).all()
    loss = program.value(x) - program.value(point)
    if not sound or loss > FEASIBLE * (abs(program.c) @ abs(x)):
        return x
    return x if stage.refine(point, 0 * found[1], tolerance, np.inf) else point
