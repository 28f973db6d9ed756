"""Forecasts and scenarios of every series of a case, from its past alone.

A day is expected to be a weighted mean of earlier days, by the clock. The latest departures from
that mean carry on as much as they have before. An energy market also follows the one that closes
before it. Scenarios are recent days, moved to centre on the forecast, so that prices, loads and the
signal vary together as they did.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.inputs.grid import Grid
from decomp.operation.departures import PAST_H, Persistence, slope, steady_mean
from decomp.operation.own_forecast import OwnForecast
from decomp.storage.case import Case
from decomp.storage.case.series import kind, measure
from decomp.storage.days import SIGNAL
from decomp.storage.products.swings import SWING, SWING_QUANTILES
from decomp.storage.start import Series
from decomp.storage.windows import days_off

HALF_LIFE_DAYS = 8.0  # of a past day's weight
SAME_KIND = 12.0  # how many times more a weekday says about a weekday, or a weekend about a weekend
SPREAD_KEPT = 0.9  # the largest tenth of the gaps between two markets' prices are cut down
LIMIT_DAYS = 3  # a rating or a limit is expected to be its median over so many
LEVELS = 12  # samples that stand for an interval's signal in a plan
CLEARING = ("price", "mileage_price")  # of the prices of a product, those that its auction sets


def by_clock(grid: Grid, day: int, clock: Floats) -> Ints:
    """The intervals of a day that begin at these times of day, or else nearest to them."""
    span = grid.day(day)
    return span.start + abs(clock[:, None] - grid.clock[span]).argmin(axis=1)


def observed(key: str, now: int, live: bool) -> int:
    """How many intervals of a series have been seen before interval `now`. If that is `live`, so
    have its own values, but for how much of a reserve will be called in it."""
    return now + (live and not key.endswith(".deployed"))


class Forecaster:
    """`grid` begins as the case does, and may run on beyond its data."""

    def __init__(self, case: Case, grid: Grid, history_days: int, count: int, own: Any) -> None:
        self.case, self.grid, self.history_days, self.count = case, grid, history_days, count
        self.values = {key: case.series(key) for key in case.day(0, 0) if key != SIGNAL}
        self.ends = dict.fromkeys(self.values, case.grid.intervals)  # how many intervals hold data
        self.published = published_hours(case)
        self.earlier = _earlier_markets(case, list(self.values))
        self.own = OwnForecast(own, grid, self.values, self.known)
        self.sampled = bool(case.regulation and not case.regulation.samples)
        self.slots = np.rint(grid.clock / grid.dt).astype(np.int64)
        self.days = np.repeat(np.arange(grid.days), np.diff(grid.day_edges))
        self.weekend = days_off(grid, ())
        self._signals: dict[int, tuple[Floats, Floats]] = {}
        self._fitted: _Fit | None = None

    def known(self, key: str, now: int, live: bool = False) -> int:
        """How many intervals of a series are `observed`, or else published."""
        count = observed(key, now, live)
        if (hour := self.published.get(key)) is not None:
            grid, today = self.grid, self.days[now]
            is_out = grid.clock[grid.day_edges[today] : now + 1].max() > hour + 1e-9
            count = int(grid.day_edges[min(today + 1 + is_out, grid.days)])
        return min(count, self.ends.get(key, self.case.grid.intervals))

    def expected(self, now: int, stop: int, live: bool = True) -> Series:
        """One forecast of each series, from interval `now`."""
        fit, known = self.fit(now), self._known(now, live)
        series = fit.means(known, now, stop)
        given = self.own.over(series, now, now)
        series |= {key: rows.mean(axis=0, keepdims=True) for key, rows in given.items()}
        return self._with_known(series, known, now) | fit.usual_signal(stop - now)

    def scenarios(self, gate: int, start: int, stop: int) -> Series:
        """Equally likely, from what is known before `gate`. Series may differ in their rows."""
        fit, known = self.fit(gate), self._known(gate, False)
        means = fit.means(known, start, stop)
        given = self.own.over(means, gate, start)
        count = max(map(len, given.values()), default=1)
        count = min(count if count > 1 else self.count, len(fit.days))
        # A scenario runs on through consecutive days of the history, and round from its end.
        rows = len(fit.days) - count + (np.arange(count)[:, None] + self.days[start:stop]) % count
        at, series = (rows, self.slots[start:stop]), {}
        settled: Series = {}  # how those days varied in ways that published prices now rule out
        for key, mean in means.items():
            days = fit.profiles[key][at]
            before = fit.follows[key] * settled[self.earlier[key]] if key in self.earlier else 0.0
            is_known = np.arange(start, stop) < known[key]
            settled[key] = np.where(is_known, days - days.mean(axis=0), before)
            series[key] = _centred(key, days - before, mean)
        series = self._with_known(series | given, known, start) | fit.usual_signal(stop - start)
        return series | {SIGNAL: fit.signals[0][at]} if self.sampled else series

    def base(self, key: str, now: int, first: int, stop: int) -> Floats:
        """A price's steady course, moved by what is known or expected of earlier markets."""
        fit = self.fit(now)
        if key in self.earlier:
            return fit.paths(self._known(now, True), first, stop)[1][key]
        usual = steady_mean(fit.profiles[key], fit.weights)
        return usual[self.weekend[self.days[first:stop]], self.slots[first:stop]]

    def same_as(self, day: int, clock: Floats) -> Series:
        """A past day's own data, at these times of day."""
        at = by_clock(self.grid, day, clock) - self.grid.day_edges[day]
        return {key: values[at][None] for key, values in self.case.day(day, 0).items()}

    def fit(self, now: int) -> "_Fit":
        """To the whole days before an interval."""
        today = int(self.days[now])
        if self._fitted is None or self._fitted.days.stop != today:
            self._fitted = _Fit(self, range(max(today - self.history_days, 0), today))
        return self._fitted

    def _known(self, now: int, live: bool) -> dict[str, int]:
        """By series, with each energy market after the one that it follows."""
        return {key: self.known(key, now, live) for key in (*self.earlier.values(), *self.values)}

    def _with_known(self, series: Series, known: dict[str, int], start: int) -> Series:
        for key, rows in series.items():
            values = self.values[key][start : known[key]][: rows.shape[1]]
            series[key] = rows = rows[:1] if len(values) == rows.shape[1] else rows
            rows[:, : len(values)] = values
        return series

    def _signal(self, day: int) -> tuple[Floats, Floats]:
        """By interval of a day: its levels, and how far it would drain and fill a store."""
        if day not in self._signals:
            signal = self.case.day(day, 0)[SIGNAL]
            moved = signal.cumsum(axis=1) * self.grid.dt / signal.shape[1]
            swings = np.column_stack([moved.max(axis=1), -moved.min(axis=1)]).clip(0)
            self._signals[day] = _levels(signal), swings
        return self._signals[day]


class _Fit:
    """What some whole days say about the ones that follow."""

    def __init__(self, source: Forecaster, days: range) -> None:
        self.source, self.days, grid = source, days, source.grid
        clock = np.linspace(0, 24, round(24 / grid.dt), endpoint=False)
        self.at = np.array([by_clock(grid, day, clock) for day in days])
        self.profiles = {key: values[self.at] for key, values in source.values.items()}
        kinds = source.weekend[days]
        weights = 0.5 ** (np.arange(len(kinds))[::-1] / HALF_LIFE_DAYS)
        weights = weights * np.where(kinds == [[0], [1]], SAME_KIND, 1)
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self.usual = {key: self._usual(key, rows) for key, rows in self.profiles.items()}
        self.departures = {
            key: rows - self.usual[key][kinds] for key, rows in self.profiles.items()
        }
        self.follows: dict[str, float] = {}
        for later, earlier in source.earlier.items():
            self._follow(later, earlier, kinds)
        self._persistence: dict[str, Persistence] = {}

    def _usual(self, key: str, rows: Floats) -> Floats:
        """By time of day, for a weekday and for a weekend."""
        if _is_limit(key):
            return np.tile(np.median(rows[-LIMIT_DAYS:], axis=0), (2, 1))
        return rows[-1] + self.weights @ (rows - rows[-1])  # what all days share stays exact

    def _follow(self, later: str, earlier: str, kinds: Ints) -> None:
        """A later market repeats an earlier one's prices, but for what stands out from the noise.

        That takes all the days there are. Otherwise offers would bet on last week's spikes.
        """
        rows, before = self.profiles[later], self.profiles[earlier]
        moved = before - self.usual[earlier][kinds]
        self.follows[later] = share = slope(self.departures[later], moved)
        even = np.full((1, len(rows)), 1 / len(rows))
        own = steady_mean(rows - share * before, even, SPREAD_KEPT)
        self.usual[later] = share * self.usual[earlier] + own
        self.departures[later] = rows - share * before - own

    def paths(self, known: dict[str, int], first: int, stop: int) -> tuple[Series, Series]:
        """Each series as far as it is known, and then as it is forecast. Also its base: the usual
        values, moved as the earlier market's are."""
        source, at, bases, usual = self.source, np.arange(first, stop), {}, {}
        paths: Series = {}
        kinds, slots = source.weekend[source.days[at]], source.slots[at]
        for key, count in known.items():
            bases[key] = usual[key] = self.usual[key][kinds, slots]
            if earlier := source.earlier.get(key):
                bases[key] = usual[key] + self.follows[key] * (paths[earlier] - usual[earlier])
            past = source.values[key][first : min(count, stop)]
            paths[key] = np.append(past, self._after(key, past, bases[key], slots))
        return paths, bases

    def means(self, known: dict[str, int], start: int, stop: int) -> Series:
        """The forecast for some intervals, given so many intervals of each series."""
        grid = self.source.grid
        first = min([start, *known.values()]) - round(PAST_H / grid.dt) - 1
        first = max(first, grid.day_edges[self.days.start])
        paths = self.paths(known, first, stop)[0]
        return {key: values[None, start - first :] for key, values in paths.items()}

    def persistence(self, key: str) -> Persistence:
        if key not in self._persistence:
            self._persistence[key] = Persistence(self.departures[key])
        return self._persistence[key]

    def _after(self, key: str, past: Floats, base: Floats, slots: Ints) -> Floats:
        """The forecast from where the past ends."""
        departures, values = past - base[: len(past)], base[len(past) :]
        if _is_limit(key) or not (values.size and departures.any()):
            return values
        values = values + self.persistence(key).ahead(departures, slots)
        if kind(key) == "power":  # a sunny noon says nothing of the night
            seen = self.profiles[key][:, slots[len(past) :]]
            return values.clip(seen.min(axis=0), seen.max(axis=0))
        return values.clip(*_range(key))

    @cached_property
    def signals(self) -> list[Floats]:
        """The levels and the swings, by day and time of day."""
        first = self.source.grid.day_edges[self.days.start]
        each = zip(*map(self.source._signal, self.days), strict=True)
        return [np.concatenate(days)[self.at - first] for days in each]

    @cached_property
    def _usual_signal(self) -> dict[str, Floats]:
        if not self.source.sampled:
            regulation = self.source.case.regulation
            return {SIGNAL: np.array(regulation.samples)} if regulation else {}
        levels, swings = self.signals
        swing = np.quantile(swings, SWING_QUANTILES, axis=(0, 1)).T
        return {SIGNAL: _levels(levels.reshape(1, -1))[0], SWING: swing}

    def usual_signal(self, count: int) -> Series:
        usual = self._usual_signal
        return {key: np.broadcast_to(one, (1, count, *one.shape)) for key, one in usual.items()}


def published_hours(case: Case) -> dict[str, float]:
    """By series, the hour of the day before at which it is published."""
    hours: dict[str, float] = {}
    for table, product in case.products.items():
        if (hour := getattr(product, "published_hour", None)) is not None:
            hours |= {
                f"{table}.{name}{way}": hour for name in CLEARING for way in ("", "_up", "_down")
            }
            if table == "day_ahead":
                hours |= {f"{key}.day_ahead_price": hour for key in case.connections}
    return hours


def _earlier_markets(case: Case, keys: list[str]) -> dict[str, str]:
    """For the price of each energy market, that of the one which closes before it."""
    sequences = [[f"{table}.price" for table in ("day_ahead", *case.auctions, "energy")]]
    sequences += [[f"{key}.day_ahead_price", f"{key}.price"] for key in case.connections]
    pairs = (pair for each in sequences for pair in pairwise(filter(keys.__contains__, each)))
    return {later: earlier for earlier, later in pairs}


def _range(key: str) -> tuple[float, float]:
    return getattr(measure(key), "lowest", -np.inf), getattr(measure(key), "highest", np.inf)


def _is_limit(key: str) -> bool:
    """An outage in one past day must not bar offers at that hour for weeks."""
    return key.endswith(("availability", "_mw", "_soc")) or key.startswith("constraint")


def _centred(key: str, rows: Floats, mean: Floats) -> Floats:
    """The rows, moved to have this mean. A series that cannot be negative is scaled instead."""
    if _is_limit(key) or (rows == rows[0]).all():
        return mean
    own = rows.mean(axis=0)
    if (ends := _range(key))[0] == 0:
        return (mean * np.divide(rows, own, out=np.ones(rows.shape), where=own > 0)).clip(*ends)
    return mean + rows - own


def _levels(signal: Floats) -> Floats:
    """Each row's samples in order of value, averaged in `LEVELS` equal parts."""
    ordered, count = np.sort(signal, axis=1), signal.shape[1]
    whole, part = np.divmod(np.arange(1, LEVELS + 1) * count, LEVELS)
    below = np.cumsum(np.pad(ordered, ((0, 0), (1, 0))), axis=1)[:, whole]
    below += part / LEVELS * ordered[:, np.minimum(whole, count - 1)]
    return (np.diff(below, axis=1, prepend=0) * LEVELS / count).clip(-1, 1)
