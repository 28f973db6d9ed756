"""The battery of the dissertation's chapter 5, through 2016, on PJM's files or synthetic data."""

from datetime import date
from pathlib import Path
from typing import Any

from decomp.inputs.grid import Grid
from decomp.storage.case import Case, synthetic
from decomp.studies.markets.hourly_model import HOURLY_PHYSICS

YEAR = Grid(date(2016, 1, 1), 366, "America/New_York")
SIGNAL_START = date(2016, 3, 1)  # of the one week of signal, which is repeated
# Equation (104). The wear is (20), with the capital of (105) and the 4,500 cycles of table 3.
BATTERY = {"name": "battery", "power_mw": 1, "energy_mwh": 6, "wear_cost": 32.4}
BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
PJM: dict[str, dict[str, Any]] = {
    "energy": {"file": "da_hrl_lmps.csv", "column": "total_lmp_da"},
    "price": {"file": "reg_zone_prelim_bill.csv", "column": "rmccp"},
    "mileage_price": {"file": "reg_zone_prelim_bill.csv", "column": "rmpcp"},
    "mileage_ratio": {"file": "reg_market_results.csv", "column": "regd_hourly"}
    | {"divide_by": "rega_hourly", "gaps": "interpolate"},
    "signal": {"file": "PJM_RegD_1week.mat", "variable": "D"},
}
FILES = tuple(dict.fromkeys(str(each["file"]) for each in PJM.values()))


def year(folder: Path | None) -> Case:
    """In the simplified variant, with no capacity sold. With no folder, the data is synthetic."""
    series: dict[str, Any]
    if folder:
        series = {key: each | {"file": str(folder / each["file"])} for key, each in PJM.items()}
    else:
        made = synthetic.prices(YEAR)
        series = {"energy": made["energy"], "price": made["regulation"]}
        series |= {"mileage_price": made["mileage"], "signal": {"data": synthetic.signal(7)}}
    series["signal"] |= {"start": SIGNAL_START, "step_s": 2, "repeat": True}
    return Case(
        horizon={"start": YEAR.start, "days": YEAR.days, "timezone": YEAR.timezone},
        model=HOURLY_PHYSICS,
        storage=[BATTERY],
        energy={"price": series.pop("energy")},
        regulation=series | {"score_scales": "mileage", "settle_energy": False},
    )


def with_capacity(case: Case, usd_per_mw_day: float) -> Case:
    """The dissertation prints no terms for capacity, so these are assumed."""
    price = usd_per_mw_day * case.grid.days
    return case.replace(capacity={"price": price, "hours": [14, 15, 16, 17], "deployed": 0.05})
