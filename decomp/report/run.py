"""What the sections of the page read from a storage result."""

import json
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from decomp.base.arrays import Floats
from decomp.base.money import prefix, sign
from decomp.inputs.grid import Grid
from decomp.report.markup import figure
from decomp.storage import accounts
from decomp.storage.products import PRODUCTS

PERCENTILES = (10, 50, 90)


class Run:
    """A result's dataset, with the settings that it records."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.settings: dict[str, Any] = json.loads(dataset.attrs["case"])
        horizon = self.settings["horizon"]
        self.grid = Grid(**horizon | {"start": date.fromisoformat(horizon["start"])})
        self.units: list[dict[str, Any]] = self.settings["storage"]
        self.power_mw = np.array([unit["discharge_mw"] for unit in self.units])
        self.energy_mwh = np.array([unit["energy_mwh"] for unit in self.units])
        self.probability = self["probability"]
        self.others = accounts.other_profits(dataset)
        self.averse = bool(self.settings.get("risk", {}).get("cvar_weight"))
        self.scheduled = "revenue_usd" in dataset
        currency = dataset.attrs["objective_units"]
        self.sign, self.prefix = sign(currency), prefix(currency)

    def __getitem__(self, name: str) -> Floats:
        return self.dataset[name].values

    def tables(self, kind: str) -> list[dict[str, Any]]:
        """The settings of each reserve, connection and so on: none, one or several."""
        found = self.settings.get(kind, [])
        older = (
            {"name": kind, "direction": "up"} if kind == "reserve" else {}
        )  # format 1 has neither
        return found if isinstance(found, list) else [older | found]

    @property
    def markets(self) -> list[str]:
        """The case's own, and those in which a connection has prices of its own."""
        keys = {key for table in self.tables("connection") for key in table}
        own = {"energy": "price", "day_ahead": "day_ahead_price"}
        return [name for name in PRODUCTS if name in self.settings or own.get(name) in keys]

    @property
    def has_signal(self) -> bool:
        return "signal" in self.settings.get("regulation", {})

    @property
    def profits(self) -> Floats:
        """By scenario."""
        return accounts.profits(self.dataset)

    @property
    def offers(self) -> tuple[str, str]:
        """The variables that hold the regulation offered upward and downward."""
        if "regulation_up_mw" in self.dataset:
            return "regulation_up_mw", "regulation_down_mw"
        return "regulation_mw", "regulation_mw"

    def money(self, amount: float | None) -> str:
        return figure(amount, 2 if amount and abs(amount) < 1000 else 0, self.prefix)

    def expected(self, values: Floats) -> Floats:
        """The mean over scenarios, which are the first axis."""
        return np.tensordot(self.probability, values, 1)

    def percentile(self, values: Floats, percent: float) -> Floats:
        """The least value that the scenarios at or below it give this much probability."""
        share = percent / 100 - 1e-9  # nine probabilities of 0.1 add up to just under 0.9
        return np.quantile(values, share, axis=0, weights=self.probability, method="inverted_cdf")
