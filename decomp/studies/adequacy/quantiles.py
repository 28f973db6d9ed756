"""The distributions of load, wind and sun, given the calendar and each other: (14)-(16), (37)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from decomp.base.arrays import Floats, Ints
from decomp.studies.adequacy.history import CELLS, HOURS, MONTHS, History
from decomp.studies.adequacy.regression import Design, regress

LEVELS = np.linspace(0.05, 0.95, 10)
EDGES = np.r_[0, LEVELS, 1]
# The weights of smoothness from level to level, and from cell to cell. The paper gives none.
ACROSS_LEVELS, ACROSS_CELLS = 100.0, 1000.0
# A tail is followed for so many mean excesses: above, until its chance is under 1e-12.
TAILS = np.linspace(10, 0, 101)[:-1], np.linspace(0, 25, 501)[1:]


@dataclass(frozen=True, eq=False)
class Fit:
    """One series: quantiles that add up over its calendar, and a slope on each of its drivers."""

    effects: Floats  # by indicator and level
    slopes: Floats  # by driver and cell

    @classmethod
    def of(cls, y: Floats, indicators: Ints, cell: Ints, drivers: list[Floats]) -> "Fit":
        """`indicators` holds the columns that are 1 in each hour. Column 0 is the intercept."""
        own, levels = int(indicators.max()) + 1, len(LEVELS)
        used = [k for k, driver in enumerate(drivers) if driver.any()]
        shared = own * levels + np.arange(CELLS * len(used))
        design = Design(
            np.column_stack([indicators, *(own + CELLS * k + cell for k in range(len(used)))]),
            np.column_stack([np.ones(indicators.shape), *(drivers[k] for k in used)]),
            np.array([np.r_[levels * np.arange(own) + level, shared] for level in range(levels)]),
        )
        steps, bends = (ACROSS_LEVELS * _squared(np.diff(np.eye(levels), n, 0)) for n in (1, 2))
        penalty = linalg.block_diag(bends, *[steps] * (own - 1), *[_roughness()] * len(used))
        x = regress(design, y, LEVELS, penalty)
        slopes = np.zeros((len(drivers), CELLS))
        slopes[used] = x[shared].reshape(-1, CELLS)
        return cls(x[: own * levels].reshape(own, levels), slopes)

    def quantiles(self, indicators: Ints) -> Floats:
        return np.sort(self.effects[indicators].sum(axis=1))

    def rest(self, y: Floats, cell: Ints, drivers: list[Floats]) -> Floats:
        """What the drivers leave unexplained."""
        return y - (self.slopes[:, cell] * drivers).sum(axis=0)


class QuantileModel:
    """Wind and load are held less what their drivers explain, so the three are independent."""

    def __init__(self, history: History) -> None:
        self.history, self.peak_mw = history, float(history.load.max())
        cell, wind, solar = history.cell, history.wind, history.solar
        share = history.load / self.peak_mw
        self.load = Fit.of(share, self._calendar(history), cell, [wind, solar])
        self.wind = Fit.of(wind, _month_and_hour(cell), cell, [solar])

        rests = self._rests(history)
        ends = self.load.quantiles(self._calendar(history))[:, [0, -1]]
        beyond = ends[:, 0] - rests["load"], rests["load"] - ends[:, 1]
        self.mean_excess = [each[each > 0].mean() if (each > 0).any() else 0.0 for each in beyond]
        # By cell, the values at EDGES.
        self.solar_knots, self.wind_knots = (
            np.array([np.quantile(rests[name][cell == each], EDGES) for each in range(CELLS)])
            for name in ("solar", "wind")
        )
        inner = self.wind.quantiles(_month_and_hour(np.arange(CELLS)))
        self.wind_knots[:, 1:-1] = inner.clip(self.wind_knots[:, :1], self.wind_knots[:, -1:])

    def net_load(self, wind_mw: float, solar_mw: float, step_mw: float) -> tuple[Floats, Floats]:
        """Multiples of `step_mw`, and by cell the share of all hours with that net load: (24)."""
        (by_wind, by_sun), (wind_by_sun,) = self.peak_mw * self.load.slopes, self.wind.slopes
        wind = wind_mw - by_wind
        solar = solar_mw - by_sun + wind * wind_by_sun
        first, shares = self._load(step_mw)
        for mw, knots in ((wind, self.wind_knots), (solar, self.solar_knots)):
            start, masses = _sampled(np.sort(-mw[:, None] * knots) / step_mw, EDGES)
            first, shares = first + start, signal.fftconvolve(shares, masses, axes=1)
        return step_mw * (first + np.arange(shares.shape[1], dtype=float)), np.maximum(shares, 0)

    def shares(self, other: History) -> dict[str, Floats]:
        """The share of each series' hours in each bin between the fitted quantiles: (42)."""
        limits = {
            "load": self.load.quantiles(self._calendar(other)),
            "wind": self.wind_knots[other.cell, 1:-1],
            "solar": self.solar_knots[other.cell, 1:-1],
        }
        shares = {}
        for name, rest in self._rests(other).items():
            # A value on several limits, as the sun's is at night, is spread over their bins.
            edges = np.pad(limits[name], ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
            inside = (edges[:, :-1] <= rest[:, None]) & (rest[:, None] <= edges[:, 1:])
            weights = inside * np.diff(EDGES)
            shares[name] = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
        return shares

    def _rests(self, hours: History) -> dict[str, Floats]:
        cell, wind, solar = hours.cell, hours.wind, hours.solar
        load = self.load.rest(hours.load / self.peak_mw, cell, [wind, solar])
        return {"load": load, "wind": self.wind.rest(wind, cell, [solar]), "solar": solar}

    def _calendar(self, hours: History) -> Ints:
        first = 1 + MONTHS + HOURS
        holiday = hours.holiday * self.history.holiday.any()  # unseen, they are ordinary days
        return np.c_[_month_and_hour(hours.cell), first + hours.weekday, first + 7 + holiday]

    def _load(self, step_mw: float) -> tuple[int, Floats]:
        """As `_sampled`, with a row for each cell, in which its weekdays and holidays are mixed."""
        states, seen, counts = np.unique(
            self._calendar(self.history), axis=0, return_index=True, return_counts=True
        )
        inner, (below, above) = self.load.quantiles(states), self.mean_excess
        knots = np.c_[inner[:, :1] - below * TAILS[0], inner, inner[:, -1:] + above * TAILS[1]]
        levels = np.r_[LEVELS[0] * np.exp(-TAILS[0]), LEVELS, 1 - LEVELS[0] * np.exp(-TAILS[1])]
        mix = self.history.cell[seen], counts / len(self.history)
        return _sampled(knots * (self.peak_mw / step_mw), levels, mix)


def _sampled(
    knots: Floats, levels: Floats, mix: tuple[Ints, Floats] | None = None
) -> tuple[int, Floats]:
    """The lowest whole number in reach, and by cell the chance of each from there on.

    Each row of `knots` has a distribution's values at `levels`. `mix` gives its cell and weight.
    """
    first, last = int(np.floor(knots.min())), int(np.ceil(knots.max()))
    edges = np.arange(first, last + 2) - 0.5
    below = np.zeros((CELLS, len(edges)))
    for row, cell, weight in zip(knots, *(mix or (range(CELLS), [1] * CELLS)), strict=True):
        below[cell] += weight * np.interp(edges, row, levels, left=0, right=1)
    return first, np.diff(below)


def _month_and_hour(cell: Ints) -> Ints:
    return np.c_[0 * cell, 1 + cell // HOURS, 1 + MONTHS + cell % HOURS]


def _roughness() -> Floats:
    """The penalty on second differences, round the year and round the clock."""
    by_month, by_hour = (
        _squared(linalg.circulant(np.r_[1, -2, 1, np.zeros(n - 3)])) for n in (MONTHS, HOURS)
    )
    return ACROSS_CELLS * (np.kron(by_month, np.eye(HOURS)) + np.kron(np.eye(MONTHS), by_hour))


def _squared(differences: Floats) -> Floats:
    return differences.T @ differences
