"""A backtest beside the naive policy and hindsight."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from decomp import charts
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


def capture(profit: float, hindsight: float) -> float | None:
    """None unless hindsight earns more than a solver's rounding."""
    return profit / hindsight if hindsight > 1e-6 else None


def facts(dataset: xr.Dataset) -> dict[str, Any]:
    attrs, offered, hours = dataset.attrs, dataset["regulation_mw"].values, Run(dataset).grid.dt
    short = dataset["shortfall_mw"].sum(["scenario", "storage"])
    return {
        "status": attrs["status"],
        "profit": attrs["profit"],
        "hindsight_profit": attrs["bound"],
        "naive_profit": attrs["naive_profit"],
        "capture": capture(attrs["profit"], attrs["bound"]),
        "currency": attrs["objective_units"],
        "streams": pd.DataFrame(dataset["daily_usd"].sum("day").to_pandas()).to_dict("index"),
        "cycles": dataset["cycles"].sum(["scenario", "day"]).to_series().to_dict(),
        "score": np.average(dataset["score"].values, weights=offered) if offered.any() else None,
        "shortfalls": {
            str(name): {"mwh": hours * mw.sum(), "intervals": np.count_nonzero(mw)}
            for name, mw in zip(short["product"].values, short.values, strict=True)
        },
        "broken_limits": json.loads(attrs["broken_limits"]),
        "policy": json.loads(attrs["policy"]),
        "daily": comparison(dataset).to_dict("records"),
    }
