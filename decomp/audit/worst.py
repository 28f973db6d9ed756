"""Keeps the worst case of each check, with its place, while the samples stream past."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from decomp.audit.findings import Check, Kind
from decomp.base.arrays import Floats

Limit = float | Floats


@dataclass(frozen=True)
class Place:
    """Whose values an array holds, and when each of them begins."""

    scenario: str | None = None
    storage: str | None = None
    start_s: float | None = None  # Unix time of the first value
    step_s: float = 0.0
    key: str | None = None

    def time(self, index: int) -> str | None:
        if self.start_s is None:
            return None
        moment = datetime.fromtimestamp(self.start_s + index * self.step_s, UTC)
        return moment.isoformat().replace("+00:00", "Z")


@dataclass(frozen=True)
class Scale:
    """What a breach is measured against."""

    size: float
    units: str


SHARE = Scale(1.0, "")


class Worst:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.checks: dict[str, Check] = {}

    def limit(self, name: str, excess: ArrayLike, scale: Scale, place: Place) -> None:
        """A constraint, which holds where `excess` is at most zero."""
        self._note(name, "constraint", excess, scale, place)

    def between(
        self, name: str, values: ArrayLike, low: Limit, high: Limit, scale: Scale, place: Place
    ) -> None:
        excess = np.maximum(np.subtract(low, values), np.subtract(values, high))
        self.limit(name, excess, scale, place)

    def figure(self, name: str, error: ArrayLike, scale: Scale, place: Place) -> None:
        """A reported figure, which is right where it differs by nothing from the audit's."""
        self._note(name, "figure", np.abs(error), scale, place)

    def _note(self, name: str, kind: Kind, excess: ArrayLike, scale: Scale, place: Place) -> None:
        values = np.ravel(excess)
        index = int(values.argmax())  # the first NaN, if there is one
        amount = math.inf if math.isnan(values[index]) else max(0.0, float(values[index]))
        relative = amount / scale.size if math.isfinite(amount) else math.inf
        if name in self.checks and relative <= self.checks[name].relative:
            return
        where = (place.scenario, place.storage, place.time(index), place.key) if amount else ()
        passed = relative <= self.tolerance
        self.checks[name] = Check(name, kind, passed, relative, amount, scale.units, *where)
