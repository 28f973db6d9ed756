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
from decomp.base.errors import InputError, count
from decomp.engine.options import check_count

MAX_STAGES = 1_000_000
Ends = Iterable[float | None] | float | None
Outcomes = Mapping[Any, float] | Iterable[Hashable]


@dataclass(frozen=True)
class Stage:
    """A Pyomo model of one period in one scenario, and the variables that link it to others.

    An indexed variable, a slice or a reference stands for its members. `Chain` has an example.

    Args:
        model: A Pyomo model with one objective, linear or convex quadratic.
        start: The states as the period begins. They equal the `end` of the one before, in order.
        end: The states as it ends.
        shared: Variables that are equal in all periods and scenarios.
    """

    model: Any
    start: Any = ()
    end: Any = ()
    shared: Any = ()


class Chain:
    """Optimise the expected sum of the objectives of `stage(period, scenario)`.

    Give at most one of `scenarios`, `noise` and `tree`. With the last two, no decision knows a
    later outcome.

    Args:
        stage: Returns the `Stage` of a period, counted from 0, and a scenario. With `noise` it gets
            the period's outcome in place of a scenario, and with a `tree` the outcomes so far.
        periods: How many there are.
        scenarios: A list of equally likely names, or a dict of probabilities. A scenario is known
            from the start.
        initial: The states before the first period. None leaves one, or all, free.
        final: The same after the last period.
        seasons: A label for each period. The shared variables are chosen once for each label.
        noise: The outcomes that each period draws from, or a function of the period that returns
            them.
        tree: The probability of each path of outcomes.
        cvar_weight: The weight that the objective gives to the mean of the worst outcomes.
        cvar_level: The worst are those in the lowest `1 - cvar_level` of the probability.

    Example:
        >>> import pyomo.environ as pyo
        >>> def day(period, price):
        ...     m = pyo.ConcreteModel()
        ...     m.level = pyo.Var([0, 1], bounds=(0, 10))
        ...     m.profit = pyo.Objective(expr=price * (m.level[0] - m.level[1]), sense=pyo.maximize)
        ...     return decomp.Stage(m, start=[m.level[0]], end=[m.level[1]])
        >>> chain = decomp.Chain(day, periods=2, scenarios=[1, 3], initial=[10])
        >>> round(decomp.solve(chain).objective)
        20
    """

    def __init__(
        self,
        stage: Callable[[int, Any], Stage],
        periods: int,
        scenarios: Outcomes | None = None,
        initial: Ends = None,
        final: Ends = None,
        *,
        seasons: Iterable[Hashable] | None = None,
        noise: Outcomes | Callable[[int], Outcomes] | None = None,
        tree: Mapping[tuple[Any, ...], float] | None = None,
        cvar_weight: float = 0,
        cvar_level: float = 0.95,
    ) -> None:
        check_function("stage", stage, "period", "scenario")
        check_count("periods", periods)
        self.stage, self.periods = stage, int(periods)
        kinds = {"scenarios": scenarios, "noise": noise, "tree": tree}
        if len(given := [key for key, value in kinds.items() if value is not None]) > 1:
            raise InputError(f"{' and '.join(given)} each say what is uncertain. Give only one.")
        self.scenarios = _probabilities("scenarios", ["base"] if scenarios is None else scenarios)
        if self.periods * len(self.scenarios) > MAX_STAGES:
            raise InputError(
                f"{self.periods:,} periods in {count(len(self.scenarios), 'scenario')} are too "
                f"many. A chain has at most {MAX_STAGES:,} stages: make the periods longer."
            )
        self.noise = None if noise is None else _noise(noise, self.periods)
        self.tree = None if tree is None else _tree(tree, self.periods)
        self.cvar_weight = _share("cvar_weight", cvar_weight, below_one=False)
        self.cvar_level = _share("cvar_level", cvar_level, below_one=True)
        self.initial, self.final = _ends("initial", initial), _ends("final", final)
        self.seasons = ["all"] * self.periods
        if seasons is not None:
            self.seasons = _labels("seasons", _in_order("seasons", seasons, "period"))
        if len(self.seasons) != self.periods:
            raise InputError(
                f"seasons has {count(len(self.seasons), 'label')} for "
                f"{count(self.periods, 'period')}. Give one for each period.",
                key="seasons",
            )

    def __repr__(self) -> str:
        uncertain = count(len(self.tree or self.scenarios), "path" if self.tree else "scenario")
        return f"Chain({count(self.periods, 'period')}, {'noise' if self.noise else uncertain})"


def stage_name(period: int, scenario: Any, chain: Chain | None = None) -> str:
    if chain and (chain.noise or chain.tree):
        return f"period {period} with the {'outcome' if chain.noise else 'history'} {scenario!r}"
    return f"period {period} of scenario '{scenario}'"


@contextmanager
def building(name: str) -> Iterator[None]:
    """Let an exception in the user's function say which stage it came from."""
    try:
        yield
    except Exception as error:
        error.add_note(f"Raised while building {name}.")
        raise


def check_function(key: str, function: Any, *arguments: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(
            f"{key} cannot be called as {key}({', '.join(arguments)}). "
            "Give a function that takes these arguments.",
            key=key,
        ) from None
    except ValueError:  # compiled functions may have no signature
        pass


def is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _labels(key: str, given: Any) -> list[Any]:
    if is_list(given):
        labels = list(given)
        if all(isinstance(label, Hashable) for label in labels):
            return labels
    raise InputError(
        f"{key} is not a list of names. Give one such as ['dry', 'wet'] or range(3).", key=key
    )


def _in_order(key: str, given: Any, place: str) -> Any:
    """The values of a dict or a series, which must be labelled by their places."""
    if isinstance(given, set | frozenset):
        raise InputError(f"{key} is a set, which has no order. Give a list.", key=key)
    if not hasattr(given, "keys"):
        return given
    labels = list(given.keys())
    if set(labels) == set(range(len(labels))):
        return [given[k] for k in range(len(labels))]
    if place == "period" and getattr(given, "ndim", 0) == 1 and given.index.dtype.kind in "Mm":
        return list(given.sort_index())
    raise InputError(
        f"{key} is labelled {', '.join(map(str, labels[:3]))}, which does not say which {place} is "
        f"which. Give a list in the order of the {place}s, or number them from 0.",
        key=key,
    )


def _probabilities(key: str, given: Any) -> dict[Any, float]:
    weighted = hasattr(given, "keys")
    names = _labels(key, given.keys() if weighted else given)
    if not 1 <= len(names) <= limits.SCENARIOS:
        raise InputError(
            f"{key} has {len(names):,} names. Give 1 to {limits.SCENARIOS:,}.", key=key
        )
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{key} lists '{twice}' twice. Give each a name of its own, or list it once in a dict "
            "of probabilities.",
            key=key,
        )
    shares = {name: given[name] if weighted else 1 / len(names) for name in names}
    for name, share in shares.items():
        if not isinstance(share, Real) or not float(share) > 0:
            raise InputError.at(
                key,
                f"the probability of '{name}' is {share!r}. "
                "Give a number above 0, or leave it out.",
            )
    if abs((total := math.fsum(shares.values())) - 1) > 1e-6:
        raise InputError.at(key, f"the probabilities add up to {total:.7g}. Make that 1.")
    return {name: float(share) / total for name, share in shares.items()}


def _noise(noise: Any, periods: int) -> list[dict[Any, float]]:
    """By period, the probability of each outcome."""
    if callable(noise):
        check_function("noise", noise, "period")
    same = None if callable(noise) else _probabilities("noise", noise)
    found, stages = [], 0
    for period in range(periods):
        found.append(same or _probabilities(f"noise({period})", noise(period)))
        if (stages := stages + len(found[-1])) > MAX_STAGES:
            raise InputError(
                f"noise has more than {MAX_STAGES:,} outcomes in all its periods together, and a "
                "chain has at most so many stages. Sample fewer outcomes for each period.",
                key="noise",
            )
    return found


def _tree(tree: Any, periods: int) -> dict[Any, float]:
    example = "Give one such as {('dry', 'dry'): 0.4, ('dry', 'wet'): 0.6}."
    if not hasattr(tree, "keys"):
        raise InputError(
            f"tree is not a dict from each path to its probability. {example}", key="tree"
        )
    if len(tree) > (most := min(limits.SCENARIOS, MAX_STAGES // periods)):
        raise InputError(
            f"tree has {len(tree):,} paths, and one of {count(periods, 'period')} may have "
            f"{most:,}. Sample it: keep fewer paths, or give independent outcomes as noise.",
            key="tree",
        )
    paths = _probabilities("tree", tree)
    for path in paths:
        if not isinstance(path, tuple) or len(path) != periods:
            raise InputError.at(
                "tree",
                f"the path {path!r} is not a tuple of {count(periods, 'outcome')}. "
                "Give one for each period, the first included.",
            )
    return paths


def _share(key: str, value: Any, below_one: bool) -> float:
    number = isinstance(value, Real) and not isinstance(value, bool)
    if not (number and 0 <= value <= 1) or (below_one and value == 1):
        allowed = "0 to below 1" if below_one else "0 to 1"
        raise InputError(
            f"{key} = {value!r} is out of range. Give a number from {allowed}.", key=key
        )
    return float(value)


def _ends(key: str, given: Any) -> list[float | None] | None:
    if given is None:
        return None
    given = _in_order(key, given, "state")
    values: list[Any] = list(given) if is_list(given) else [given]
    for value in values:
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(
                f"{key} holds {value!r}. Give a list with a finite number for each state, "
                "or None for one that is free.",
                key=key,
            )
    return [None if value is None else float(value) for value in values]
