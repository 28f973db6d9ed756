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

    flows: list[Floats] = [np.empty(0)] * case.grid.days  # by date: of each day that it may be
    rows = np.empty((len(each[0].rows), case.grid.days), dtype=np.int64)
    running, settled = np.zeros((2, len(rows)))
    for batch in each:
        own = [done.pop(0) for _ in range(0, len(batch.actual), DAYS_A_JOB)]
        rows[:, batch.dates], flow = batch.rows, np.vstack([job.import_mw for job in own])
        running += np.concatenate([job.running_usd for job in own])[batch.rows].sum(axis=1)
        settled += np.concatenate([job.settled_usd for job in own])[batch.rows].sum(axis=1)
        for date in batch.dates:
            flows[date] = flow
    bills = _bills(case, flows, rows)
    return {
        "energy": bills["energy"] + bills["export"] + settled,
        "demand": bills["demand"],
        "all": sum(bills.values()) + settled + running,
    }


def _simulate(
    grid_weight: float, storage: bool, _: VariantSolver, job: tuple[Case, Floats, Floats]
) -> Outcomes:
    day, actual, forecast = job
    distinct, same = np.unique(forecast, axis=0, return_inverse=True)
    return follow(day, plan(day, distinct, storage)[same.ravel()], actual, grid_weight, storage)


def _bills(case: Case, flows: list[Floats], rows: Ints) -> dict[str, Floats]:
    [billing], step = case.billings.values(), max(VALUES_AT_ONCE // case.grid.intervals, 1)
    parts = [
        billing.items(
            np.hstack([flow[own] for flow, own in zip(flows, some.T, strict=True)]), case.series
        )
        for some in np.split(rows, range(step, len(rows), step))
    ]
    return {name: np.concatenate([part[name][:, 0] for part in parts]) for name in parts[0]}
