"""A year without foresight on PJM's files, which are read from the folder named by DECOMP_DATA.

Without them, and in quick mode, a few days of the synthetic example stand in.
"""

import os
import time
import tomllib
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any

import decomp
from benchmarks.measure import HERE, example
from decomp.results.result import Backtest

# The forecast was tuned on day-ahead prices of 2012, 2013 and 2015, and the rest on these days.
TUNED_ON = "2016-03-03", "2016-03-09"


def run(quick: bool) -> dict[str, Any]:
    folder = os.environ.get("DECOMP_DATA")
    if quick or not folder:
        case = decomp.load_case(example(False, days=4, scenarios=1, units=1))
        case = case.replace(scenarios=None, capacity=None, regulation={"committed": True})
        return {"data": "synthetic", "rows": [row("example", case, case.grid.dates[3].isoformat())]}
    return {"data": "PJM", "rows": [row(*each) for each in cases(Path(folder))]}


def cases(folder: Path) -> Iterator[tuple[str, decomp.Case, str]]:
    """Each with its name and its first day, which has four weeks of history."""
    tables = tomllib.loads((HERE / "examples/pjm-backtest.toml").read_text())
    horizon, [unit], ahead = tables["horizon"], tables["storage"], tables["day_ahead"]["price"]
    archive = {"file": "PJM.csv", "column": "price", "timezone": "UTC", "gaps": "interpolate"}
    years = {2015: (archive, 365), 2016: (ahead, 366)}
    years[2017] = ahead | {"file": "da_hrl_lmps_2017.csv"}, 365
    with chdir(folder):
        for year, (price, days) in years.items():
            for hours, wear in ((1, 0), (4, 2), (4, 10)):
                case = decomp.Case(
                    horizon=horizon | {"start": f"{year}-01-01", "days": days},
                    energy={"price": price, "committed": True},
                    storage=[unit | {"energy_mwh": hours, "wear_cost": wear}],
                )
                yield f"day-ahead, {year}, {hours} h, wear {wear}", case, f"{year}-01-30"
        stacked = decomp.Case(**tables)
    yield "both energy markets", stacked.replace(regulation=None, reserve=None), "2016-01-30"
    yield "with regulation and reserve", stacked, "2016-01-30"


def row(name: str, case: decomp.Case, start: str, **options: Any) -> dict[str, Any]:
    began = time.perf_counter()
    result: Backtest = decomp.backtest(case, start, **options)
    seconds, facts, days = time.perf_counter() - began, result.to_dict(), result.comparison
    if facts["profit"] > facts["hindsight_profit"]:
        raise RuntimeError(f"{name}: the run earns more than hindsight's bound.")
    fresh = days[~days["date"].between(*TUNED_ON)].drop(columns="date").sum()
    kept = ("profit", "naive_profit", "hindsight_profit", "capture", "score", "shortfalls")
    return {"name": name, "days": len(days), "seconds": seconds} | {
        **{key: facts[key] for key in kept},
        "without_tuning_days": fresh.to_dict(),
    }
