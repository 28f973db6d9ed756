"""Scenarios as errors around a forecast.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy Storage",
equations 16, 17 and 19: a price is its forecast times 1 + e, where e is normal, with a standard
deviation that grows linearly with lead time.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.inputs.scenarios.generator import Purpose, daily_normals, stream
from decomp.inputs.stored import StoredSeries

SIGNAL = "regulation.signal"
# Each series has its own row of the draws, so adding or dropping a market leaves the others alone.
# A series with no row here has a seed of its own. Saved results depend on these numbers.
ROWS = {
    "energy.price": 0,
    "reserve.price": 1,
    "regulation.price": 2,
    "regulation.mileage_price": 3,
    "regulation.price_up": 2,
    "regulation.mileage_price_up": 3,
    "regulation.price_down": 4,
    "regulation.mileage_price_down": 5,
    "regulation.mileage_ratio": 6,
}


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    grid: Grid
    keys: tuple[str, ...]
    draws_from: Mapping[str, Grid]
    stored_series: Mapping[str, StoredSeries]
    seed: int
    error: float  # two standard deviations, as a fraction of the price
    full_error_h: float  # the lead time at which the error stops growing
    autocorrelation: float  # of errors one hour apart

    def day(self, day: int, scenario: int, base: Mapping[str, Floats]) -> dict[str, Floats]:
        span = self.grid.day(day)
        intervals = span.stop - span.start
        random = stream(self.seed, Purpose.DAY, scenario, day)
        position = random.random_sample()
        rows = 1 + max((ROWS.get(key, 0) for key in self.keys), default=0)
        factors = self._factors(self.seed, random.standard_normal((rows, intervals)), day, scenario)
        values = {}
        for key in self.keys:
            if key == SIGNAL:
                values[key] = self._window(position, intervals)
            elif key in ROWS:
                values[key] = base[key] * factors[ROWS[key]]
            else:
                seed = self.seed + (1 + zlib.crc32(key.encode())) * 2**64
                noise = stream(seed, Purpose.DAY, scenario, day).standard_normal((1, intervals))
                values[key] = base[key] * self._factors(seed, noise, day, scenario)[0]
        return values

    def _factors(self, seed: int, errors: Floats, day: int, scenario: int) -> Floats:
        span = self.grid.day(day)
        if self.autocorrelation:
            errors = self._correlated(seed, errors, day, scenario)
        errors *= self.error / 2
        if span.start * self.grid.dt < self.full_error_h:
            lead_h = np.arange(span.start, span.stop) * self.grid.dt
            errors *= np.minimum(lead_h, self.full_error_h) / self.full_error_h
        return np.maximum(1 + errors, 0)  # no price changes its sign

    def _correlated(self, seed: int, noise: Floats, day: int, scenario: int) -> Floats:
        """One day of a stationary AR(1) process that runs unbroken through the horizon.

        The process is drawn at the ends of days first, at one number a day, and each day's noise
        is then made to lead from its start to its end. So no day needs another's noise.
        """
        memory = self.autocorrelation**self.grid.dt
        weights = _past_weights(self.grid, memory, day)
        midnights = range(day + 1 - len(weights), day + 2)
        steps = daily_normals(seed, Purpose.MIDNIGHTS, scenario, midnights)[:, : len(noise)]
        drivers = np.concatenate([(weights @ steps[:-1])[None], steps[-1:], noise.T])
        return drivers.T @ _bridge(memory, noise.shape[1])

    def _window(self, position: float, intervals: int) -> Floats:
        """A day of the signal from a random sample on, wrapping round at its end."""
        stored, pool = self.stored_series[SIGNAL], self.draws_from[SIGNAL]
        first, total = stored.first(pool) * stored.samples, pool.intervals * stored.samples
        start, count = int(position * total), intervals * stored.samples
        pieces = []
        while count:
            pieces.append(stored.stretch(first + start, min(count, total - start)))
            start, count = 0, count - len(pieces[-1])
        return (np.concatenate(pieces) if len(pieces) > 1 else pieces[0]).reshape(intervals, -1)


@lru_cache(maxsize=1024)
def _past_weights(grid: Grid, memory: float, day: int) -> Floats:
    """The AR(1) weights, at the start of `day`, of the earlier days' innovations above 1e-16."""
    edges = grid.day_edges[: day + 1]
    weights = memory ** (edges[-1] - edges)
    weights[1:] *= np.sqrt(1 - memory ** (2 * np.diff(edges)))
    return weights[np.argmax(weights > 1e-16) :]


@lru_cache(maxsize=16)
def _bridge(memory: float, intervals: int) -> Floats:
    """The matrix from (state before the day, the day's step, white noise) to the day's path."""
    lag = np.arange(intervals) - np.arange(intervals)[:, None]
    response = np.triu(memory ** np.abs(lag)) * np.sqrt(1 - memory**2)
    # Only the noise along `towards` moves the day's last value; the step takes its place.
    towards = response[:, -1] / np.linalg.norm(response[:, -1])
    step = towards @ response
    return np.vstack(
        [memory ** np.arange(1, intervals + 1), step, response - np.outer(towards, step)]
    )
