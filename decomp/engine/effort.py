"""A rough forecast of the time and memory that a solve takes, made before it starts."""

from dataclasses import astuple, dataclass

import psutil

from decomp.actors import cores
from decomp.base.errors import DecompError
from decomp.engine.method import Method
from decomp.engine.methods.auto import chosen
from decomp.engine.size import Size

RAY_START_S = 2.0
SECONDS_A_VARIABLE = 8e-6  # for one solve on one core
REFINING = 10  # how many times longer a first solve takes if its groups must be split
DIRECT_BYTES = 1_800  # the memory of one solve, for each variable


@dataclass(frozen=True)
class Effort:
    shared_s: float  # seconds of one core that more cores could share
    longest_block_s: float

    def repays_ray(self, solves: float, workers: int | None) -> bool:
        saved = solves * self.shared_s * (1 - 1 / (workers or cores()))
        return saved > RAY_START_S


def effort(size: Size, method: Method) -> Effort:
    if (blocks := chosen(method, size).blocks) == "whole":
        return Effort(0.0, 0.0)
    scenarios, periods, variables, relaxed, *_ = astuple(size)
    first = SECONDS_A_VARIABLE * (REFINING if relaxed else 1)
    block, passes = variables / periods * (scenarios if size.together else 1), 20
    if blocks == "scenarios":
        block, passes = max(block, min(variables, size.block_room)), 2
    total = (first + SECONDS_A_VARIABLE * (passes - 1)) * variables * scenarios
    return Effort(total if block < variables * scenarios else 0.0, first * block)


def check_memory(variables: int) -> None:
    needed = DIRECT_BYTES * variables
    if needed > (free := psutil.virtual_memory().available):
        raise DecompError(
            f"Solving this in one piece needs about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB "
            "are free. Use --method auto, which solves it in blocks."
        )
