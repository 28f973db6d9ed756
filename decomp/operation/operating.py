"""Run a plant through some days: bid at each gate, plan again each interval, and act."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import DecompError
from decomp.engine.solvers.solver import Infeasible, Unsolved
from decomp.inputs.grid import Grid
from decomp.operation.delivery import delivered, has_signal, planned
from decomp.operation.forecast import Forecaster
from decomp.operation.offers import ROUNDING, Offer, offers_of
from decomp.operation.record import Record
from decomp.operation.variant import Series, day_of, is_price, stretch
from decomp.operation.window import Solved, Start, Window
from decomp.storage.case import Case

LOOK_AHEAD_DAYS = 1  # beyond the day that is being run, or bid for
RETURN_RATE = 0.5  # the share of its rating that a unit counts on, to reach its final charge


class Beliefs(Protocol):
    def expected(self, now: int, stop: int) -> Series:
        """One scenario, whose first interval is as it really is but for the signal."""


@dataclass(frozen=True)
class _Plan:
    first: int
    series: Series
    values: dict[str, Floats]  # as in `Record.done`, from the interval `first` on


@dataclass(eq=False)
class Operator:
    """`grid` begins as the case does. Intervals and days are counted along it."""

    case: Case
    grid: Grid
    days: range  # the run begins at `initial_soc`, and ends at `final_soc`
    opening_mwh: list[float] | None = None  # if given, the days are amid a run that has no end

    @cached_property
    def offers(self) -> list[Offer]:
        return offers_of(self.case)

    @cached_property
    def committed(self) -> list[Offer]:
        return [offer for offer in self.offers if offer.committed]

    def begin(self) -> Record:
        count = self.grid.intervals
        ahead = [
            each for each in self.offers if each.committed or getattr(each.terms, "block_h", None)
        ]
        empty = {each.key: np.full((count, len(each.prices)), np.nan) for each in ahead}
        return Record(self.days.start, empty)

    def gate(self, day: int, hour: float) -> int:
        """The first interval that is not over by that hour of the day before."""
        span = self.grid.day(day - 1)
        return span.start + int(np.argmax(self.grid.clock[span] + self.grid.dt > hour + 1e-9))

    def reach(self, day: int) -> int:
        """Where the look-ahead of a day ends."""
        return self._edge(self._last_day(day) + 1)

    def bid(self, record: Record, day: int, gate: int, forecaster: Forecaster) -> None:
        """Commit a day's offers, as the scenarios at its gate advise."""
        start, last = max(gate, self._edge(self.days.start)), self._last_day(day)
        series = forecaster.scenarios(gate, start, self.reach(day))
        if self._only_prices_vary(series):
            series = {key: rows.mean(axis=0, keepdims=True) for key, rows in series.items()}
        solved = self._solve(self._window(record, start, last, series))
        self._commit(record, day, solved, self._edge(day) - start)

    def repeat(self, record: Record, day: int, forecaster: Forecaster) -> None:
        """Commit the offers that were best for the last whole day before the gate."""
        grid, starts = stretch(self.grid, self._edge(day), day), []
        for unit in self.case.storage:
            initial, usable = (
                unit.initial_soc * unit.energy_mwh,
                unit.energy_mwh - unit.min_energy_mwh,
            )
            closing = day == self.days[-1] and unit.final_soc != "free"
            final = float(unit.final_soc) * unit.energy_mwh if closing else initial
            share = np.inf if unit.max_cycles is None else unit.max_cycles * usable / len(self.days)
            starts.append(Start(initial, np.inf, share, share, (final, final), 0.0))
        window = Window(self.case, grid, forecaster.same_as(day - 2, grid.clock), starts, {})
        self._commit(record, day, self._solve(window), 0)

    def operate(self, record: Record, intervals: range, beliefs: Beliefs) -> None:
        """Run some intervals of one day. A plan stands for as long as all goes as it expected."""
        last, plan = self._last_day(day_of(self.grid, intervals.start)), None
        for now in intervals:
            series = beliefs.expected(now, self._edge(last + 1))
            if plan is None or not self._stands(plan, record, now, series):
                cleared = self._cleared(record, now, series)
                [solved] = self._solve(self._window(record, now, last, series | cleared, live=True))
                plan = _Plan(now, series, planned(solved))
            self._act(record, now, {key: v[now - plan.first] for key, v in plan.values.items()})

    def _stored(self, record: Record, unit: int, now: int) -> float:
        if now == self._edge(self.days.start):
            own = self.case.storage[unit]
            return self.opening_mwh[unit] if self.opening_mwh else own.initial_soc * own.energy_mwh
        return float(record.done[f"storage.{unit}.energy_mwh"][now - 1])

    def _edge(self, day: int) -> int:
        return int(self.grid.day_edges[day])

    def _last_day(self, day: int) -> int:
        return min(day + LOOK_AHEAD_DAYS, self.days[-1])

    def _window(
        self, record: Record, now: int, last: int, series: Series, live: bool = False
    ) -> Window:
        stop, end, starts = self._edge(last + 1), self._edge(self.days.stop), []
        midnight, left_h = self._edge(day_of(self.grid, now)), (end - stop) * self.grid.dt
        left_h = np.inf if self.opening_mwh else left_h
        for k, unit in enumerate(self.case.storage):
            drawn = record.done.get(f"storage.{k}.drawn_mwh", np.empty(0))
            usable = unit.energy_mwh - unit.min_energy_mwh
            today, ever = (
                np.inf if cycles is None else max(cycles * usable - drawn[since:now].sum(), 0.0)
                for cycles, since in ((unit.max_cycles_per_day, midnight), (unit.max_cycles, 0))
            )
            band = -np.inf, np.inf
            if unit.final_soc != "free":
                final, hours = unit.final_soc * unit.energy_mwh, RETURN_RATE * left_h
                gained = hours * unit.charge_mw * unit.charge_efficiency
                band = final - gained, final + hours * unit.discharge_mw
            pace, value = ever * (stop - now) / (end - now), None if left_h else unit.final_value
            starts.append(Start(self._stored(record, k, now), today, ever, pace, band, value))
        made = [offer for offer in self.offers if offer.key in record.offered]
        promised = {offer: record.offered[offer.key][now:stop] for offer in made}
        return Window(self.case, stretch(self.grid, now, last), series, starts, promised, live)

    def _solve(self, window: Window) -> list[Solved]:
        try:
            return window.solve()
        except (Infeasible, Unsolved):
            when = window.grid.times[0].astype("datetime64[m]")
            raise DecompError(
                f"No solver found a plan for the hours from {when} UTC. Look for prices or limits "
                "of very different sizes around then."
            ) from None

    @cached_property
    def _has_recourse(self) -> bool:
        """Whether anything is left to decide, once the offers are committed."""
        return bool(self.case.plant) or not all(o.committed and not o.price for o in self.offers)

    def _only_prices_vary(self, series: Series) -> bool:
        """Then, with nothing to decide later, the mean is as good as all the scenarios."""
        varying = [key for key, rows in series.items() if len(rows) > 1]
        plain = not (self._has_recourse or self.case.risk or self.case.regulation)
        return plain and all(map(is_price, varying))

    def _stands(self, plan: _Plan, record: Record, now: int, series: Series) -> bool:
        if has_signal(self.case):
            return False
        gone = now - plan.first
        for key, offered in record.offered.items():
            if key in plan.values and plan.values[key][gone] < offered[now, 0] - ROUNDING:
                return False  # the plan foresaw a shortfall, which may yet be put off
        keys = (key for key in series if self._has_recourse or not is_price(key))
        return all(np.array_equal(series[key], plan.series[key][:, gone:]) for key in keys)

    def _cleared(self, record: Record, now: int, series: Series) -> Series:
        """The day-ahead positions, at the prices that are expected."""
        cleared = {}
        for offer in self.offers:
            if offer.price:
                steps = offer.terms.steps(series[offer.price])
                at = now + np.arange(steps.shape[1])
                cleared[offer.key] = np.nan_to_num(record.offered[offer.key][at, steps])
        return cleared

    def _commit(self, record: Record, day: int, solved: list[Solved], skipped: int) -> None:
        """A day's offers, from solutions that begin `skipped` intervals before it."""
        span = self.grid.day(day)
        own, found = slice(skipped, skipped + span.stop - span.start), {}
        for offer in self.committed:
            fleet = [(days.market.fleet[offer.unit], x) for days, x in solved]
            mw = np.array([position[offer.name].at(x)[own] for position, x in fleet])
            if offer.price:
                steps = np.array([offer.terms.report(*each)["day_ahead_step"] for each in fleet])
                found[offer.key] = offer.terms.curves(mw[:, None], steps[:, None, own])[0].T
            else:
                found[offer.key] = mw.max(axis=0)[:, None]  # a scenario drops trades that cancel
        # Cells that follow a signal see only the net power, so they cannot dump energy.
        nets = has_signal(self.case) and self.case.model.losses == "net"
        for offer in self.committed:
            mw, unit = found[offer.key], self.case.storage[offer.unit]
            if offer.product == "energy" and nets:
                pair = (found[f"storage.{offer.unit}.{way}_mw"] for way in ("charge", "discharge"))
                mw = mw - np.minimum(*pair)
            for level in (0.0, unit.discharge_mw, unit.charge_mw, -unit.charge_mw):
                mw = np.where(abs(mw - level) < ROUNDING * unit.discharge_mw, level, mw)
            self._promise(record, offer, span.start, mw)

    def _promise(self, record: Record, offer: Offer, first: int, mw: Floats) -> None:
        """Offer what is still open from `first` on. A block keeps its first value to its end."""
        blocks, offered = offer.blocks(self.grid)[first:], record.offered[offer.key][first:]
        blocks = blocks[: np.searchsorted(blocks, blocks[len(mw) - 1], side="right")]
        own = offered[: len(blocks)]
        np.copyto(own, mw[np.searchsorted(blocks, blocks)], where=np.isnan(own))

    def _act(self, record: Record, now: int, plan: dict[str, float]) -> None:
        for offer in self.offers:
            if offer.key in record.offered and not offer.committed:  # a block, which may begin now
                self._promise(record, offer, now, np.array([[plan[offer.key]]]))
        day = day_of(self.grid, now)
        stored = [self._stored(record, k, now) for k in range(len(self.case.storage))]
        for key, value in delivered(self.case, day, now - self._edge(day), stored, plan).items():
            if key not in record.done:
                record.done[key] = np.zeros(self.grid.intervals)
            record.done[key][now] = value
