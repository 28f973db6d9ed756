"""A year's bill at 15 minutes, and 10,000 months of a microgrid, on a synthetic site."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.measure import HERE, timed

DATA = "synthetic-site.csv"


def site(start: str, days: int, minutes: int) -> pd.DataFrame:
    """In kW: a factory with three kinds of day, 150 kW of sun, and forecasts that err for hours."""
    random, count = np.random.RandomState(0), 1440 // minutes
    times = pd.date_range(start, periods=days * count, freq=f"{minutes}min")
    hour = np.asarray(times.hour + (times.minute + minutes / 2) / 60)

    def daily(values: list[float], shares: list[float]) -> np.ndarray:
        return random.choice(values, days, p=shares).repeat(count)

    def wander(size: float, hours: float) -> np.ndarray:
        kept = np.exp(-minutes / 60 / hours)
        noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(times)))
        return np.exp(size * noise)

    shifts = sum(np.exp(-(((hour - peak) / 2.4) ** 4)) for peak in (10, 15.2))
    load = (180 + daily([340, 230, 90], [0.3, 0.45, 0.25]) * shifts) * wander(0.06, 1.5)
    clear = 135 * np.maximum(np.sin(np.pi * (hour - 5.5) / 13), 0) ** 1.5
    solar = np.minimum(clear * daily([0.9, 0.4], [0.65, 0.35]) * wander(0.15, 2), 150)
    columns = {"load": load, "load_forecast": load * wander(0.2, 6), "solar": solar}
    columns["solar_forecast"] = np.minimum(solar * wander(0.3, 6), 150)
    named = {f"{name} (kW)": values.round(1) for name, values in columns.items()}
    return pd.DataFrame(named, index=pd.Index(times.strftime("%Y-%m-%d %H:%M"), name="time"))


def run(quick: bool) -> dict[str, Any]:
    year, summer = ("2025-01-01", 2 if quick else 365), ("2025-07-01", 10 if quick else 92)
    minutes = 60 if quick else 15
    whole = {"start = 2025-07-01": "start = 2025-01-01", "days = 31": f"days = {year[1]}"}
    sunny = whole | {'column = "solar (kW)"': 'column = "solar (kW)", scale = 5'}
    few = {"days = 31": "days = 3"} if quick else {}
    few |= {"days_per_pattern = 50": f"days_per_pattern = {2 if quick else 500}"}
    return {
        "bill": _study("bill", "retail.toml", whole, *year, minutes),
        "bill_with_surplus": _study("bill", "retail.toml", sunny, *year, minutes),
        "microgrid": _study("microgrid", "microgrid.toml", few, *summer, minutes),
    }


def _study(
    name: str, example: str, changes: dict[str, str], start: str, days: int, minutes: int
) -> dict[str, Any]:
    """The whole command, on an example with more data and these changes to its text."""
    text = (HERE / "examples" / example).read_text(encoding="utf-8")
    for old, new in (changes | {"interval_minutes = 60": f"interval_minutes = {minutes}"}).items():
        if old not in text:
            raise RuntimeError(f"{example} no longer has {old!r}.")
        text = text.replace(old, new)
    with tempfile.TemporaryDirectory(prefix="decomp-benchmarks-") as folder:
        site(start, days, minutes).to_csv(Path(folder, DATA))
        (case := Path(folder, example)).write_text(text, encoding="utf-8")
        return {"command": f"decomp study {name} {example}"} | timed(["study", name, str(case)])
