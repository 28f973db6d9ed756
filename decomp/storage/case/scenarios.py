"""The [scenarios] table, and the names and probabilities of a case's scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from decomp.base import limits
from decomp.base.arrays import Floats
from decomp.base.errors import InputError, nearest
from decomp.inputs.fields import (
    Day,
    Fraction,
    NonNegative,
    Table,
    fraction,
    labelled,
    listed,
    positive,
    whole,
)
from decomp.inputs.stored import StoredSeries

_HISTORY = ("history_start", "history_days")
METHOD_KEYS = {
    "forecast": ("error", "full_error_h", "autocorrelation"),
    "resample": _HISTORY,
    "kde": (*_HISTORY, "patterns", "days_per_pattern"),
}


def _probabilities(given: Any) -> tuple[float, ...] | dict[str, float]:
    given = given if (series := labelled(given)) is None else series
    by_name = isinstance(given, Mapping) or hasattr(given, "iloc")
    values = given.values() if isinstance(given, Mapping) else listed(given)
    shares = [fraction(positive(p)) for p in values]
    if abs(sum(shares) - 1) > 1.001e-3:  # admits three of 0.333
        raise ValueError(f"they add up to {sum(shares):g}. Make them add up to 1.")
    if not by_name:
        return tuple(shares)
    named = {str(name): share for (name, _), share in zip(given.items(), shares, strict=True)}
    if len(named) < len(shares):
        raise ValueError("a scenario is named twice. Give each one probability.")
    return named


class Scenarios(Table):
    probabilities: (
        Annotated[tuple[float, ...] | dict[str, float], PlainValidator(_probabilities)] | None
    ) = None
    count: Annotated[int, whole(1, limits.SCENARIOS)] | None = None
    seed: Annotated[int, whole(0, 2**63 - 1)] = 0
    method: Literal["forecast", "resample", "kde"] = "forecast"
    vary: Annotated[tuple[str, ...], BeforeValidator(listed)] | None = None
    error: Fraction = 0.2
    full_error_h: NonNegative = 24.0
    autocorrelation: Fraction = 0.0
    history_start: Day | None = None
    history_days: Annotated[int, whole(1, limits.DAYS)] | None = None
    patterns: Annotated[int, whole(1, 20)] | None = None
    days_per_pattern: Annotated[int, whole(1, 5_000)] = 500

    @property
    def unused(self) -> set[str]:
        """The keys that have no effect, given the others."""
        if self.count is None:
            return set(type(self).model_fields) - {"probabilities"}
        others = {key for keys in METHOD_KEYS.values() for key in keys}
        return others - set(METHOD_KEYS[self.method])

    def carried_over(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The keys that still make sense once `changes` are made."""
        stale = set()
        if changes.get("method", self.method) != self.method:
            new = METHOD_KEYS.get(str(changes["method"]), ())
            stale |= set(METHOD_KEYS[self.method]) - set(new)
        if changes.get("count", self.count) != self.count:
            stale |= {"probabilities"} if changes["count"] else set(type(self).model_fields)
        return {key: value for key, value in self if key not in stale}

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        for key, field in type(self).model_fields.items():
            if key in self.unused and getattr(self, key) != field.default:
                if self.count is None:
                    raise ValueError(f"{key} is for generated scenarios. Add count, or remove it.")
                method = next(name for name, keys in METHOD_KEYS.items() if key in keys)
                raise ValueError(
                    f'{key} has no effect with method = "{self.method}". '
                    f'Set method = "{method}", or remove it.'
                )
        if self.autocorrelation == 1:
            raise ValueError("autocorrelation = 1 never forgets. Give less, such as 0.999.")
        return self


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """The scenarios of a case. The name of a generated scenario is its number."""

    names: tuple[str, ...]
    probabilities: Floats

    def select(self, indices: list[int]) -> "ScenarioSet":
        shares = self.probabilities[indices]
        return ScenarioSet(tuple(self.names[index] for index in indices), shares / shares.sum())


def scenario_set(
    table: Scenarios, series: Mapping[str, StoredSeries], chosen: ScenarioSet | None
) -> ScenarioSet:
    """The scenarios that the table and the series agree on; `chosen` is a selection to keep."""
    labels = {key: names for key, each in series.items() if (names := each.metadata.scenarios)}
    first = next(iter(labels), None)
    if table.count is not None:
        for key, names in labels.items():
            if len(names) > 1:
                raise InputError(
                    f"scenarios.count generates scenarios, but {key} has {len(names):,} of its "
                    "own. Remove count, or keep one of them with where = { scenario = ... }.",
                    key="scenarios.count",
                )
        return chosen or _weighted(tuple(map(str, range(table.count))), table)

    names = chosen.names if chosen else labels[first] if first else ("0",)
    for key, own in labels.items():
        odd = set(names) - set(own) if chosen else set(names) ^ set(own)
        if odd:
            raise InputError(
                f"{key} and {'the case' if chosen else first} have different scenarios: only one "
                f"has {min(odd)!r}. Give them the same labels, or one of them no scenario column.",
                key=key,
            )
    if len(names) > limits.SCENARIOS:
        raise InputError(
            f"{first} has {len(names):,} scenarios. Keep {limits.SCENARIOS:,} at most.",
            key=str(first),
        )
    return chosen or _weighted(names, table)


def _weighted(names: tuple[str, ...], table: Scenarios) -> ScenarioSet:
    given = table.probabilities or (1.0,) * len(names)
    if isinstance(given, dict):
        for name in sorted(given.keys() - set(names)):
            raise InputError.at(
                "scenarios.probabilities", f"no scenario {name!r}. {nearest(name, names)}"
            )
        given = tuple(given[name] for name in names if name in given)
    if len(given) != len(names):
        raise InputError.at(
            "scenarios.probabilities",
            f"there are {len(given):,} for {len(names):,} scenarios. Give one for each.",
        )
    shares = np.array(given)
    return ScenarioSet(names, shares / shares.sum())
