"""All that passes between a model, a worker and the coordinator.

A *stage* is one period of one scenario. Its *links* are the states at its start and end, and
the variables that every scenario shares. A *block* is one or more stages solved as one program.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from decomp.arrays import Floats, Ints
from decomp.solvers.program import Program

EXACT = 3e-7  # the violation, as a share of a variable's size, below which a schedule is feasible
ABSOLUTE = 1e-6  # the most that is forgiven, in a model's own units, where sizes are not known


class Stage(Protocol):
    @property
    def program(self) -> Program:
        """The stage or a relaxation of it, with `Q` and `A` in coordinate form."""

    @property
    def links(self) -> Ints:
        """The columns of the start states, the end states and the shared variables."""

    @property
    def scale(self) -> Floats:
        """The size of each variable. Tolerances are shares of it."""

    def refine(self, x: Floats, tolerance: float) -> Stage | None:
        """A tighter relaxation, or None if `x` is feasible to within `tolerance`."""

    def patch(self, coarse: Any, x: Floats) -> Stage | None:
        """This stage, refined from `coarse`, with the links and all else that refining left alone
        fixed as in `x`. None if it cannot tell what was left alone."""

    @property
    def tie_break(self) -> Floats:
        """A second cost for each variable, to choose among points of equal value."""

    def is_clean(self, x: Floats) -> bool:
        """False if breaking ties might give a schedule that users would rather have."""

    def schedule(self, x: Floats) -> Any:
        """What the result needs to know about `x`."""


@dataclass(frozen=True)
class Outline:
    """A model as the coordinator sees it. Each link has a number: see `links`."""

    probabilities: Floats
    seasons: Ints  # by period: the periods of a season have the same shared variables
    sizes: Ints  # by period: about how many variables a stage has
    states: Floats  # (lower | first guess | upper, scenario, boundary, state)
    shared: Floats  # (lower | first guess | upper, season, variable)
    relaxed: bool = False  # whether stages may need refining
    unbounded: bool = False  # whether a variable has no bound, or a very large one
    sense: int = 1  # -1 if the stages maximise the negative of a cost, which is what users see

    @property
    def periods(self) -> int:
        return len(self.seasons)

    @cached_property
    def table(self) -> Floats:
        """The lower bound, first guess and upper bound of every link, by its number."""
        return np.hstack([self.shared.reshape(3, -1), self.states.reshape(3, -1)])

    def links(self, period: Ints, scenario: Ints) -> Ints:
        """The numbers of the links of some stages, a row each, in the order of `Stage.links`."""
        states, shared = self.states.shape[3], self.shared.shape[2]
        first = self.shared[0].size + (scenario * (self.periods + 1) + period) * states
        return np.hstack(
            [
                first[:, None] + np.arange(2 * states),
                self.seasons[period][:, None] * shared + np.arange(shared),
            ]
        )


class Model(Protocol):
    """Maximise the expected sum of the stages' objectives. It is pickled to every worker."""

    @property
    def outline(self) -> Outline: ...

    @property
    def fingerprint(self) -> str:
        """A hash of all that decides the optimum."""

    def stage(self, period: int, scenario: int) -> Stage: ...

    def name(self, period: int, scenario: int) -> str:
        """What a message calls this stage."""


@dataclass(frozen=True)
class Question:
    """With no `price`, hold a block's links at `target`. Otherwise let it choose them, paying
    `price * link + rho/2 * (link - target)**2`. Links run from 0 to 1 between their bounds."""

    block: int
    target: Floats
    price: Floats | None = None
    rho: Floats | None = None
    tolerance: float = EXACT  # for `Stage.refine`
    precision: float = np.inf  # how far apart, in money, the value and the cut may be
    loss: float = 1e-5  # the same as a share of the value, for when no `precision` is known yet
    keep: Floats | None = None  # the best point so far, whose schedule must not be forgotten
    wary: bool = False  # this block has crashed a worker


@dataclass(frozen=True)
class Answer:
    links: Floats  # where the block put them
    value: float  # its objective there, before prices and penalties
    intercept: float  # the cut: value <= intercept + slopes @ links, everywhere
    slopes: Floats
    walls: tuple[tuple[float, Floats], ...] = ()  # if out of reach: intercept + slopes @ links >= 0
    solves: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Failure:
    """A block has no solution: provably so, or else no solver could handle `program`."""

    program: Program | None = None


@dataclass(frozen=True)
class Outcome:
    """One stage of the final schedule."""

    schedule: Any
    value: float
    slopes: Floats  # of the stage's objective in each of its links, in their own units
    turnover: float  # the money that passes through the stage, with no regard to its sign
