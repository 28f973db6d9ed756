"""The days from which a microgrid's months are drawn, each with the errors of its forecast.

After Yang et al., sections II and III-A.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from decomp.base import limits
from decomp.base.arrays import Floats, Ints
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.scenarios.generator import Purpose, stream
from decomp.inputs.scenarios.kde import sample_days
from decomp.inputs.scenarios.patterns import cluster
from decomp.inputs.scenarios.resample import ordinary_days
from decomp.storage.case import Case
from decomp.storage.case.microgrid import Microgrid


@dataclass(frozen=True)
class DayTypes:
    """Values are by (day, load or undispatched generator, interval)."""

    keys: list[str]  # of those series
    history: Grid
    actual: Floats
    error: Floats
    most: Floats  # by series: a generator's rating, taken as the most in its history
    shares: Floats  # the probability of each day
    types: int

    def draw(self, seed: int, months: int, days: int) -> Ints:
        """The days of each month."""
        chance = stream(seed, Purpose.DAY).random_sample((months, days))
        return self.shares.cumsum()[:-1].searchsorted(chance, side="right")


def forecast_keys(case: Case) -> dict[str, str]:
    """For each series that is drawn, that of its forecast: itself, if it has none."""
    tables = {f"{key}.power": each for key, each in case.loads.items()} | {
        f"{key}.available": each for key, each in case.generators.items() if not each.dispatchable
    }
    return {
        key: key if each.forecast is None else f"{key.rpartition('.')[0]}.forecast"
        for key, each in tables.items()
    }


def pool(case: Case, terms: Microgrid) -> DayTypes:
    keys = forecast_keys(case)
    history, past = case.history([*keys, *keys.values()])
    index = history.day_edges[ordinary_days(history), None] + np.arange(86_400 // history.step_s)
    actual, forecast = (
        np.stack([past[key][index] for key in each], axis=1) for each in (keys, keys.values())
    )
    rated = [key.startswith("generator") for key in keys]
    most = np.where(rated, np.maximum(actual, forecast).max(axis=(0, 2)), np.inf)[:, None]
    error, shares, types = forecast - actual, np.full(len(actual), 1 / len(actual)), 1
    if terms.method == "kde":
        actual, error, shares = _sampled(actual, error, terms)
        actual, types = np.clip(actual, 0, most), len(actual) // terms.days_per_pattern
    return DayTypes(list(keys), history, actual, error, most, shares, types)


def _sampled(actual: Floats, error: Floats, terms: Microgrid) -> tuple[Floats, Floats, Floats]:
    """A type of day is one pattern of each series. Errors are drawn apart from the values."""
    labels = [cluster(series[..., None], terms.patterns) for series in actual.transpose(1, 0, 2)]
    counts, each = [int(own.max()) + 1 for own in labels], terms.days_per_pattern
    if (types := math.prod(counts)) * each > limits.POOL_DAYS:
        raise InputError(
            f"microgrid: {types:,} types of day x {each:,} days are above the limit of "
            f"{limits.POOL_DAYS:,}. Lower patterns or days_per_pattern."
        )
    made, shares = np.empty((2, types, each, *actual.shape[1:])), np.ones(types)
    for kind, patterns in enumerate(product(*map(range, counts))):
        for series, pattern in enumerate(patterns):
            members = labels[series] == pattern
            shares[kind] *= members.mean()
            random = stream(terms.seed, Purpose.POOL, kind, series)
            for days, seen in zip(made, (actual, error), strict=True):
                paths, _ = sample_days(seen[members, series, :, None], each, random)
                days[kind, :, series] = paths[..., 0]
    actual, error = made.reshape(2, -1, *actual.shape[1:])
    return actual, error, shares.repeat(each) / each
