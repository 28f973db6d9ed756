"""A backtest beside the naive policy and hindsight."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from decomp import charts
from decomp.base.arrays import Floats
from decomp.results.run import Run


def comparison(dataset: xr.Dataset) -> pd.DataFrame:
    totals = dataset["daily_usd"].sum("stream").values
    columns = dict(zip(("profit", "naive_profit", "hindsight_profit"), totals, strict=True))
    return pd.DataFrame({"date": dataset["day"].values} | columns)


def cumulative(run: Run) -> charts.Spec:
    totals = np.pad(run["daily_usd"].sum(axis=2).cumsum(axis=1), ((0, 0), (1, 0)))
    x = np.datetime64(run.grid.start) + np.arange(run.grid.days + 1)
    colours = {
        "Backtest": charts.PROFIT,
        "Naive": charts.colour("energy"),
        "Hindsight": charts.GREY,
    }
    lines = [
        charts.scatter(name, x.astype(str), total, line={"color": colour})
        for (name, colour), total in zip(colours.items(), totals, strict=True)
    ]
    xaxis = charts.dates(hoverformat="Before %a %-d %b %Y")
    return charts.chart(f"Cumulative profit, {run.sign}", lines, xaxis=xaxis, showlegend=True)


def without_storage(dataset: xr.Dataset) -> Floats:
    """By day and stream, what the generators and loads earn alone. NaN if that is not known."""
    if "without_storage_usd" in dataset:
        return dataset["without_storage_usd"].values
    beside = {"generator", "load"} & json.loads(dataset.attrs["case"]).keys()
    return np.full(dataset["daily_usd"].shape[1:], np.nan if beside else 0.0)


def capture(profit: float, hindsight: float, alone: float) -> float | None:
    """The storage's share of what it adds with hindsight, if that is more than rounding."""
    most = hindsight - alone
    return float((profit - alone) / most) if most > 1e-6 * max(abs(alone), 1) else None


def naive_caution(facts: dict[str, Any]) -> str:
    """What the naive policy missed, which is how it can earn more than hindsight."""
    missed = [f"missed {key} by up to {by:.3g}" for key, by in facts["naive_broken_limits"].items()]
    short = facts["naive_shortfalls"].items()
    missed += [f"was {mwh:,.3f} MWh short in {name}" for name, mwh in short if mwh]
    allowed = "Hindsight is not eased for that, so the naive profit can stand above it."
    return f"The naive policy {', and '.join(missed)}. {allowed}" if missed else ""


def facts(dataset: xr.Dataset) -> dict[str, Any]:
    attrs, offered, hours = dataset.attrs, dataset["regulation_mw"].values, Run(dataset).grid.dt
    short = dataset["shortfall_mw"].sum(["scenario", "storage"])
    alone = without_storage(dataset).sum()
    return {
        "status": attrs["status"],
        "profit": attrs["profit"],
        "hindsight_profit": attrs["bound"],
        "naive_profit": attrs["naive_profit"],
        "capture": capture(attrs["profit"], attrs["bound"], alone),
        "profit_without_storage": alone,
        "currency": attrs["objective_units"],
        "streams": pd.DataFrame(dataset["daily_usd"].sum("day").to_pandas()).to_dict("index"),
        "cycles": dataset["cycles"].sum(["scenario", "day"]).to_series().to_dict(),
        "score": np.average(dataset["score"].values, weights=offered) if offered.any() else None,
        "shortfalls": {
            str(name): {"mwh": hours * mw.sum(), "intervals": np.count_nonzero(mw)}
            for name, mw in zip(short["product"].values, short.values, strict=True)
        },
        "broken_limits": json.loads(attrs["broken_limits"]),
        "naive_broken_limits": json.loads(attrs.get("naive_broken_limits", "{}")),
        "naive_shortfalls": json.loads(attrs.get("naive_shortfalls", "{}")),
        "policy": json.loads(attrs["policy"]),
        "daily": comparison(dataset).to_dict("records"),
    }
