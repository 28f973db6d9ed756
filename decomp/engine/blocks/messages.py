"""What the coordinator asks a block, and what comes back. Only link-sized arrays travel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.protocol import EXACT
from decomp.engine.solvers.program import Program

Cut = tuple[float, Floats]  # an intercept, and a slope in each link
Integers = Literal["relaxed", "rounded", "branched"]


@dataclass(frozen=True)
class Question:
    """With no `price`, fix a block's links at `target`. Otherwise let it choose them, paying
    `price * link + rho/2 * (link - target)**2`. Links run from 0 to 1 between their bounds."""

    block: int
    target: Floats
    price: Floats | None = None
    rho: Floats | None = None
    tolerance: float = EXACT  # for `Stage.refine`
    precision: float = np.inf  # how far apart, in money, the value and the cut may be
    loss: float = 1e-5  # the same as a share of the value, for when no `precision` is known yet
    keep: Floats | None = None  # the best point so far, whose schedule must not be forgotten
    crashed: bool = False  # this block has crashed a worker
    integers: Integers = "relaxed"
    seconds: float = np.inf  # that branch and bound may take
    own: str = ""  # the class of the method's object whose solution is to be tried first
    traced: bool = False  # whether the answer should have its stages' traces

    @property
    def subproblem(self) -> int:
        return self.block


@dataclass(frozen=True)
class Call:
    """Call a method of the object that a decomposition method keeps beside a block."""

    block: int
    kind: Callable[..., Any]
    name: str
    argument: Any
    crashed: bool = False

    @property
    def subproblem(self) -> int:
        return self.block


@dataclass(frozen=True)
class Returned:
    """What a `Call` gave."""

    value: Any
    seconds: float
    solves: int = 0


@dataclass(frozen=True)
class Trace:
    """All the links of one stage, in the model's own units, whether they are open or not."""

    states: Floats  # see `Stage.states`
    slopes: Floats  # see `Stage.slopes`
    common: Floats  # the shared and the committed variables
    common_slopes: Floats


@dataclass(frozen=True)
class Answer:
    links: Floats  # where the block put them
    value: float  # its objective there, before prices and penalties
    intercept: float  # the cut: value <= intercept + slopes @ links, everywhere
    slopes: Floats
    feasibility_cuts: tuple[Cut, ...] = ()  # if out of reach: intercept + slopes @ links >= 0
    rounding: float = 0.0  # what making the integers whole has taken from the value
    traces: tuple[Trace, ...] = ()
    solves: int = 0
    seconds: float = 0.0

    def error(self, target: Floats) -> float:
        """How far the cut lies above the value."""
        return self.intercept + float(self.slopes @ target) - self.value


@dataclass(frozen=True)
class Failure:
    """A block has no solution: provably so, or else no solver could handle `program`."""

    program: Program | None = None
