"""The money in a result, for the plant as a whole."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

from decomp.base.arrays import Floats
from decomp.engine.protocol import Cvar

if TYPE_CHECKING:
    import xarray as xr


def total(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """The sum over the units, and over the rest of the plant where that has a share."""
    return dataset[variable].sum("storage") + dataset.get(f"plant_{variable}", 0)


def expected(dataset: xr.Dataset, variable: str) -> xr.DataArray:
    """That total, as a mean over the scenarios."""
    return (total(dataset, variable) * dataset["probability"]).sum("scenario")


def profits(dataset: xr.Dataset) -> Floats:
    """By scenario."""
    revenue, cost = (total(dataset, name).to_numpy() for name in ("revenue_usd", "cost_usd"))
    return revenue.sum(axis=1) - cost.sum(axis=1)


def other_profits(dataset: xr.Dataset) -> dict[str, Any]:
    """The figures that a case with risk, generation or load has beside its profit, or None."""
    settings, figures = json.loads(dataset.attrs["case"]), dict[str, Any]()
    if risk := settings.get("risk"):
        figures = dict.fromkeys(("expected_profit", "cvar"))
        if "revenue_usd" in dataset:
            each, shares = profits(dataset), dataset["probability"].to_numpy()
            figures["expected_profit"] = float(shares @ each)
            figures["cvar"] = Cvar(risk["cvar_weight"], risk["cvar_level"]).tail(each, shares)
    if "generator" in settings or "load" in settings:
        alone = float(dataset.attrs.get("profit_without_storage", math.nan))
        figures["profit_without_storage"] = None if math.isnan(alone) else alone
    return figures
