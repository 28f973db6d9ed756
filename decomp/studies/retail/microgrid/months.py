"""What a microgrid's months cost: each day that is drawn is planned and run once."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from decomp.base.arrays import Floats, Ints
from decomp.operation.day_plan import one_day, plan, series_keys
from decomp.operation.plan_following import Outcomes, follow
from decomp.storage.case import Case
from decomp.studies.finance.sizes import Size, resized
from decomp.studies.retail.microgrid.days import DayTypes, forecast_keys
from decomp.studies.runner import VariantSolver

DAYS_A_JOB = 50
VALUES_AT_ONCE = 2_000_000  # intervals of the months that are billed together


@dataclass(frozen=True)
class Batch:
    """The days of the month that share a tariff and all else that is not drawn."""

    day: Case
    dates: list[int]  # their places in the month
    rows: Ints  # by (month, date), which of the days below it is. The last month is the case's own
    actual: Floats  # (day, load or generator, interval)
    error: Floats
    most: Floats

    def forecast(self, scale: float) -> Floats:
        return np.clip(self.actual + scale * self.error, 0, self.most)


def batches(case: Case, pool: DayTypes, months: Ints) -> list[Batch]:
    grid, keys, forecasts = case.grid, series_keys(case), forecast_keys(case)
    drawn = [keys.index(key) for key in pool.keys]
    alike: dict[bytes, list[int]] = {}
    [billing] = case.billings.values()
    prices = billing.prices(case.series)
    for date in range(grid.days):
        span, series = grid.day(date), case.day(date, 0)
        fixed = [v for key, v in series.items() if key not in (*forecasts, *forecasts.values())]
        windows = [billing.window(each, span) for each in billing.rates.demand]
        marks = np.array([grid.clock[span], *(p[span] for p in prices), *windows, *fixed])
        alike.setdefault(marks.tobytes(), []).append(date)

    found = []
    for dates in alike.values():
        given = [case.day(date, 0) for date in dates]
        own = np.array([[day[key] for key in keys] for day in given])
        foreseen = np.array([[day[forecasts.get(key, key)] for key in keys] for day in given])
        used, rows = np.unique(months[:, dates], return_inverse=True)
        by_clock = np.rint(grid.clock[grid.day(dates[0])] / grid.dt).astype(int)
        actual = own[:1].repeat(len(used), axis=0)
        error, most = np.zeros_like(actual), np.full((len(keys), 1), np.inf)
        actual[:, drawn], error[:, drawn] = (
            x[used][..., by_clock] for x in (pool.actual, pool.error)
        )
        most[drawn] = np.maximum(pool.most, foreseen[:, drawn].max(axis=(0, 2))[:, None])
        rows = np.vstack([rows.reshape(len(months), -1), len(used) + np.arange(len(dates))])
        actual, error = np.vstack([actual, own]), np.vstack([error, foreseen - own])
        found.append(Batch(one_day(case, dates[0]), dates, rows, actual, error, most))
    return found


def costs(
    solver: VariantSolver, case: Case, each: list[Batch], size: Size | None, scale: float
) -> dict[str, Floats]:
    """By month: energy, demand and all costs together. With no size, there is no storage."""
    name = f"{size or 'no storage'}, errors x {scale:g}"
    jobs = []
    for batch in each:
        day, forecast = resized(batch.day, size) if size else batch.day, batch.forecast(scale)
        for first in range(0, len(forecast), DAYS_A_JOB):
            part = slice(first, first + DAYS_A_JOB)
            jobs.append((day, batch.actual[part], forecast[part]))
    weight = case.microgrid.grid_weight if case.microgrid else 0.0
    done, total = list[Outcomes](), sum(len(batch.actual) for batch in each)
    solver.say(f"Simulating {total:,} days with {name}.")
    for outcomes in solver.map(partial(_simulate, weight, size is not None), jobs):
        done.append(outcomes)
        if size and not len(done) % max(len(jobs) // 10, 8):
            solver.say(f"  {sum(len(job.running_usd) for job in done):,} of {total:,}")

    by_date: dict[int, tuple[Floats, Ints]] = {}
    running, settled = np.zeros((2, len(each[0].rows)))
    for batch in each:
        own = [done.pop(0) for _ in range(0, len(batch.actual), DAYS_A_JOB)]
        days = Outcomes(*map(np.concatenate, zip(*own, strict=True)))
        running += days.running_usd[batch.rows].sum(axis=1)
        settled += days.settled_usd[batch.rows].sum(axis=1)
        by_date |= {date: (days.import_mw, batch.rows[:, k]) for k, date in enumerate(batch.dates)}
    bills = _bills(case, [by_date[date] for date in range(case.grid.days)])
    return {
        "energy": bills["energy"] + bills["export"] + settled,
        "demand": bills["demand"],
        "all": sum(bills.values()) + settled + running,
    }


def _simulate(
    grid_weight: float, storage: bool, _: VariantSolver, job: tuple[Case, Floats, Floats]
) -> Outcomes:
    day, actual, forecast = job
    return follow(day, plan(day, forecast, storage), actual, grid_weight, storage)


def _bills(case: Case, dates: list[tuple[Floats, Ints]]) -> dict[str, Floats]:
    """Each date has the imports of the days that it may be, and by month which of them it is."""
    [billing], step = case.billings.values(), max(VALUES_AT_ONCE // case.grid.intervals, 1)
    parts = [
        billing.items(np.hstack([flows[rows[k : k + step]] for flows, rows in dates]), case.series)
        for k in range(0, len(dates[0][1]), step)
    ]
    return {name: np.concatenate([part[name][:, 0] for part in parts]) for name in parts[0]}
