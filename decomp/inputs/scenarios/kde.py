"""New days that resemble history, from a conditional kernel density.

After Yang et al., sections II and III-A: cluster the days into patterns, fit a density to each
pair of consecutive intervals of a pattern, and sample a pool of days from each, step by step.
"""

from collections.abc import Mapping

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.inputs.grid import Grid
from decomp.inputs.scenarios.generator import Purpose, stream
from decomp.inputs.scenarios.patterns import cluster
from decomp.inputs.scenarios.resample import DayPool, ordinary_days
from decomp.inputs.stored import StoredSeries


def kernel_pool(
    prices: Mapping[str, StoredSeries],
    history: Grid,
    seed: int,
    patterns: int | None,
    days_each: int,
) -> DayPool:
    days, intervals = ordinary_days(history), 86_400 // history.step_s
    index = history.day_edges[days, None] + np.arange(intervals)
    observed = np.stack([stored.on(history)[index] for stored in prices.values()], axis=2)
    labels = cluster(observed, patterns)

    made, history_days, shares = [], [], []
    for pattern in range(labels.max() + 1):
        members = np.flatnonzero(labels == pattern)
        random = stream(seed, Purpose.POOL, pattern)
        paths, nearest = sample_days(observed[members], days_each, random)
        made.append(paths)
        history_days.append(days[members[nearest]])
        shares.append(np.full(days_each, len(members) / len(days) / days_each))

    # The kernel's tail must not make negative a price that never was.
    pool = np.maximum(np.concatenate(made), np.where(observed.min(axis=(0, 1)) < 0, -np.inf, 0))
    by_series = np.ascontiguousarray(pool.transpose(2, 0, 1))
    by_series.flags.writeable = False
    return DayPool(
        np.concatenate(history_days),
        np.cumsum(shares),
        dict(zip(prices, by_series, strict=True)),
        (seed, patterns, days_each),
    )


def sample_days(observed: Floats, count: int, random: np.random.RandomState) -> tuple[Floats, Ints]:
    """Days like `observed` (day, interval, series), and the day that each follows at noon.

    The density of two consecutive values is a mixture with one normal kernel a day. Given the
    first value, a step picks a kernel by its likelihood and draws the second value from it.
    """
    days, intervals, series = observed.shape
    mean, spread = observed.mean(axis=0), observed.std(axis=0)
    # Scott's rule in two dimensions, on a spread that a price spike does not inflate.
    low, high = np.quantile(observed, [0.25, 0.75], axis=0)
    width = np.minimum(spread, (high - low) / 1.349) * days ** (-1 / 6)
    scores = (observed - mean) * _reciprocal(spread)
    # Kernels have the data's correlation. Without it they add noise that storage would trade on.
    rho = (scores[:, 1:] * scores[:, :-1]).mean(axis=0).clip(-1, 1) * (width[:-1] > 0)

    paths = np.empty((count, intervals, series))
    kernel = at_noon = random.randint(days, size=count, dtype=np.int64)
    paths[:, 0] = observed[kernel, 0] + width[0] * random.standard_normal((count, series))
    for t in range(1, intervals):
        scale = _reciprocal(width[t - 1])
        here, centres = paths[:, t - 1] * scale, observed[:, t - 1] * scale
        kernel = _pick(here, centres, random.random_sample(count))
        fresh = np.sqrt(1 - rho[t - 1] ** 2) * random.standard_normal((count, series))
        paths[:, t] = observed[kernel, t] + width[t] * (
            rho[t - 1] * (here - centres[kernel]) + fresh
        )
        if t == intervals // 2:
            at_noon = kernel
    # Smoothing adds the kernel's variance to the data's. Take it out again.
    return mean + (paths - mean) / np.hypot(1, width * _reciprocal(spread)), at_noon


def _pick(points: Floats, centres: Floats, chance: Floats) -> Ints:
    """For each point, one of the unit normal kernels, in proportion to its density there."""
    squares = sum((points[:, None, s] - centres[:, s]) ** 2 for s in range(points.shape[1]))
    cumulative = np.exp((np.min(squares, axis=1, keepdims=True) - squares) / 2).cumsum(axis=1)
    return (cumulative[:, :-1] <= chance[:, None] * cumulative[:, -1:]).sum(axis=1)


def _reciprocal(values: Floats) -> Floats:
    """1 / values, and 0 where a series does not vary."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-12)
