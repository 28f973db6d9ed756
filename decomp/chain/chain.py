"""What a user writes: a stage for each period and scenario, and the chain that links them."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any

from decomp.base import limits
from decomp.base.errors import InputError
from decomp.engine.options import check_count

MAX_STAGES = 1_000_000
Ends = Iterable[float | None] | float | None


@dataclass(frozen=True)
class Stage:
    """A Pyomo model of one period in one scenario, and the variables that link it to others.

    The `end` of a period equals the `start` of the next, position by position. The `shared`
    variables are equal in all periods and scenarios. An indexed variable, a slice or a reference
    stands for its members.
    """

    model: Any
    start: Any = ()
    end: Any = ()
    shared: Any = ()


class Chain:
    """Optimise the expected sum of the objectives of `stage(period, scenario)`.

    Periods count from 0. `scenarios` is a list of equally likely names, or a dict of
    probabilities. `initial` and `final` fix the states before the first period and after the last;
    None leaves one, or all, free. With `seasons`, a label for each period, the shared variables
    are chosen once for each label.
    """

    def __init__(
        self,
        stage: Callable[[int, Any], Stage],
        periods: int,
        scenarios: Mapping[Any, float] | Iterable[Hashable] | None = None,
        initial: Ends = None,
        final: Ends = None,
        *,
        seasons: Iterable[Hashable] | None = None,
    ) -> None:
        check_function("stage", stage, "period", "scenario")
        check_count("periods", periods)
        self.stage, self.periods = stage, int(periods)
        self.scenarios = _probabilities(["base"] if scenarios is None else scenarios)
        if self.periods * len(self.scenarios) > MAX_STAGES:
            raise InputError(
                f"{self.periods:,} periods in {len(self.scenarios):,} scenario(s) are too many. "
                f"A chain has at most {MAX_STAGES:,} stages: make the periods longer."
            )
        self.initial, self.final = _ends("initial", initial), _ends("final", final)
        self.seasons = ["all"] * self.periods
        if seasons is not None:
            self.seasons = _labels("seasons", _in_order("seasons", seasons, "period"))
        if len(self.seasons) != self.periods:
            raise InputError(
                f"seasons has {len(self.seasons)} label(s) for {self.periods} period(s). "
                "Give one for each period."
            )

    def __repr__(self) -> str:
        return f"Chain({self.periods} period(s), {len(self.scenarios)} scenario(s))"


def stage_name(period: int, scenario: Any) -> str:
    return f"period {period} of scenario '{scenario}'"


@contextmanager
def building(period: int, scenario: Any) -> Iterator[None]:
    """Let an exception in the user's function say which stage it came from."""
    try:
        yield
    except Exception as error:
        error.add_note(f"Raised while building {stage_name(period, scenario)}.")
        raise


def check_function(key: str, function: Any, *arguments: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(
            f"{key} cannot be called as {key}({', '.join(arguments)}). "
            "Give a function that takes these arguments."
        ) from None
    except ValueError:  # compiled functions may have no signature
        pass


def _labels(key: str, given: Any) -> list[Any]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        labels = list(given)
        if all(isinstance(label, Hashable) for label in labels):
            return labels
    raise InputError(f"{key} is not a list of names. Give one such as ['dry', 'wet'] or range(3).")


def _in_order(key: str, given: Any, place: str) -> Any:
    """The values of a dict or a series, which must be labelled by their places."""
    if isinstance(given, set | frozenset):
        raise InputError(f"{key} is a set, which has no order. Give a list.")
    if not hasattr(given, "keys"):
        return given
    labels = list(given.keys())
    if set(labels) == set(range(len(labels))):
        return [given[k] for k in range(len(labels))]
    if place == "period" and getattr(given, "ndim", 0) == 1 and given.index.dtype.kind in "Mm":
        return list(given.sort_index())
    raise InputError(
        f"{key} is labelled {', '.join(map(str, labels[:3]))}, which does not say which {place} is "
        f"which. Give a list in the order of the {place}s, or number them from 0."
    )


def _probabilities(scenarios: Any) -> dict[Any, float]:
    weighted = hasattr(scenarios, "keys")
    names = _labels("scenarios", scenarios.keys() if weighted else scenarios)
    if not 1 <= len(names) <= limits.SCENARIOS:
        raise InputError(f"scenarios has {len(names):,} names. Give 1 to {limits.SCENARIOS:,}.")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"scenarios lists '{twice}' twice. Give each a name of its own.")
    shares = {name: scenarios[name] if weighted else 1 / len(names) for name in names}
    for name, share in shares.items():
        if not isinstance(share, Real) or not float(share) > 0:
            raise InputError(
                f"scenarios: the probability of '{name}' is {share!r}. "
                "Give a number above 0, or leave the scenario out."
            )
    if abs((total := math.fsum(shares.values())) - 1) > 1e-6:
        raise InputError(f"scenarios: the probabilities add up to {total:.7g}. Make that 1.")
    return {name: float(share) / total for name, share in shares.items()}


def _ends(key: str, given: Any) -> list[float | None] | None:
    if given is None:
        return None
    given = _in_order(key, given, "state")
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    values: list[Any] = list(given) if listed else [given]
    for value in values:
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(
                f"{key} holds {value!r}. Give a list with a finite number for each state, "
                "or None for one that is free."
            )
    return [None if value is None else float(value) for value in values]
