"""What a microgrid's months cost: each day that is drawn is planned once, whatever the policy."""

from dataclasses import astuple, dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats, Ints
from decomp.operation.day_plan import Plans, one_day, plan, series_keys
from decomp.operation.plan_following import Outcomes, PeakKeeping, PlanFollowing, follow
from decomp.storage.case import Case
from decomp.storage.tariffs.rates import Charge
from decomp.studies.finance.sizes import Size, resized
from decomp.studies.retail.microgrid.days import DayTypes, forecast_keys
from decomp.studies.runner import VariantSolver

PUBLISHED, MONTHLY_PEAK = "published", "monthly-peak"
# The monthly-peak policy takes the best pair of these. They are shares of the power that the site
# can dispatch, and of each unit's usable energy.
SHAVES, RESERVES = np.linspace(0, 1, 21), np.linspace(0, 1, 5)
DAYS_A_JOB = 50
VALUES_AT_ONCE = 2_000_000  # intervals of the months that are run or billed together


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


@dataclass(frozen=True)
class Site:
    """The microgrid with one size of storage, or none, and its plans for the days of each batch."""

    case: Case
    batches: list[Batch]
    plans: list[Plans]
    storage: bool

    @classmethod
    def planned(
        cls, solver: VariantSolver, case: Case, each: list[Batch], size: Size | None, scale: float
    ) -> "Site":
        each = [replace(batch, day=resized(batch.day, size)) for batch in each] if size else each
        jobs = []
        for batch in each:
            forecast = batch.forecast(scale)
            firsts = range(0, len(forecast), DAYS_A_JOB)
            jobs += [(batch.day, forecast[k : k + DAYS_A_JOB]) for k in firsts]
        done, total = list[Any](), sum(len(batch.actual) for batch in each)
        solver.say(f"Planning {total:,} days with {size or 'no storage'}, errors x {scale:g}.")
        for plans in solver.map(partial(_plan, size is not None), jobs):
            done.append(astuple(plans))
            if size and not len(done) % max(len(jobs) // 10, 8):
                solver.say(f"  {sum(len(job[0]) for job in done):,} of {total:,}")
        own = ([done.pop(0) for _ in range(0, len(batch.actual), DAYS_A_JOB)] for batch in each)
        joined = [Plans(*map(np.concatenate, zip(*parts, strict=True))) for parts in own]
        return cls(case, each, joined, size is not None)

    @property
    def grid_weight(self) -> float:
        return self.case.microgrid.grid_weight if self.case.microgrid else 0.0

    def dates(self) -> list[tuple[int, Ints]]:
        """For each date in turn, its batch, and by month which of that batch's days it is."""
        found = {
            date: (b, batch.rows[:, k])
            for b, batch in enumerate(self.batches)
            for k, date in enumerate(batch.dates)
        }
        return [found[date] for date in sorted(found)]

    def parts(self, months: int) -> list[Ints]:
        return np.array_split(
            np.arange(months), 1 + months * self.case.grid.intervals // VALUES_AT_ONCE
        )


def _plan(storage: bool, _: VariantSolver, job: tuple[Case, Floats]) -> Plans:
    return plan(*job, storage)


def published(site: Site) -> pd.DataFrame:
    """Costs by month. No day depends on another, so each is run once."""
    days = [
        follow(PlanFollowing(batch.day, plans, site.grid_weight, site.storage), batch.actual)
        for batch, plans in zip(site.batches, site.plans, strict=True)
    ]

    def costs(part: Ints) -> pd.DataFrame:
        month = [Outcomes(*(x[rows[part]] for x in days[b])) for b, rows in site.dates()]
        return _costs(site.case, month, sum(day.settled_usd for day in month))

    return pd.concat(map(costs, site.parts(len(site.batches[0].rows))), ignore_index=True)


def monthly_peak(
    solver: VariantSolver, site: Site, trials: Ints
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Costs by month, and the settings, which are those that cost least in the `trials`."""
    case, day = site.case, site.batches[0].day
    [billing], loads = case.billings.values(), len(case.loads)
    engines = [f"{key}.available" for key, each in case.generators.items() if each.dispatchable]
    signs = [1] * loads + [0 if each.dispatchable else -1 for each in case.generators.values()]
    net = np.hstack([signs @ site.batches[b].actual[rows[trials]] for b, rows in site.dates()])
    usual = np.array([billing.peaks(each, net).mean() for each in _charges(case)])
    power = sum(unit.discharge_mw for unit in day.storage if site.storage)
    power += sum(case.series(key).max() for key in engines)

    def run(months: Ints, shave: Floats, reserve: Floats) -> pd.DataFrame:
        floors = np.maximum(usual - shave[:, None], 0)
        jobs = [(months[k], floors[k], reserve[k]) for k in site.parts(len(months))]
        return pd.concat(solver.map(partial(_run, site), jobs), ignore_index=True)

    solver.say("  Choosing the month's limit and the reserve.")
    shaves = SHAVES * min(power, usual.max(initial=0))
    pairs = np.unique(list(product(shaves, RESERVES * site.storage)), axis=0)
    tried = run(np.tile(trials, len(pairs)), *pairs.repeat(len(trials), axis=0).T)
    best = pairs[tried["all"].to_numpy().reshape(len(pairs), -1).mean(axis=1).round(2).argmin()]
    months = np.arange(len(site.batches[0].rows))
    costs = run(months, *np.tile(best, (len(months), 1)).T)
    return costs, {"shave_mw": best[0], "reserve_percent": 100 * best[1]}


def _charges(case: Case) -> list[Charge]:
    """The demand charges that this month pays."""
    [billing] = case.billings.values()
    month = billing.calendar[0]
    return [each for each in billing.rates.demand if each.billed_in[month] and each.prices.any()]


def _run(site: Site, _: VariantSolver, job: tuple[Ints, Floats, Floats]) -> pd.DataFrame:
    """Run months from day to day, each with its own peaks and stored energy."""
    (months, floors, reserve), [billing] = job, site.case.billings.values()
    peaks, days = floors.copy(), list[Outcomes]()
    for date, (b, rows) in enumerate(site.dates()):
        batch, drawn, span = site.batches[b], rows[months], site.case.grid.day(date)
        plans = Plans(*(x[drawn] for x in vars(site.plans[b]).values()))
        windows = np.array([billing.window(each, span) for each in _charges(site.case)], bool)
        policy = PeakKeeping(batch.day, plans, site.grid_weight, site.storage)
        policy.remember(windows.reshape(-1, batch.day.grid.intervals), peaks, reserve)
        days.append(follow(policy, batch.actual[drawn], days[-1].stored_mwh if days else None))
    return _costs(site.case, days, days[-1].settled_usd)


def _costs(case: Case, days: list[Outcomes], settled: Any) -> pd.DataFrame:
    """Energy, demand and all costs together, by month."""
    [billing] = case.billings.values()
    items = billing.items(np.hstack([day.import_mw for day in days]), case.series)
    bills = {name: usd[:, 0] for name, usd in items.items()}
    running = sum(day.running_usd for day in days)
    return pd.DataFrame(
        {
            "energy": bills["energy"] + bills["export"] + settled,
            "demand": bills["demand"],
            "all": sum(bills.values()) + settled + running,
        }
    )
