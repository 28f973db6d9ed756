"""Synthetic market data for the example: the shapes are typical, the numbers made up."""

import numpy as np

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid

SIGNAL_STEP_S = 2


def prices(grid: Grid) -> dict[str, Floats]:
    """Hourly prices: an afternoon peak, cheap weekends, spells of weather and a few spikes."""
    day = np.repeat(np.arange(grid.days), np.diff(grid.day_edges))
    weekend = np.array([date.weekday() >= 5 for date in grid.dates])[day]
    summer = np.cos(2 * np.pi * (np.array([d.month for d in grid.dates])[day] - 7) / 12) / 2 + 0.5

    def bump(hour: float, width_h: float) -> Floats:
        return np.exp(-(((grid.clock - hour + 12) % 24 - 12) ** 2) / (2 * width_h**2))

    shape = (
        1
        - 0.3 * bump(3, 2.5)
        + summer * 0.85 * bump(17, 3)
        + (1 - summer) * (0.5 * bump(7, 1.5) + 0.55 * bump(18, 2))
    )
    weather, scarcity = _wander(1, grid.intervals, 60), _wander(2, grid.intervals, 3)
    spikes = np.maximum(scarcity + 0.5 * weather - 1.5, 0) * np.maximum(shape - 1, 0)
    level = shape * np.where(weekend, 0.85, 1) * np.exp(0.17 * weather)
    energy = 30 * level * np.exp(0.06 * scarcity) + 70 * spikes
    return {
        "energy": energy,
        "regulation": 17 * np.sqrt(level) * np.exp(0.5 * _wander(3, len(day), 3)) + 50 * spikes,
        "mileage": 4.5 * np.exp(0.5 * _wander(4, len(day), 2)),
        "reserve": 1.7 * level * np.exp(0.8 * _wander(5, len(day), 2)) + 15 * spikes,
    }


def signal(days: int) -> Floats:
    """A signal like PJM's RegD: standard deviation 0.30, mileage 15 an hour, little net energy.

    It is shaped in frequency, which makes it periodic: it repeats without a jump.
    """
    samples = days * 86_400 // SIGNAL_STEP_S
    frequency = np.fft.rfftfreq(samples, SIGNAL_STEP_S)
    slow, fast = frequency * 2_400, frequency * 425  # corners at these periods, in seconds
    gain = slow / np.hypot(1, slow) / (1 + fast**2)
    noise = np.random.RandomState(0).standard_normal(samples)
    wave = np.fft.irfft(np.fft.rfft(noise) * gain, samples)
    return (0.3 * wave / wave.std()).clip(-1, 1)


def _wander(seed: int, hours: int, memory_h: float) -> Floats:
    """Normal noise of unit variance that forgets its past over about `memory_h`."""
    weights = np.exp(-np.arange(8 * memory_h) / memory_h)
    noise = np.random.RandomState(seed).standard_normal(hours + len(weights) - 1)
    return np.convolve(noise, weights / np.linalg.norm(weights), mode="valid")
