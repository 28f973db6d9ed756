"""The days to be run, and what a policy knows of them at a gate."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.operation.bids import table
from decomp.operation.bills import BillForecast
from decomp.operation.forecast import observed
from decomp.storage.book import Book, Offer
from decomp.storage.case import Case
from decomp.storage.days import SIGNAL, offers_of

LOOK_AHEAD_DAYS = 1  # beyond the day that is being run, or bid for


@dataclass(eq=False)
class Operation:
    """Days and intervals are counted along `grid`, which begins as the case does."""

    case: Case
    grid: Grid
    days: range  # the run begins at `initial_soc`, and ends at `final_soc`
    forecast: Any = None  # a `Forecaster`. A single day with no bids needs only its `expected`
    gate_hour: float = 0.0
    opening_mwh: list[float] | None = None  # given in a plan, which begins amid a longer run
    elapsed: int = 0  # the intervals of its first day that are over by then
    endless: bool = False  # if so, no final charge is in view

    @cached_property
    def offers(self) -> list[Offer]:
        return offers_of(self.case)

    @cached_property
    def committed(self) -> list[Offer]:
        return [offer for offer in self.offers if offer.committed]

    @cached_property
    def ahead(self) -> list[Offer]:
        """Those that a policy bids: at a daily gate, or some minutes before each interval."""
        return [offer for offer in self.offers if offer.committed or offer.trade]

    @cached_property
    def live(self) -> list[Offer]:
        """Those that a policy orders as each interval begins."""
        bound = {o.unit for o in self.offers if o.trade and not self.case.may_deviate}
        free = (o for o in self.offers if o not in self.ahead)
        return [o for o in free if o.table != "energy" or o.unit not in bound]

    @property
    def first(self) -> int:
        """The interval with which the run begins."""
        return self.edge(self.days.start) + self.elapsed

    @cached_property
    def actual(self) -> dict[str, Floats]:
        """Every series but the signal."""
        return {key: self.case.series(key) for key in self.case.day(0, 0) if key != SIGNAL}

    @cached_property
    def bills(self) -> dict[str, BillForecast]:
        days = None if self.opening_mwh else self.days
        return {key: BillForecast(self.forecast, key, days) for key in self.case.tariffs}

    def edge(self, day: int) -> int:
        """The first interval of a day."""
        return int(self.grid.day_edges[day])

    def reach(self, day: int) -> int:
        """The interval at which the look-ahead of a day ends."""
        return self.edge(min(day + LOOK_AHEAD_DAYS + 1, self.days.stop))

    def gates(self, day: int) -> dict[int, list[Offer]]:
        """A day's offers that are due at each of its gates. The usual gate is always among them."""
        span = self.grid.day(day - 1)
        ends = self.grid.clock[span] + self.grid.dt

        def gate(hour: float) -> int:
            """The first interval that is not over by that hour."""
            return span.start + int(np.searchsorted(np.maximum.accumulate(ends), hour + 1e-9))

        due: dict[int, list[Offer]] = {gate(self.gate_hour): []}
        for offer in self.committed:
            due.setdefault(gate(offer.terms.due(self.gate_hour)), []).append(offer)
        return dict(sorted(due.items()))

    def gate(self, book: Book, now: int, day: int, offers: list[Offer]) -> Gate:
        """For those of a day's offers that are still open."""
        return Gate(
            self, book, now, day, [o for o in offers if book.is_open(o, self.edge(day + 1) - 1)]
        )

    def lead(self, offer: Offer) -> int:
        """How many intervals before one begins is the last chance to trade it."""
        return int(-(-offer.terms.lead_minutes // self.grid.interval_minutes))

    def closing(self, book: Book, now: int) -> list[Gate]:
        """The gates of the markets with `lead_minutes`, as an interval begins."""
        found: dict[str, Gate] = {}
        for offer in self.ahead:
            if not offer.committed:
                at, day = now + self.lead(offer), max(self.grid.day_of(now), self.days.start)
                if self.first <= at < self.edge(self.days.stop) and book.is_open(offer, at):
                    gate = Gate(self, book, now, day, [], _only=slice(at, at + 1))
                    found.setdefault(offer.table, gate)._due.append(offer)
        return list(found.values())

    def stored(self, book: Book, now: int) -> list[Any]:
        """The energy in each unit as an interval begins."""
        units = self.case.storage
        if now <= self.first:
            return self.opening_mwh or [unit.initial_soc * unit.energy_mwh for unit in units]
        return [book.done[f"storage.{k}.energy_mwh"][now - 1] for k in range(len(units))]


@dataclass(eq=False, repr=False)
class Gate:
    """A moment at which a policy must give orders, with all that is known then.

    The simulator makes it. Series are named by their keys in the case, such as "energy.price", and
    times are in the horizon's zone.

    Example:
        >>> class Curious(decomp.Policy):
        ...     def bid(self, gate):
        ...         print(gate.time, gate.products, len(gate.times), len(gate.past))
        ...         return {}
        >>> ahead = case.replace(energy={"committed": True})
        >>> bids = decomp.plan(ahead, "2025-01-04", policy=Curious())
        2025-01-03 10:00:00+00:00 ['energy'] 24 48
    """

    # These also reach what is not yet known, and so are for this package alone.
    _run: Operation
    _book: Book
    _now: int
    _day: int  # that the orders are for
    _due: list[Offer]
    _live: bool = False  # the orders are for the interval `_now`
    _memory: dict[str, Any] = field(default_factory=dict)  # kept while all goes as planned
    _only: slice | None = None  # the intervals of a market with `lead_minutes`

    @property
    def time(self) -> pd.Timestamp:
        """The present moment."""
        return self._times(self._now, self._now + 1)[0]

    @property
    def times(self) -> pd.DatetimeIndex:
        """The beginning of each interval that the orders are for."""
        return self._times(self._span.start, self._span.stop)

    @property
    def products(self) -> list[str]:
        """The names of those whose orders are due."""
        return list(dict.fromkeys(offer.product for offer in self._due))

    @cached_property
    def units(self) -> list[SimpleNamespace]:
        """Each unit's `name`, its present `stored_mwh`, and its keys that are plain numbers.
        `power_mw` is given as `charge_mw` and `discharge_mw`."""
        run, found = self._run, []
        for unit, mwh in zip(run.case.storage, run.stored(self._book, self._now), strict=True):
            numbers = {key: value for key, value in vars(unit).items() if isinstance(value, float)}
            found.append(SimpleNamespace(name=unit.name, stored_mwh=mwh, **numbers))
        return found

    @property
    def latest(self) -> dict[str, Any]:
        """The last row of `past`. In `dispatch`, that is of the interval which is beginning,
        but for a reserve's `deployed`, which is of the one before."""
        return {key: values[self._known(key) - 1] for key, values in self._run.actual.items()}

    @cached_property
    def past(self) -> pd.DataFrame:
        """Every series but the signal, as far as it is known, from `history_days` before today."""
        today = self._run.grid.day_of(self._now)
        first = self._run.edge(max(today - self._run.forecast.history_days, 0))
        ends = {key: self._known(key) for key in self._run.actual}
        known = {key: pd.Series(self._run.actual[key][first:end]) for key, end in ends.items()}
        frame = pd.DataFrame(known, copy=True)
        return frame.set_axis(self._times(first, first + len(frame)))

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """Those series as they are expected, from the first of `times` to the next day's end.
        Prices that are `published` stand in it as they are."""
        run, first, stop = self._run, self._span.start, self._run.reach(self._day)
        if self._live:
            series = run.forecast.expected(first, stop)
        else:
            series = run.forecast.scenarios(self._now, first, stop)
        means = {key: series[key].mean(axis=0) for key in run.actual}
        return pd.DataFrame(means, self._times(first, stop))

    @cached_property
    def bids(self) -> pd.DataFrame:
        """The offers that are made and not yet run, in the table of `decomp.bids`."""
        run, span = self._run, slice(self._now, self._run.reach(self._day))
        made = table(run.case, run.offers, self._book.during(span), run.grid.times[span])
        return made.dropna(subset="mw").reset_index(drop=True)

    @cached_property
    def metered(self) -> pd.DataFrame:
        """The net import in MW since the backtest began, with a column for each tariff's name."""
        run, first = self._run, self._run.edge(self._run.days.start)
        flows = {
            run.case.tariffs[k].name: each.metered(self._book, self._now)
            for k, each in run.bills.items()
        }
        return pd.DataFrame({} if run.opening_mwh else flows, self._times(first, self._now))

    def _bills(self, first: int, stop: int, hedged: bool = False) -> dict[str, Any]:
        """`Start.bills` of a plan for these intervals."""
        known = self._book, self._now, first, stop, hedged
        return {key: each.ahead(*known) for key, each in self._run.bills.items()}

    @property
    def _first(self) -> int:
        """The interval with which a plan from here begins. A run's first gates come before it."""
        return max(self._now, self._run.first)

    @property
    def _span(self) -> slice:
        if self._live:
            return slice(self._now, self._now + 1)
        return self._only or self._run.grid.day(self._day)

    def _known(self, key: str) -> int:
        """How many intervals of a series are known, apart from those that are published."""
        run, now = self._run, observed(key, self._now, self._live)
        return min(now, getattr(run.forecast, "ends", {}).get(key, run.case.grid.intervals))

    def _times(self, first: int, stop: int) -> pd.DatetimeIndex:
        grid = self._run.grid
        times = pd.to_datetime(grid.seconds[first:stop], unit="s", utc=True)
        return times.as_unit("ns").tz_convert(grid.timezone).rename("time")
