"""Reads what a result claims: its figures by interval, and its dispatch by sample."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from decomp.audit.worst import Place
from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.storage.case import Case

_ANY = "charge_mw"  # every schedule has it, so it shows whether there is one, and of what size
_SOLVE_AGAIN = "Solve the case again, and audit the new result."
_ORDER = "Give the whole dispatch: a frame for each scenario, unit and day, nested in that order."


class Schedule:
    """A result's variables as arrays, once they are known to belong to the case."""

    def __init__(self, case: Case, dataset: xr.Dataset) -> None:
        profit = dataset.attrs.get("profit")
        self.profit = math.nan if profit is None else float(profit)
        if math.isnan(self.profit) and not (_ANY in dataset and dataset[_ANY].notnull().any()):
            raise InputError(
                "The result holds no schedule to audit: the case was infeasible, or the run "
                "stopped before it found one. Solve it again with more time or iterations."
            )
        self.case, self._dataset = case, dataset
        self._sizes = {
            "scenario": len(case.scenario_names),
            "storage": len(case.storage),
            "time": case.grid.intervals,
            "period": int(max(case.periods)) + 1,
        }
        self.by_interval = cache(lambda name: self.read(name, "scenario", "storage", "time").values)
        self.by_interval(_ANY)
        labels = (case.scenario_names, [unit.name for unit in case.storage], case.grid.times)
        for dim, expected in zip(("scenario", "storage", "time"), labels, strict=True):
            if not np.array_equal(dataset[dim].values, np.asarray(expected)):
                raise InputError(f"The result's {dim} labels are not the case's. {_SOLVE_AGAIN}")

    def read(self, name: str, *dims: str) -> xr.DataArray:
        variable = self._dataset.get(name)
        if variable is None or set(variable.dims) != set(dims):
            raise InputError(f"The result has no {name} by {', '.join(dims)}. {_SOLVE_AGAIN}")
        for dim in dims:
            if dim in self._sizes and variable.sizes[dim] != self._sizes[dim]:
                raise InputError(
                    f"The result's {name} has {variable.sizes[dim]} entries along {dim}, and the "
                    f"case has {self._sizes[dim]}. Audit the whole result, not a selection."
                )
        return variable.transpose(*dims).astype(float, copy=False)

    def streams(self, name: str, dim: str, known: list[str]) -> dict[str, Floats]:
        """Dollars by scenario and unit for each stream. One that is not listed is claimed as 0."""
        table = self.read(name, dim, "scenario", "storage")
        listed = dict(zip(map(str, table[dim].values), table.values, strict=True))
        if unknown := sorted(set(listed) - set(known)):
            raise InputError(f"The result's {name} has an unknown '{unknown[0]}'. {_SOLVE_AGAIN}")
        return {stream: listed.get(stream, np.zeros(table.shape[1:])) for stream in known}


class Samples:
    """One day of one unit's dispatch, over the intervals `t`. Each array is (interval, sample)."""

    level_mwh: Floats  # stored energy at the end of each sample, as the audit replays it

    def __init__(self, t: slice, place: Place, columns: dict[str, Floats]) -> None:
        self.t, self.place, self.columns = t, place, columns
        self.response_mw = np.zeros_like(columns["power_mw"])  # a product adds what varies here


class Dispatch:
    """The stream of frames, each checked to be the one that the audit has reached."""

    def __init__(self, case: Case, frames: Iterable[pd.DataFrame], columns: list[str]) -> None:
        if not isinstance(frames, Iterable):
            raise InputError("frames: this is not a dispatch. Give decomp.dispatch(case, result).")
        self._case, self._frames, self._columns = case, iter(frames), columns

    def take(self, scenario: str, storage: str, day: int) -> Samples:
        grid, samples = self._case.grid, self._case.samples
        which = f"scenario '{scenario}', unit '{storage}' on {grid.dates[day]}"
        frame = next(self._frames, None)
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"The dispatch has no frame for {which}. {_ORDER}")
        for column in ("time", "scenario", "storage", *self._columns):
            if column not in frame:
                raise InputError(f"The dispatch of {which} has no column {column}. {_ORDER}")
        rows = int(grid.day_edges[day + 1] - grid.day_edges[day]) * samples
        if len(frame) != rows:
            raise InputError(f"The dispatch of {which} has {len(frame)} rows, not {rows}. {_ORDER}")

        step_s = grid.step_s / samples
        times = frame["time"].to_numpy("datetime64[ns]")  # UTC, with or without a zone
        elapsed_s = (times - np.datetime64(int(grid.midnights[day]), "s")) / np.timedelta64(1, "s")
        if not (
            (np.abs(elapsed_s - step_s * np.arange(rows)) < step_s / 2).all()
            and (frame["scenario"] == scenario).all()
            and (frame["storage"] == storage).all()
        ):
            raise InputError(f"The dispatch holds other rows where {which} belongs. {_ORDER}")
        values = {c: frame[c].to_numpy(float).reshape(-1, samples) for c in self._columns}
        place = Place(scenario, storage, float(grid.midnights[day]), step_s)
        return Samples(grid.day(day), place, values)

    def close(self) -> None:
        if next(self._frames, None) is not None:
            raise InputError(f"The dispatch goes on after the case's last day. {_ORDER}")
