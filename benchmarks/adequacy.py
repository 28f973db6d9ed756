"""One column of Gao and Gorinevsky's table II, on a synthetic system of the same size."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import RAY, timed

CASE = """
horizon = {{ start = 2015-01-01, days = {days} }}
storage = [
  {{ name = "pumped", power_mw = 1500, energy_mwh = 12000, {losses} }},
  {{ name = "battery", power_mw = 1500, energy_mwh = 7500, {losses} }},
]
[adequacy]
load = {{ file = "hours.csv", column = "load_mw" }}
wind = {{ mw = 6410, profile = {{ file = "hours.csv", column = "wind" }} }}
solar = {{ mw = 12570, profile = {{ file = "hours.csv", column = "solar" }} }}
units = {{ file = "units.csv" }}
existing = ["pumped"]
model = "{model}"
"""


def run(quick: bool) -> dict[str, Any]:
    """The whole command, with its 24 fits and 8 searches. `speedup` is of two workers over one."""
    with tempfile.TemporaryDirectory() as folder:
        case = write_system(Path(folder), *((3, "history") if quick else (731, "quantile")))
        command = ["study", "adequacy", str(case)]
        serial = timed([*command, "--backend", "serial"])
        shared = serial if quick else timed([*command, *RAY])
    return {
        "serial": serial,
        "two_workers": shared,
        "speedup": serial["seconds"] / shared["seconds"],
    }


def write_system(folder: Path, days: int, model: str) -> Path:
    random, hour = np.random.default_rng(0), np.arange(24 * days)

    def weather(memory: float) -> Any:
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=len(hour)))

    year, day = 2 * np.pi * hour / 8766, 2 * np.pi * hour / 24
    shape = 1 + 0.1 * np.cos(2 * year) - 0.17 * np.cos(day - 1) - 0.06 * (hour // 24 % 7 > 4)
    sun = np.maximum(-np.cos(day) - 0.3 * np.cos(year), 0) / 1.3
    series = {
        "time": pd.date_range("2015-01-01", periods=len(hour), freq="h", tz="UTC"),
        "load_mw": 20_000 * shape * np.exp(0.08 * weather(0.98)),
        "wind": 1 / (1 + np.exp(0.8 - 0.4 * np.cos(year) - weather(0.95))),
        "solar": sun / (1 + np.exp(-1 - weather(0.9))),
    }
    pd.DataFrame(series).to_csv(folder / "hours.csv", index=False, float_format="%.4f")
    sizes = random.choice([20, 55, 76, 155, 355], 300, p=[0.2, 0.4, 0.1, 0.2, 0.1])
    units = {"mw": sizes * 30_400 / sizes.sum(), "outage_rate": random.uniform(0.02, 0.07, 300)}
    pd.DataFrame(units).to_csv(folder / "units.csv", index=False)
    losses = "charge_efficiency = 0.9, discharge_efficiency = 0.95"
    (case := folder / "case.toml").write_text(CASE.format(days=days, model=model, losses=losses))
    return case
