"""A rough forecast of how long a solve takes, made before any worker is started."""

from dataclasses import astuple, dataclass

from decomp.actors import cores
from decomp.engine.coordinator.search import BRANCH_VARIABLES
from decomp.engine.methods.choice import block_room
from decomp.engine.protocol import Outline

RAY_START_S = 2.0
SECONDS_A_VARIABLE = 8e-6  # for one solve on one core
REFINING = 10  # how many times longer a first solve takes if its groups must be split
ONE_PIECE = 800_000  # variables, up to which one solve of coupled scenarios beats daily ADMM
ONE_PIECE_RELAXED = 50_000  # the same, where each refinement repeats that solve


@dataclass(frozen=True)
class Size:
    """What a model can say of itself before it is built."""

    scenarios: int
    periods: int
    variables: int  # about how many a scenario has
    relaxed: bool = False  # whether its stages may need refining
    together: bool = False  # see `Outline`
    mixed_integer: bool = False  # and linear

    @classmethod
    def of(cls, outline: Outline) -> "Size":
        counts = len(outline.probabilities), outline.periods, int(outline.sizes.sum())
        return cls(*counts, outline.relaxed, outline.together, outline.integer and outline.linear)


def pick(method: str, size: Size) -> str:
    """What `auto` becomes, if not Benders' method on whole scenarios. Workers have no say in it."""
    total = size.variables * size.scenarios
    if method == "auto" and size.mixed_integer and total <= BRANCH_VARIABLES:
        return "direct"
    if method == "auto" and size.together:
        small = total <= (ONE_PIECE_RELAXED if size.relaxed else ONE_PIECE)
        return "direct" if small or size.periods == 1 else "admm"
    return method


@dataclass(frozen=True)
class Effort:
    shared_s: float  # seconds of one core that more cores could share
    longest_block_s: float

    def repays_ray(self, solves: float, workers: int | None) -> bool:
        saved = solves * self.shared_s * (1 - 1 / (workers or cores()))
        return saved > RAY_START_S


def effort(size: Size, method: str) -> Effort:
    if (method := pick(method, size)) == "direct":
        return Effort(0.0, 0.0)
    scenarios, periods, variables, relaxed, *_ = astuple(size)
    first = SECONDS_A_VARIABLE * (REFINING if relaxed else 1)
    block, passes = variables / periods * (scenarios if size.together else 1), 20
    if method == "auto":
        block, passes = max(block, min(variables, block_room(relaxed))), 2
    total = (first + SECONDS_A_VARIABLE * (passes - 1)) * variables * scenarios
    return Effort(total if block < variables * scenarios else 0.0, first * block)
