"""How a model plugs into the engine: it implements `Model`, which hands out `Stage`s.

A *stage* is one or more periods of a scenario. Its *links* are the *states* at its start and end,
the *shared* variables, which are the same in every scenario and throughout a season, and the
*committed* variables, which are the same in every scenario and belong to a few periods. A *block*
is one or more stages solved as one program.

The engine knows links only by their number and range. So anything that is carried forward is a
state (stored energy, what is left of a budget, an offer that runs across midnight), anything chosen
once is shared (capacity), and anything offered before the scenario is known is committed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.engine.history import Row
from decomp.engine.size import Size
from decomp.engine.solvers.program import Program

if TYPE_CHECKING:
    import xarray as xr

EXACT = 3e-7  # the violation, as a share of a variable's size, below which a schedule is feasible
ABSOLUTE = 1e-6  # the most that is forgiven, in a model's own units, where sizes are not known
FEW_INTEGERS = 200  # in a scenario: branch and bound is then quick, however large the rest
UNCOUNTED = "uncounted"  # see `Model.arrays`


class Model(Protocol):
    """Maximise the expected sum of the stages' objectives. It is pickled to every worker."""

    @property
    def outline(self) -> Outline: ...

    @property
    def fingerprint(self) -> str:
        """A hash of all that decides the optimum."""

    def stage(self, periods: range, scenario: int) -> Stage:
        """Of one period or, if the outline calls them joinable, of several in one season."""

    def name(self, period: int, scenario: int) -> str:
        """What a message calls this period."""

    def obstacle(self) -> str | None:
        """Why there is no solution, if that is plain without solving."""

    def explain(self, finding: str) -> str:
        """The engine's `finding` that there is no solution, in the user's terms."""

    def arrays(self, schedules: list[list[Any]], summary: bool) -> dict[str, Any]:
        """Some scenarios' schedules, by stage, as arrays that the next scenarios will continue.

        A `summary` leaves out whatever grows with the periods. Where a state may overstate a cost,
        as a peak may, the array `UNCOUNTED` has what each scenario earns beyond its stages' values.
        """

    def dataset(self, report: Report) -> xr.Dataset:
        """The solution by name, with the attributes `model` and `objective_units`."""


class Stage(Protocol):
    @property
    def program(self) -> Program:
        """The stage or an approximation of it, with its matrices in coordinate form."""

    @property
    def links(self) -> Ints:
        """The columns of the start states, the end states, the shared and the committed."""

    @property
    def scale(self) -> Floats:
        """The size of each variable. Tolerances are shares of it."""

    def slopes(self, x: Floats, y: Floats) -> Floats:
        """By period, the slope of its objective in its states and shared variables, given the
        rows' prices."""

    def states(self, x: Floats) -> Floats:
        """By (boundary of a period, state)."""

    def refine(self, x: Floats, y: Floats, tolerance: float, budget: float) -> Stage | None:
        """A closer approximation. None if `x` is feasible to within `tolerance` and, at the prices
        `y`, the program's margins are worth no more money than `budget`."""

    def patch(self, coarse: Any, x: Floats) -> Program | None:
        """The program of this stage, refined from `coarse`, with the links and all else that
        refining left alone fixed as in `x`. None if it must be solved whole."""

    @property
    def tie_break(self) -> Floats:
        """A second cost for each variable, to choose among points of equal value."""

    def is_clean(self, x: Floats) -> bool:
        """False if breaking ties might give a schedule that users would rather have."""

    def schedule(self, x: Floats) -> Any:
        """What the result needs to know about `x`."""

    def forget(self) -> None:
        """Free whatever can be built again."""


def build_all(stages: Sequence[Stage]) -> None:
    """Write these stages' programs together, if their class has a quicker way: its `build`."""
    if stages and (build := getattr(type(stages[0]), "build", None)):
        build(stages)


def read_all(
    stages: Sequence[Stage], function: Callable[[Stage, Floats], Any], points: list[Floats]
) -> list[Any]:
    """`function(stage, x)` for each stage, together if their class has a way: its `read`."""
    if stages and (read := getattr(type(stages[0]), "read", None)):
        return list(read(stages, function, points))
    return list(map(function, stages, points))


@dataclass(frozen=True)
class Cvar:
    """Maximise `(1 - weight) * mean + weight * CVaR` of the scenarios' totals, not their mean."""

    weight: float
    level: float

    def objective(self, mean: Any, threshold: Any, shortfall: Any) -> Any:
        """The measure, once maximised over a threshold, given the expected shortfall below it.

        This is Rockafellar and Uryasev's, from "Optimization of Conditional Value-at-Risk".
        """
        tail = threshold - 1 / (1 - self.level) * shortfall
        return (1 - self.weight) * mean + self.weight * tail

    def of(self, values: Floats, probabilities: Floats) -> float:
        return float((1 - self.weight) * probabilities @ values) + self.weight * self.tail(
            values, probabilities
        )

    def tail(self, values: Floats, probabilities: Floats) -> float:
        """The CVaR: the mean of the lowest `1 - level` of the probability."""
        return float(self._tail_weights(values, probabilities) @ values)

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        """The probabilities under which the mean of these values is their measure."""
        tail = self._tail_weights(values, probabilities)
        return (1 - self.weight) * probabilities + self.weight * tail

    def _tail_weights(self, values: Floats, probabilities: Floats) -> Floats:
        order, shares = np.argsort(values), np.empty(len(values))
        reached = np.minimum(np.cumsum(probabilities[order]), 1 - self.level)
        shares[order] = np.diff(reached, prepend=0)
        return shares / shares.sum()


@dataclass(frozen=True)
class Outline:
    """A model as the coordinator sees it. Each link has a number: see `links`."""

    probabilities: Floats
    seasons: Ints  # by period: the periods of a season have the same shared variables
    sizes: Ints  # by period: about how many variables a stage has
    states: Floats  # (lower | first guess | upper, scenario, boundary, state)
    shared: Floats  # (lower | first guess | upper, season, variable)
    committed: Floats = field(default_factory=lambda: np.empty((3, 0)))  # (the same, variable)
    # (the first period that has it | the last, variable)
    committed_in: Ints = field(default_factory=lambda: np.empty((2, 0), dtype=np.int64))
    together: bool = False  # whether so much is committed that a block should hold every scenario
    risk: Cvar | None = None
    integer: bool = False  # whether any variable must be whole
    few_integers: bool = False  # whether branch and bound can settle them at any size
    linear: bool = False  # whether the objective is known to be
    relaxed: bool = False  # whether stages may need refining
    joinable: bool = False  # whether one stage can span several periods, which is quicker to build
    unbounded: bool = False  # whether a variable has no bound, or a very large one
    corrected: bool = False  # whether a release up to 0.2.0 may have stated the model wrongly
    sense: int = 1  # -1 if the stages maximise the negative of a cost, which is what users see

    @property
    def periods(self) -> int:
        return len(self.seasons)

    @property
    def size(self) -> Size:
        counts = len(self.probabilities), self.periods, int(self.sizes.sum())
        return Size(*counts, self.relaxed, self.together, self.integer and self.linear)

    @cached_property
    def table(self) -> Floats:
        """The lower bound, first guess and upper bound of every link, by its number."""
        return np.hstack([self.shared.reshape(3, -1), self.states.reshape(3, -1), self.committed])

    @property
    def state_numbers(self) -> range:
        """The shared variables are numbered before them, and the committed after."""
        return range(self.shared[0].size, self.shared[0].size + self.states[0].size)

    def committed_links(self, periods: range) -> Ints:
        first, last = self.committed_in
        return self.state_numbers.stop + np.flatnonzero(
            (first < periods.stop) & (last >= periods.start)
        )

    def links(self, period: Ints, scenario: Ints) -> Ints:
        """The numbers of some periods' states and shared variables, a row for each period."""
        states, shared = self.states.shape[3], self.shared.shape[2]
        first = self.shared[0].size + (scenario * (self.periods + 1) + period) * states
        return np.hstack(
            [
                first[:, None] + np.arange(2 * states),
                self.seasons[period][:, None] * shared + np.arange(shared),
            ]
        )

    def stage_links(self, periods: range, scenario: int) -> Ints:
        """The numbers of all of a stage's links, in the order of `Stage.links`."""
        first, last = self.links(np.array([periods[0], periods[-1]]), np.array([scenario] * 2))
        states = self.states.shape[3]
        return np.concatenate([first[:states], last[states:], self.committed_links(periods)])


@dataclass(frozen=True)
class Outcome:
    """One stage of the final schedule."""

    schedule: Any  # None, once it is in the report's arrays
    value: float
    slopes: Floats  # see `Stage.slopes`
    turnover: float  # the money that passes through the stage, with no regard to its sign
    links: Floats  # their values


@dataclass
class Report:
    """Values are in the model's own sense."""

    status: str
    method: str
    message: str = ""
    profit: float | None = None
    bound: float | None = None
    gap: float | None = None
    expected: float | None = None  # the plain mean, where a tree or risk may part it from `profit`
    interval: tuple[float, float] | None = None  # of confidence, if that mean is a sample's
    history: list[Row] = field(default_factory=list)
    earlier_seconds: float = 0.0  # spent before the checkpoint that this run resumed from
    own_seconds: float = 0.0  # the coordinator's, when it was not waiting for blocks
    outcomes: list[list[Outcome]] | None = None  # by scenario, then stage
    arrays: dict[str, Any] = field(default_factory=dict)  # see `Model.arrays`
    state_values: Floats | None = None  # (scenario, boundary, state)
    shared_values: Floats | None = None  # (season, variable)
    links: Floats | None = None  # their values, by number; NaN for a state within a stage
