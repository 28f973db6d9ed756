"""The time to read a month of 2-second signal, against pandas.read_csv with its times parsed."""

import tempfile
import time
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from decomp.base.arrays import Floats
from decomp.inputs.grid import Grid
from decomp.inputs.readers.reader import Reader
from decomp.inputs.readers.source import Source

ZONE = "America/New_York"


def run(quick: bool) -> dict[str, Any]:
    """Seconds for each spelling of the times. `ratio` is the worst of them."""
    # March 2018 has a change of the clock, which local times must get through.
    grid = Grid(date(2018, 3, 10), 2, ZONE) if quick else Grid(date(2018, 3, 1), 31, ZONE)
    signal = np.random.default_rng(0).uniform(-1, 1, grid.intervals * 1800).round(6)
    utc = pd.date_range(grid.times[0], periods=len(signal), freq="2s", tz="UTC")
    local = utc.tz_convert(ZONE).tz_localize(None)
    spellings = {
        "utc": (np.datetime_as_string(utc.tz_localize(None), "s", "UTC"), "ISO8601"),
        "local": (local, "ISO8601"),
        "slashes": (local.strftime("%Y/%m/%d %H:%M:%S"), "%Y/%m/%d %H:%M:%S"),
        "us": (local.strftime("%m/%d/%Y %I:%M:%S %p"), "%m/%d/%Y %I:%M:%S %p"),
    }
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "signal.csv"
        for name, (times, spelling) in spellings.items():
            pd.DataFrame({"time": times, "signal": signal}).to_csv(path, index=False)
            baseline = partial(pd.read_csv, path, parse_dates=["time"], date_format=spelling)
            pandas_s, frame = _best(baseline, 1 if quick else 3)
            reader_s, values = _best(partial(_read, path, grid), 1 if quick else 3)
            if frame["time"].dtype.kind != "M" or not np.array_equal(values.ravel(), signal):
                raise RuntimeError(f"The file with {name} times was misread.")
            files[name] = {"reader_s": reader_s, "pandas_s": pandas_s, "ratio": reader_s / pandas_s}
    return {"rows": len(signal), "ratio": max(f["ratio"] for f in files.values()), "files": files}


def _read(path: Path, grid: Grid) -> Floats:
    source = Source(file=path.name, dayfirst=False)
    return Reader(path.parent).read(source, grid, key="regulation.signal", kind="signal").values


def _best(task: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = task()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result
