"""A fleet's schedule as a labelled dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr

from decomp.base.arrays import Floats
from decomp.engine.protocol import Report
from decomp.storage.case import Case
from decomp.storage.schedule import COSTS, MARKETS, VARIABLES, Schedule
from decomp.storage.signal.groups import unpack


def dataset(case: Case, report: Report) -> xr.Dataset:
    found = frame(case)
    if report.outcomes:
        assert report.state_values is not None
        assert report.shared_values is not None
        schedules = [[outcome.schedule for outcome in days] for days in report.outcomes]
        fill(found, case, schedules, report.state_values, report.shared_values)
    return found


def frame(case: Case) -> xr.Dataset:
    """The coordinates and the record of the inputs, which a result has even with no schedule."""
    grid = case.grid
    dataset = xr.Dataset(
        coords={
            "scenario": list(case.scenario_names),
            "storage": [unit.name for unit in case.storage],
            "time": grid.times,
            "midnight": grid.midnights.astype("datetime64[s]").astype("datetime64[ns]"),
            "day": [date.isoformat() for date in grid.dates],
            "period": list(case.period_names),
            "market": list(MARKETS),
            "cost": list(COSTS),
        },
        attrs={
            "model": "storage",
            "objective_units": case.currency,
            "timezone": grid.timezone,
            "case": json.dumps(case.resolved()),
            "fingerprint": case.fingerprint,
            "samples_per_interval": case.samples,
            "warnings": json.dumps(case.warnings),
        },
    )
    dataset["probability"] = "scenario", case.probabilities, {"units": "1"}
    return dataset


def fill(
    dataset: xr.Dataset,
    case: Case,
    schedules: list[list[Schedule]],
    energy_values: Floats,
    capacity_values: Floats,
) -> None:
    """Add the schedules (by scenario, then stage) and the duals of their links."""

    def put(name: str, dims: str, values: Any, units: str, meaning: str) -> None:
        units = units.replace("USD", case.currency)
        dataset[name] = dims.split(), values, {"units": units, "long_name": meaning}

    for name in schedules[0][0].series:
        values = np.array([np.hstack([days.series[name] for days in each]) for each in schedules])
        put(name, "scenario storage time", values, VARIABLES[name].units, VARIABLES[name].meaning)
    money = np.array([sum(day.money for day in days) for days in schedules])
    revenue, cost = np.split(money, [len(MARKETS)], axis=2)
    put("revenue_usd", "scenario storage market", revenue, "USD", "revenue over the horizon")
    put("cost_usd", "scenario storage cost", cost, "USD", "cost over the horizon")

    sold = np.zeros((len(case.period_names), len(case.storage)))
    lasts = np.cumsum([len(days.group_counts) for days in schedules[0]]) - 1
    if case.capacity:
        sold[case.periods[lasts]] = [days.shared for days in schedules[0]]
    put("capacity_mw", "period storage", sold, "MW", "capacity sold")
    put(
        "capacity_value_usd_per_mw", "period storage",
        capacity_values if case.capacity else np.zeros(sold.shape),
        "USD/MW", "what selling one more MW would add to profit, net of what it displaces",
    )  # fmt: skip
    put(
        "energy_value_usd_per_mwh", "scenario storage midnight", energy_values.transpose(0, 2, 1),
        "USD/MWh", "what one more MWh in store would add to the scenario's profit",
    )  # fmt: skip

    every = [day for days in schedules for day in days]
    counts = np.array(
        [np.vstack([days.group_counts for days in each]) for each in schedules], np.int32
    )
    first, floor = unpack(np.concatenate([day.edges for day in every]))
    response, flattened, cancel = np.hstack([day.flows for day in every])
    put(
        "group_count",
        "scenario day storage",
        counts,
        "1",
        "groups of samples, listed in this order",
    )
    put("group_first_sample", "group", first.astype(np.int32), "1", "of its segment, in the day")
    put("group_signal_floor", "group", floor, "1", "the lower end of its band of signal values")
    put("group_regulation_mw", "group", response, "MW", "mean regulation delivered")
    if flattened.any():
        put(
            "group_flattened_mw", "group", flattened, "MW", "mean shortfall that an excess makes up"
        )
    put("group_cancel_mw", "group", cancel, "MW", "mean power that nets out between products")
