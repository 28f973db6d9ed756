"""Rebuild the schedule at every sample, one day of one unit at a time."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from decomp.base.errors import InputError, nearest
from decomp.storage.case import Case
from decomp.storage.case.arguments import solved_from
from decomp.storage.signal.groups import pack
from decomp.storage.signal.replay import Plan, Replay

Label = str | int | datetime.date
Choice = Label | Sequence[Label] | None


def check_match(case: Case, result: object) -> xr.Dataset:
    """Refuse a result that has no schedule, or that was solved from other inputs."""
    dataset: xr.Dataset = solved_from(case, result, "a dispatch or an audit")
    if "group_count" not in dataset:
        raise InputError(
            f"The result has no schedule: its status is {dataset.attrs['status']}. Solve again."
        )
    return dataset


def frames(
    case: Case, result: object, scenario: Choice, storage: Choice, day: Choice
) -> Iterator[pd.DataFrame]:
    dataset = check_match(case, result)
    scenarios = _pick("scenario", scenario, case.scenario_names)
    units = _pick("storage", storage, [unit.name for unit in case.storage])
    days = _pick("day", day, [date.isoformat() for date in case.grid.dates], numbered=True)
    stops = np.cumsum(dataset["group_count"].values).reshape(dataset["group_count"].shape)
    return (
        _frame(case, dataset, s, u, d, int(stops[s, d, u]))
        for s in scenarios
        for u in units
        for d in days
    )


def _pick(key: str, choice: Choice, names: Sequence[str], numbered: bool = False) -> list[int]:
    if choice is None:
        return list(range(len(names)))
    places = {name: k for k, name in enumerate(names)}
    places |= {str(k + 1): k for k in range(len(names) * numbered)}
    labels = [str(label) for label in np.atleast_1d(np.array(choice, dtype=object))]
    for label in labels:
        if label not in places:
            dates = (
                f"Give a date from {names[0]} to {names[-1]}, or a number from 1 to {len(names)}."
            )
            raise InputError(
                f"{key}: the case has no {label!r}. {dates if numbered else nearest(label, names)}"
            )
    return sorted({places[label] for label in labels})


def _frame(case: Case, dataset: xr.Dataset, s: int, u: int, day: int, stop: int) -> pd.DataFrame:
    grid, unit, span = case.grid, case.storage[u], case.grid.day(day)
    groups = slice(stop - dataset["group_count"].values[s, day, u], stop)
    first, floor, response, cancel = (
        dataset[f"group_{name}"].values[groups]
        for name in ("first_sample", "signal_floor", "regulation_mw", "cancel_mw")
    )
    sides = ("_up", "_down") if "regulation_up_mw" in dataset else ("", "")
    charge, discharge, reserve, up, down = (
        dataset[f"{name}_mw"].values[s, u, span]
        for name in ("charge", "discharge", "reserve", *(f"regulation{side}" for side in sides))
    )
    stored = np.append(unit.initial_soc * unit.energy_mwh, dataset["energy_mwh"].values[s, u])
    sold = dataset["capacity_mw"].values[case.periods[day], u]
    edges = pack(first.astype(np.int64), floor)
    plan = Plan(charge, discharge, reserve, up, down, sold, stored[span], edges, response, cancel)
    replay = Replay(case, day, s, u, plan)

    q, into, out_of = (
        replay.ranking.in_time(power).ravel()
        for power in (replay.response, replay.into, replay.out_of)
    )
    offsets = np.round(np.arange(case.samples) * (grid.step_s * 1e9 / case.samples))
    times = grid.times[span, None] + offsets.astype("timedelta64[ns]")
    codes = np.zeros(len(q), dtype=np.int8)
    return pd.DataFrame(
        {
            "time": pd.DatetimeIndex(times.ravel(), tz="UTC"),
            "scenario": pd.Categorical.from_codes(codes, [case.scenario_names[s]]),
            "storage": pd.Categorical.from_codes(codes, [unit.name]),
            "regulation_mw": q,
            "in_mw": into,
            "out_mw": out_of,
            "power_mw": out_of - into,
            "energy_mwh": replay.energy.ravel(),
        },
        copy=False,
    )
