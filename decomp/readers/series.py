"""The one path from a source to a series on the grid."""

from pathlib import Path

import numpy as np
import pandas as pd

from decomp.errors import InputError
from decomp.grid import Grid
from decomp.readers.source import Kind, Reading, Source


class Reader:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        self._files: dict[str, pd.DataFrame] = {}

    def _rows(self, source: Source, grid: Grid, key: str) -> pd.DataFrame:
        data = source.data
        if source.file is not None:
            if source.file not in self._files:
                try:
                    self._files[source.file] = pd.read_csv(self.folder / source.file)
                except (OSError, ValueError) as error:
                    raise InputError(f"{key}: cannot read {source.file}: {error}") from None
            data = self._files[source.file]
        if hasattr(data, "to_dataframe"):
            data = (data.rename("value") if hasattr(data, "name") else data).to_dataframe()
        if isinstance(data, pd.Series):
            data = data.to_frame("value")
        if not isinstance(data, pd.DataFrame):
            values = np.asarray(data, float).ravel("F")
            step = source.step_s or grid.step_s
            return pd.DataFrame(
                {"t": grid.midnights[0] + step * np.arange(values.size), "v": values, "s": ""}
            )
        if "time" not in data:
            data = data.reset_index().rename(columns={"index": "time"})
        names = [c for c in data if c not in ("time", "scenario")]
        if (source.column or names[0]) not in names:
            raise InputError(f"{key}: no column {source.column}.")
        times = pd.DatetimeIndex(pd.to_datetime(data["time"], format="ISO8601"))
        if times.tz is None:
            times = times.tz_localize(source.timezone or grid.timezone, ambiguous="infer")
        return pd.DataFrame(
            {
                "t": times.as_unit("s").asi8,
                "v": data[source.column or names[0]].to_numpy(float),
                "s": data["scenario"].astype(str).to_numpy() if "scenario" in data else "",
            }
        )

    def extent(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> tuple[int, int] | None:
        t = np.unique(self._rows(source, grid, key)["t"])
        return int(t[0]), int(t[-1] + np.diff(t).min())

    def read(self, source: Source, grid: Grid, *, key: str, kind: Kind) -> Reading:
        table = self._rows(source, grid, key)
        labels = tuple(table["s"].unique())
        wide = table.pivot(index="t", columns="s", values="v")[list(labels)]
        t = wide.index.to_numpy()
        step = int(np.diff(t).min())
        fine = min(step, grid.step_s)
        at = (np.arange(grid.midnights[0], grid.midnights[-1], fine) - int(t[0])) // step
        if source.repeat:
            at %= len(t)
        if at[0] < 0 or at.max() >= len(t):
            raise InputError(f"{key}: the data does not cover the horizon.")
        values = wide.to_numpy().T[:, at].reshape(len(labels), grid.intervals, -1)
        values = values * (1 if source.scale is None else source.scale)
        return Reading(
            np.ascontiguousarray(values) if kind == "signal" else values.mean(axis=2),
            None if labels == ("",) else labels,
            source.file or "data",
            (int(t[0]), int(t[-1]) + step),
            step,
        )
