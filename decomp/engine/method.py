"""The public protocol of a decomposition method: what it is, and all that it may ask.

A method chooses where to fix the links or how to price them. The bound and the schedule come from
the blocks' own answers, so no choice of a method can make either wrong.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.engine.links import Links

if TYPE_CHECKING:  # so that the command's help need not import the solvers
    from decomp.engine.coordinator.passes import Coordinator


class Method:
    """The base of a decomposition method. Subclass it and write `iterate`.

    Each run works on its own copy of the method. Keep its state in attributes that hold numbers,
    text, NumPy arrays, and lists or dictionaries of them: a checkpoint then saves it.
    Attributes whose names begin with an underscore are left out.

    Attributes:
        name: What logs and results call it. By default, the name of the class in lower case.
        blocks: How the model is cut. `"periods"` makes a block of each day and scenario,
            or of all its scenarios if offers tie them. `"periods of all scenarios"` always does
            that, and makes each offer a link. `"scenarios"` keeps
            scenarios whole where they fit, and `"whole"` does not cut it. If no link joins the
            blocks, they are simply solved, and the method is not called.
        max_iterations: Its limit on passes, unless the user gives one. None is no limit.

    Example:
        >>> class Kelley(decomp.Method):
        ...     def iterate(self, search):
        ...         search.fix(search.best_near(search.links.guess, 1))
        ...         return self
        >>> result = decomp.solve(case, method=Kelley())
        >>> result.method, result.status, round(result.objective)
        ('kelley', 'optimal', 200)
    """

    name: ClassVar[str]
    blocks: ClassVar[str] = "periods"
    max_iterations: int | None = 100
    _stored_as: ClassVar[dict[str, str]] = {}  # attributes that released checkpoints name otherwise

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__.lower())

    def start(self, search: Search) -> Method:
        """Set up the state, once, before the first pass. Returns the method that makes it."""
        return self

    def iterate(self, search: Search) -> Method | None:
        """Make one pass. Return `self` to go on, another method to hand over, or None to stop."""
        raise NotImplementedError("write iterate(self, search)")


@dataclass(frozen=True)
class Pass:
    """What the blocks answered. Money is maximised, also for a chain that minimises a cost.

    Attributes:
        value: The expected objective, before prices and penalties. It is minus infinity if a
            block could not reach the links that were fixed.
        values: By block, its objective. NaN for a block that was not asked, here and below.
        links: By copy, where its block put it.
        slopes: By copy, its dual: the slope of its block's objective, in money for the whole range.
    """

    value: float
    values: Floats
    links: Floats
    slopes: Floats
    _answers: dict[int, Any] = field(repr=False)


class Search:
    """What a method's `iterate` is given: the links, the passes over the blocks, and the cuts.

    Every pass adds cuts, which tighten the bound. A pass with fixed links may also improve the
    schedule.

    Attributes:
        links: The `Links` between the blocks.
        handover: Whether the run allows a hand-over. If not, one ends the run.

    Example:
        >>> class Once(decomp.Method):
        ...     def iterate(self, search):
        ...         made = search.fix(search.links.guess)
        ...         print(len(search.links), len(made.slopes), round(made.value))
        >>> _ = decomp.solve(case, method=Once())
        1 2 200
    """

    def __init__(self, coordinator: Coordinator, handover: bool = True) -> None:
        self._coordinator, self._warned, self.handover = coordinator, False, handover
        self.links = Links()
        for name in Links.__annotations__:  # copies, which a method cannot spoil for the others
            setattr(self.links, name, copy(getattr(coordinator.layout, name)))

    @property
    def candidate(self) -> Floats | None:
        """The best point at which the links have been fixed. None until one was in reach."""
        return copy(self._coordinator.bounds.candidate)

    @property
    def estimate(self) -> float:
        """What the candidate earns. Its blocks may yet need refining or rounding."""
        return self._coordinator.bounds.estimate

    @property
    def bound(self) -> float:
        """The most that any point can earn, as proven so far."""
        return self._coordinator.bounds.bound

    @property
    def distance(self) -> float:
        """From the estimate up to the bound, in money."""
        return self._coordinator.distance

    @property
    def aim(self) -> float:
        """The relative gap at which the run stops."""
        return self._coordinator.aim

    @property
    def approximate(self) -> bool:
        """Whether the blocks may need refining, as they do in the physical variant."""
        return self._coordinator.outline.relaxed

    @property
    def closing(self) -> bool:
        """Whether this is the last pass that the limit allows."""
        return self._coordinator.closing

    def fix(self, point: Floats, exact: bool = False) -> Pass:
        """Solve every block with its links fixed at `point`, which is clipped to 0..1.

        With `exact`, blocks are refined to the end now, and not only once the gap looks closed.
        """
        within = self._point("fix", point)
        if (abs(within - point) > 1).any() and not self._warned:
            self._warned = True
            print("Warning: search.fix clips a point far outside 0..1.", file=sys.stderr)
        return self._pass(self._coordinator.fix(within, exact))

    def price(
        self,
        prices: Floats,
        point: Floats | None = None,
        rho: Floats | float | None = None,
        blocks: Sequence[int] | None = None,
        recoverable: bool = False,
    ) -> Pass:
        """Let each block, or only these `blocks`, choose its own copies of the links.

        A copy pays `price * link + rho / 2 * (link - point)**2`. `prices` is by copy, and `point`
        and `rho` are by link. With no `rho`, this is the Lagrangian relaxation. A
        `recoverable` pass can be given to `recover`.
        """
        links, coordinator = self.links, self._coordinator
        prices = _numbers("price", "prices", prices, len(links.link), "copy")
        point = links.guess if point is None else _numbers("price", "point", point, len(links))
        penalty = None if rho is None else _numbers("price", "rho", rho, len(links))
        if penalty is not None and penalty.min() < 0:
            raise InputError("search.price: rho is negative. Give a penalty of 0 or more.")
        every = range(len(links.weights))
        if blocks is not None and not (len(blocks) and set(blocks) <= set(every)):
            raise InputError(f"search.price: blocks must be some of 0 to {len(every) - 1}.")
        asked = every if blocks is None else sorted(set(map(int, blocks)))
        return self._pass(coordinator.price(point, prices, penalty, asked, recoverable))

    def project(self, point: Floats) -> Floats:
        """The nearest point that is within 0..1 and that no feasibility cut rules out."""
        return self._coordinator.cuts.project(self._point("project", point))

    def model(self, point: Floats) -> float:
        """The cutting-plane model at `point`: the most that the cuts allow it to earn."""
        return self._coordinator.cuts.estimate(self._point("model", point))

    def best_near(self, centre: Floats, radius: Floats | float) -> Floats:
        """The point that maximises the cutting-plane model within `radius` of `centre`."""
        radius = abs(_numbers("best_near", "radius", radius, len(self.links)))
        return self._coordinator.cuts.best_near(self._point("best_near", centre, "centre"), radius)

    def proximal(
        self, centre: Floats, rho: Floats | float, smoothing: float = 0.0
    ) -> tuple[Floats, Floats] | None:
        """The point that maximises the cutting-plane model if each copy pays `rho / 2` times its
        squared move from `centre`, and by copy the mixture of past duals that leads there. A state
        also pays `smoothing` times as much on the difference of its moves at a block's two ends.
        None until every block has a cut."""
        centre = self._point("proximal", centre, "centre")
        penalty = _numbers("proximal", "rho", rho, len(self.links))
        if not (penalty.min() >= 0 and smoothing >= 0):
            raise InputError("search.proximal: rho or smoothing is negative. Give 0 or more.")
        return self._coordinator.cuts.proximal(centre, penalty, smoothing)

    def warm_start(self) -> tuple[Floats, Floats] | None:
        """A point and prices, from solving a sample of the scenarios in one piece. None if there
        are too few scenarios for that to be cheap."""
        return self._coordinator.warm_start()

    def recover(self, made: Pass, pull: float) -> tuple[Floats, Floats]:
        """A point and prices, from solving each scenario over its whole horizon, with NaN where
        they have none. `made` is a recoverable pass over blocks that hold all scenarios. Scenarios
        are drawn to its offers by a penalty of `pull` times what a typical variable earns."""
        answers = made._answers
        traced = sum(bool(answer.traces) for answer in answers.values())
        if not self.links.together or traced < len(self.links.weights):
            raise InputError(
                "search.recover needs links.together, and a recoverable pass of all blocks."
            )
        return self._coordinator.recover(answers, made.links, pull)

    def call(self, kind: Callable[..., Any], name: str, arguments: Sequence[Any]) -> list[Any]:
        """Call `name(argument)` on an object of your own beside each block, on its worker.

        There is one argument and one answer for each block. The object is made at the first call,
        as `kind(program, copies)`, and again once the block is refined or its worker is lost.
        It gets its own copy of the
        block: maximise `constant + c @ x - x @ Q @ x / 2`, with `row_lower <= A @ x <= row_upper`
        and `lower <= x <= upper`. The first `copies` variables are the block's links.
        """
        if len(arguments) != (count := len(self.links.weights)):
            raise InputError(f"search.call: give one argument for each of the {count:,} blocks.")
        return self._coordinator.call(kind, name, arguments)

    def check(self, kind: Callable[..., Any], point: Floats, schedule: bool = True) -> Pass:
        """As `fix` with `exact`, but each block first tries what its object of `kind` has found.

        The object's `solution()` returns the variables and the duals of the rows, or None. The
        duals give a cut. The variables are kept if they meet the rows, and otherwise the block is
        solved as usual. Without `schedule`, blocks only give their cuts and are refined.
        """
        coordinator, point, own = self._coordinator, self._point("check", point), kind.__qualname__
        if schedule:
            return self._pass(coordinator.fix(point, exact=True, own=own))
        prices, blocks = np.zeros(len(self.links.link)), range(len(self.links.weights))
        return self._pass(coordinator.price(point, prices, None, blocks, own=own))

    def propose(self, point: Floats) -> None:
        """Say where to fix the links if the run must end before the method has done so."""
        self._coordinator.last = self._point("propose", point)

    def residuals(self, primal: float, dual: float = np.nan) -> None:
        """Record the method's own residuals in this pass's row of the history."""
        tally = self._coordinator.tally
        tally.primal_residual, tally.dual_residual = float(primal), float(dual)

    def say(self, text: str) -> None:
        """Write a line in the log."""
        self._coordinator.say(text)

    def _point(self, caller: str, point: Floats, name: str = "point") -> Floats:
        return np.clip(_numbers(caller, name, point, len(self.links)), 0, 1)

    def _pass(self, answers: dict[int, Any]) -> Pass:
        layout = self._coordinator.layout
        values = np.full(len(layout.weights), np.nan)
        links, slopes = np.full((2, len(layout.link)), np.nan)
        for block, answer in answers.items():
            copies = layout.copies(block)
            values[block], links[copies], slopes[copies] = answer.value, answer.links, answer.slopes
        return Pass(self._coordinator.value(answers), values, links, slopes, answers)


def _numbers(caller: str, name: str, given: Any, count: int, each: str = "link") -> Floats:
    """A checked copy, so that nothing the method does later can change what was solved."""
    values = np.array(given, dtype=float)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"search.{caller}: {name} has the shape {values.shape}. "
            f"Give one number for each {each}, {count:,} in all."
        )
    if not np.isfinite(values).all():
        raise InputError(
            f"search.{caller}: {name} is None, or holds NaN or infinity. Give finite numbers."
        )
    return values + np.zeros(count)
