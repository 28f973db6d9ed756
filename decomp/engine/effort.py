"""A rough forecast of how long a solve takes, made before any worker is started."""

from dataclasses import astuple, dataclass

from decomp.actors import cores
from decomp.engine.methods.choice import block_room

RAY_START_S = 2.0
SECONDS_A_VARIABLE = 8e-6  # for one solve on one core
REFINING = 50  # how many times longer a first solve takes if its groups must be split


@dataclass(frozen=True)
class Size:
    """What a model can say of itself before it is built."""

    scenarios: int
    periods: int
    variables: int  # about how many a scenario has
    relaxed: bool = False  # whether its stages may need refining


@dataclass(frozen=True)
class Effort:
    shared_s: float  # seconds of one core that more cores could share
    longest_block_s: float

    def repays_ray(self, solves: float, workers: int | None) -> bool:
        saved = solves * self.shared_s * (1 - 1 / (workers or cores()))
        return saved > RAY_START_S


def effort(size: Size, method: str) -> Effort:
    if method == "direct":
        return Effort(0.0, 0.0)
    scenarios, periods, variables, relaxed = astuple(size)
    first = SECONDS_A_VARIABLE * (REFINING if relaxed else 1)
    block, passes = variables / periods, 20
    if method == "auto":
        block, passes = max(block, min(variables, block_room(relaxed))), 2
    total = (first + SECONDS_A_VARIABLE * (passes - 1)) * variables * scenarios
    return Effort(total if block < variables * scenarios else 0.0, first * block)
