"""A rough forecast of how long a solve takes, made before any worker is started."""

import os
from dataclasses import dataclass
from typing import Any

from actors import cores
from decomp.case import Case
from decomp.coordinator.choice import block_room
from decomp.storage.fleet import Fleet

RAY_START_S = 2.0
SECONDS_A_VARIABLE = 8e-6  # for one solve on one core
REFINING = 50  # how many times longer a first solve takes if its groups must be split
STAGE_VARIABLES = 500  # a guess, for a chain whose stages are yet to be built


@dataclass(frozen=True)
class Effort:
    shared_s: float  # seconds of one core that more cores could share
    longest_block_s: float

    def repays_ray(self, solves: float, workers: int | None) -> bool:
        saved = solves * self.shared_s * (1 - 1 / (workers or cores()))
        return saved > RAY_START_S and os.name == "posix"


def effort(subject: Any, method: str) -> Effort:
    """For a case or a chain."""
    if method == "direct":
        return Effort(0.0, 0.0)
    if isinstance(subject, Case):
        outline = Fleet(subject).outline
        scenarios, periods, relaxed = len(outline.probabilities), outline.periods, outline.relaxed
        variables = int(outline.sizes.sum())
    else:
        scenarios, periods, relaxed = len(subject.scenarios), subject.periods, False
        variables = STAGE_VARIABLES * periods
    first = SECONDS_A_VARIABLE * (REFINING if relaxed else 1)
    block, passes = variables / periods, 20
    if method == "auto":
        block, passes = max(block, min(variables, block_room(relaxed))), 2
    total = (first + SECONDS_A_VARIABLE * (passes - 1)) * variables * scenarios
    return Effort(total if block < variables * scenarios else 0.0, first * block)
