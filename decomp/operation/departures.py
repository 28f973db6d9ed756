"""Statistics of a series that is laid out by day and time of day."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from decomp.base.arrays import Floats, Ints

FADING_H = 72.0  # the time constant of a lasting departure
SHAPE_SHARE, SHAPE_H = 0.2, 6.0  # so much of it is peculiar to some hours of the day
PAST_H, FUTURE_H = 48, 240  # how far back a forecast looks, and how far ahead that matters
SPIKE = 3.0  # a departure of more than so many usual ones says less and less
LEEWAY = 50.0  # by so many usual departures may a forecast pass the largest that it follows


def trimmed(values: Floats, kept: float = 0.98) -> Floats:
    """With the largest cut down, such as rare spikes."""
    most = np.quantile(abs(values), kept)
    return values.clip(-most, most)


def slope(later: Floats, earlier: Floats) -> float:
    """The share of one series' departures that another has repeated."""
    later, earlier = trimmed(later).ravel(), trimmed(earlier).ravel()
    return float(np.clip(later @ earlier / (earlier @ earlier or 1), 0, 1))


def steady_mean(days: Floats, weights: Floats, kept: float = 0.98) -> Floats:
    """A mean day for each row of weights, without the wiggles that chance would give it.

    This is James and Stein's shrinkage, of each octave of the day's harmonics. What all days share
    stays as it is.
    """
    middle = np.median(days, axis=0)
    departures = trimmed(days - middle, kept)
    means = middle + weights @ departures
    octave = np.frexp(np.arange(days.shape[1] // 2 + 1))[1]
    scatter = np.bincount(octave, np.fft.rfft(departures).var(axis=0) * (octave > 0))
    for mean, shares in zip(means, weights, strict=True):
        power = np.bincount(octave, abs(harmonics := np.fft.rfft(mean)) ** 2)
        chance = np.minimum(scatter * (shares @ shares) / np.maximum(power, 1e-12), 1)
        mean -= np.fft.irfft(chance[octave] * harmonics, len(mean))
    return means


def sizes(departures: Floats) -> Floats:
    """How large they usually are, by time of day and smoothed over an hour. It is never zero."""
    slots = departures.shape[1]
    size = gaussian_filter1d(abs(departures).mean(axis=0), slots / 24, mode="wrap")
    return size + 0.01 * size.mean() + 1e-12


class Persistence:
    """How departures from the usual day carry on. It is kriging, or a Gaussian process in time.

    A departure is the sum of a part that lasts for days and one that dies away sooner. Their shares
    and that rate are those which give the history's correlations after an interval and after a day.
    """

    def __init__(self, departures: Floats) -> None:
        day, size = departures.shape[1], sizes(trimmed(departures, 0.99))
        self.size = np.maximum(size, 0.2 * size.mean())  # or a stir in a dead hour would say much
        self.hour = max(day // 24, 1)
        scaled = trimmed(departures / self.size).ravel()
        products = np.array([scaled[lag:] @ scaled[:-lag] for lag in (1, day)])
        soon, later = products.clip(0) / (scaled @ scaled or 1)
        hours = (lags := np.arange(FUTURE_H * self.hour)) * 24 / day
        shape = np.exp(-abs((hours + 12) % 24 - 12) / SHAPE_H)
        lasting = np.exp(-hours / FADING_H) * (1 - SHAPE_SHARE + SHAPE_SHARE * shape)
        # The usual day is fitted to the same days, which hides about half of what lasts.
        self.share = share = min(2 * later / lasting[day], soon / lasting[1], 0.99)
        rate = np.clip((soon - share * lasting[1]) / (1 - share), 0, 0.999)
        self.correlation = share * lasting + (1 - share) * rate**lags
        # The last interval counts alone, and those before it by the hour.
        self.ages = np.append(0, np.arange(PAST_H) * self.hour + (self.hour + 1) // 2)
        self.inverse = np.linalg.inv(self.correlation[abs(self.ages[:, None] - self.ages)])

    def ahead(self, departures: Floats, slots: Ints) -> Floats:
        """The departures to come. `slots` has the times of day of the past ones, and of those."""
        size, past = self.size[slots], len(departures)
        latest = (departures / size[:past])[::-1][: PAST_H * self.hour + 1]
        seen = np.zeros(PAST_H * self.hour + 1)
        seen[: len(latest)] = np.arcsinh(latest / SPIKE)
        weights = self.inverse @ np.append(seen[0], seen[1:].reshape(PAST_H, -1).mean(axis=1))
        lags = np.arange(1, len(slots) - past + 1)[:, None] + self.ages
        coming = SPIKE * np.sinh(self.correlation.take(lags, mode="clip") @ weights)
        # After a history that barely moved, sinh would magnify a slight overshoot without limit.
        most = abs(latest).max() + LEEWAY
        return coming.clip(-most, most) * size[past:]
