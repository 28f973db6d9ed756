"""Twelve synthetic cases on which to compare methods, each named as `synthetic:physical-4` is.

Each is the example with a change, on its own days of one synthetic year. Published results cite
them by name, so a case that has been released stays as it is.
"""

import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from decomp.base.errors import InputError, nearest
from decomp.inputs.grid import Grid
from decomp.storage.case import example, synthetic

PREFIX = "synthetic:"
ALL = f"{PREFIX}all"
YEAR = 2025
Tables = dict[str, Any]


def _price_taker(case: Tables) -> None:
    """The profit is then linear, and that of a block has kinks."""
    for market in case.keys() & {"energy", "regulation", "reserve", "capacity"}:
        case[market]["impact"] = 0


def _energy_only(case: Tables) -> None:
    del case["regulation"], case["reserve"], case["capacity"], case["model"]
    for unit in case["storage"]:
        unit["wear_cost"] = 2


def _long_duration(case: Tables) -> None:
    """Most of its range is out of one day's reach."""
    case["storage"][0] |= {"energy_mwh": 100, "wear_cost": 1}


def _cycle_limit(case: Tables) -> None:
    for unit in case["storage"]:
        unit["max_cycles"] = case["horizon"]["days"] / 4


def _tariff(case: Tables) -> None:
    """The month's peak is a link between all its days."""
    price = case.pop("energy")["price"]["data"]  # the load is high when prices would be
    case["load"] = {"power": {"data": (np.sqrt(price) / 4).round(2)}}
    case["scenarios"]["vary"] = ["load.power"]
    evenings = {"price": 60, "hours": [16, 17, 18, 19], "days": "weekdays"}
    case["tariff"] = {"energy": [{"price": 80}, evenings], "demand": [{"price": 12_000}]}


def _risk(case: Tables) -> None:
    case["risk"] = {"cvar_weight": 0.5, "cvar_level": 0.8}


def _committed(case: Tables) -> None:
    case["regulation"]["committed"] = case["reserve"]["committed"] = True


@dataclass(frozen=True)
class Design:
    month: int  # it starts on the first, and this is also the seed of its scenarios
    days: int
    scenarios: int
    units: int
    changes: tuple[Callable[[Tables], None], ...] = ()
    physical: bool = False


CASES = {
    "simplified-4": Design(6, 4, 2, 1),
    "arbitrage-14": Design(8, 14, 3, 2, (_energy_only, _price_taker)),
    "fleet-7": Design(9, 7, 2, 8),
    "long-duration-14": Design(12, 14, 2, 2, (_long_duration,)),
    "cycles-14": Design(5, 14, 2, 2, (_cycle_limit,)),
    "tariff-28": Design(2, 28, 2, 1, (_energy_only, _tariff)),
    "physical-4": Design(4, 4, 2, 2, physical=True),
    "risk-7": Design(10, 7, 10, 1, (_price_taker, _risk)),
    "committed-7": Design(11, 7, 5, 2, (_committed,)),
    "simplified-31": Design(7, 31, 10, 2),
    "physical-31": Design(1, 31, 3, 2, physical=True),
    "committed-physical-14": Design(3, 14, 5, 2, (_committed,), physical=True),
}


def is_named(path: str | os.PathLike[str]) -> bool:
    return str(path).startswith(PREFIX) and not os.path.lexists(path)


def members(path: str) -> list[str]:
    """The cases that a path or a name stands for."""
    return [PREFIX + name for name in CASES] if path == ALL and is_named(path) else [path]


def short(path: str) -> str:
    """What a table calls the case."""
    return path.removeprefix(PREFIX) if is_named(path) else path


def tables(name: str) -> Tables:
    """Those of a case file, with the data in place of the files' names."""
    import pandas as pd

    if name == ALL:
        raise InputError(
            f"{ALL} is {len(CASES)} cases, which only compare runs together. "
            f"Name one, such as {PREFIX}{next(iter(CASES))}."
        )
    if not (design := CASES.get(own := name.removeprefix(PREFIX))):
        raise InputError(f"{name}: no synthetic case has that name. {nearest(own, CASES)}")
    grid = Grid(date(YEAR, design.month, 1), design.days, example.TIMEZONE)
    case = tomllib.loads(example.case_text(grid, design.scenarios, design.units, design.physical))
    case["scenarios"]["seed"] = design.month

    year = Grid(date(YEAR, 1, 1), 365, example.TIMEZONE)
    hours = pd.to_datetime(year.seconds, unit="s", utc=True)
    for column, values in synthetic.prices(year).items():
        market, key = ("regulation", "mileage_price") if column == "mileage" else (column, "price")
        case[market][key] = {"data": pd.Series(values.round(2), hours)}
    signal = synthetic.signal(min(design.days, 7)).round(3) + 0.0
    timing = {"start": grid.start.isoformat(), "step_s": synthetic.SIGNAL_STEP_S, "repeat": True}
    case["regulation"]["signal"] = {"data": signal, **timing}
    for change in design.changes:
        change(case)
    return case
