"""The audit: replay each unit in each scenario, then add up what was found."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from decomp.audit.accounts import Accounts
from decomp.audit.assets import ASSETS, plant_terms
from decomp.audit.findings import Audit, Excursions, NetPower
from decomp.audit.net_power import NetPowerUnit
from decomp.audit.products import PRODUCTS
from decomp.audit.run import Run, UnitTerms
from decomp.audit.scenario import Scenario
from decomp.audit.schedule import Dispatch, Samples, Schedule
from decomp.audit.worst import Worst
from decomp.base.errors import InputError
from decomp.storage.case import Case
from decomp.storage.case.arguments import solved_from

_PARTS: tuple[type[UnitTerms], ...] = (
    *PRODUCTS,
    *ASSETS,
)  # assets limit the products' sums


def audit(
    case: Case,
    dataset: xr.Dataset,
    frames: Iterable[pd.DataFrame],
    *,
    tolerance: float = 1e-6,
    strict: bool = False,
) -> Audit:
    """Replay a result's dispatch, and check every constraint and every figure that it reports.

    `frames` holds the dispatch of each scenario, unit and day, nested in that order; only one is
    kept at a time. `tolerance` is a share of the unit's power or energy rating. `strict` holds
    stored energy to its limits at every sample even where the case checks it only by interval.
    """
    if not 0 <= tolerance < math.inf:
        raise InputError(f"The tolerance is {tolerance}. Give a share of zero or more, like 1e-6.")
    schedule = Schedule(case, solved_from(case, dataset, "an audit"))
    tally = _Tally(case, schedule, tolerance, strict)
    dispatch = Dispatch(case, frames, [name for part in _PARTS for name in part.columns])
    with np.errstate(invalid="ignore", over="ignore"):  # such numbers are reported as violations
        for w in range(len(case.scenario_names)):
            scenario = Scenario(schedule, w, tally.worst)
            # All parts are made first, as a price depends on what the whole fleet sells.
            runs = [Run(scenario, s) for s in range(len(case.storage))]
            fleet = [(run, [part(run) for part in _PARTS]) for run in runs]
            plant = plant_terms(scenario)
            for run, parts in fleet:
                tally.replay(run, parts, dispatch)
                tally.accounts.settle_unit(run, parts)
            for asset in plant:
                asset.check()
            tally.accounts.settle_plant(scenario, plant)
    dispatch.close()
    return tally.close()


class _Tally:
    """What has been found so far. Sums are weighted by each scenario's probability."""

    def __init__(self, case: Case, schedule: Schedule, tolerance: float, strict: bool) -> None:
        self.case, self.schedule, self.strict = case, schedule, strict
        self.worst = Worst(tolerance)
        self.accounts = Accounts(schedule, self.worst)
        self.excursions = [Excursions(unit.name, 0.0, 0.0, None, None) for unit in case.storage]
        self.net_power = [NetPower(unit.name, 0.0, 0.0, 0.0, 0.0, 0.0) for unit in case.storage]

    def replay(self, run: Run, parts: list[UnitTerms], dispatch: Dispatch) -> None:
        built = NetPowerUnit(run)
        for index in range(self.case.grid.days):
            day = dispatch.take(run.scenario.name, run.unit.name, index)
            for part in parts:
                part.replay(run, day)
            self._add_excursions(run, day)
            built.follow(day)
        for part in parts:
            part.check(run)
        self._add_net_power(run, built)

    def close(self) -> Audit:
        case, worst = self.case, self.worst
        profit, cvar = self.accounts.close()
        runs = len(case.scenario_names) * len(case.storage)
        return Audit(
            tolerance=worst.tolerance,
            strict=self.strict,
            samples=runs * case.grid.intervals * case.samples,
            profit=profit,
            reported_profit=self.schedule.profit,
            revenue_usd=self.accounts.expected["revenue_usd"],
            cost_usd=self.accounts.expected["cost_usd"],
            checks=tuple(sorted(worst.checks.values(), key=lambda check: check.kind)),
            excursions=tuple(self.excursions),
            net_power=tuple(self.net_power),
            cvar=cvar,
        )

    def _add_excursions(self, run: Run, day: Samples) -> None:
        unit, place, level_mwh = run.unit, day.place, day.level_mwh
        beyond_mwh = np.maximum(unit.min_energy_mwh - level_mwh, level_mwh - unit.energy_mwh)
        if self.strict or self.case.model.soc_check == "sample":
            self.worst.limit("stored energy at every sample", beyond_mwh, run.energy, place)
        intervals = int((beyond_mwh.max(1) > self.worst.tolerance * unit.energy_mwh).sum())
        if not intervals:
            return
        found = self.excursions[run.index]
        hours = found.hours + run.scenario.probability * self.case.grid.dt * intervals
        index = int(np.nanargmax(beyond_mwh))
        if (worst_mwh := float(beyond_mwh.flat[index])) > found.worst_mwh:
            found = Excursions(unit.name, hours, worst_mwh, place.scenario, place.time(index))
        self.excursions[run.index] = replace(found, hours=hours)

    def _add_net_power(self, run: Run, built: NetPowerUnit) -> None:
        found, weight = self.net_power[run.index], run.scenario.probability
        drift_mwh = built.stored_mwh - run.stored_mwh
        furthest_mwh = float(drift_mwh[np.abs(drift_mwh).argmax()])
        self.net_power[run.index] = NetPower(
            storage=found.storage,
            final_drift_mwh=found.final_drift_mwh + weight * float(drift_mwh[-1]),
            worst_drift_mwh=max(found.worst_drift_mwh, furthest_mwh, key=abs),
            hours_at_limit=found.hours_at_limit + weight * built.hours_at_limit,
            unabsorbed_mwh=found.unabsorbed_mwh + weight * built.unabsorbed_mwh,
            undelivered_mwh=found.undelivered_mwh + weight * built.undelivered_mwh,
        )
