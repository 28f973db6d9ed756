"""Reads what a result claims: its figures by interval, and its dispatch by sample."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.storage.case import Case

MARKETS = ("energy", "regulation", "mileage", "regulation_energy", "reserve", "capacity")
COSTS = ("wear", "site_penalty")
_SOLVE_AGAIN = "Solve the case again, and audit the new result."
_ORDER = "Give the whole dispatch: a frame for each scenario, unit and day, nested in that order."


def offer_suffixes(case: Case) -> tuple[str, ...]:
    """What tells the regulation offers apart in the names of prices and results."""
    return ("_up", "_down") if case.regulation and case.regulation.two_offers else ("",)


class Schedule:
    """A result's variables as arrays, once they are known to belong to the case."""

    def __init__(self, case: Case, dataset: xr.Dataset) -> None:
        profit = dataset.attrs.get("profit")
        self.profit = math.nan if profit is None else float(profit)
        if math.isnan(self.profit) and not (
            "charge_mw" in dataset and dataset["charge_mw"].notnull().any()
        ):
            raise InputError(
                "The result holds no schedule to audit: the case was infeasible, or the run "
                "stopped before it found one. Solve it again with more time or iterations."
            )
        self._dataset = dataset
        self._sizes = {
            "scenario": len(case.scenario_names),
            "storage": len(case.storage),
            "time": case.grid.intervals,
            "period": int(max(case.periods)) + 1,
        }
        names = ["charge_mw", "discharge_mw", "reserve_mw", "energy_mwh", "wasted_mwh"]
        for suffix in dict.fromkeys(["", *offer_suffixes(case)]):
            names += [f"regulation{suffix}_mw", f"score{suffix}"]
        if any(unit.site for unit in case.storage):
            names += ["site_over_mw", "site_under_mw"]
        self.by_interval = {n: self._read(n, "scenario", "storage", "time").values for n in names}
        self.capacity_mw = self._read("capacity_mw", "period", "storage").values
        self.revenue_usd = self._streams("revenue_usd", "market", MARKETS)
        self.cost_usd = self._streams("cost_usd", "cost", COSTS)

        self._labelled("scenario", np.array(case.scenario_names))
        self._labelled("storage", np.array([unit.name for unit in case.storage]))
        self._labelled("time", case.grid.times)

    def _read(self, name: str, *dims: str) -> xr.DataArray:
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

    def _streams(self, name: str, dim: str, known: tuple[str, ...]) -> dict[str, Floats]:
        """Dollars by scenario and unit for each stream. One that is not listed is claimed as 0."""
        table = self._read(name, dim, "scenario", "storage")
        listed = dict(zip(map(str, table[dim].values), table.values, strict=True))
        if unknown := sorted(set(listed) - set(known)):
            raise InputError(f"The result's {name} has an unknown '{unknown[0]}'. {_SOLVE_AGAIN}")
        return {stream: listed.get(stream, np.zeros(table.shape[1:])) for stream in known}

    def _labelled(self, dim: str, labels: np.ndarray) -> None:
        if not np.array_equal(self._dataset[dim].values, labels):
            raise InputError(f"The result's {dim} labels are not the case's. {_SOLVE_AGAIN}")


@dataclass(frozen=True)
class Samples:
    """One day of one unit's dispatch. Each array is (interval, sample)."""

    regulation_mw: Floats
    in_mw: Floats
    out_mw: Floats
    power_mw: Floats
    energy_mwh: Floats


class Dispatch:
    """The stream of frames, each checked to be the one that the audit has reached."""

    _VALUES = ("regulation_mw", "in_mw", "out_mw", "power_mw", "energy_mwh")

    def __init__(self, case: Case, frames: Iterable[pd.DataFrame]) -> None:
        if not isinstance(frames, Iterable):
            raise InputError("frames: this is not a dispatch. Give decomp.dispatch(case, result).")
        self._case, self._frames = case, iter(frames)

    def take(self, scenario: str, storage: str, day: int) -> Samples:
        grid, samples = self._case.grid, self._case.samples
        which = f"scenario '{scenario}', unit '{storage}' on {grid.dates[day]}"
        frame = next(self._frames, None)
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"The dispatch has no frame for {which}. {_ORDER}")
        for column in ("time", "scenario", "storage", *self._VALUES):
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
        return Samples(*(frame[c].to_numpy(float).reshape(-1, samples) for c in self._VALUES))

    def close(self) -> None:
        if next(self._frames, None) is not None:
            raise InputError(f"The dispatch goes on after the case's last day. {_ORDER}")
