"""How the best solution and the bound closed on each other. `compare` draws these curves too."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from decomp import charts
from decomp.base.money import sign
from decomp.charts import Spec, axis
from decomp.engine.result import HISTORY

FLOOR = 1e-10  # of a log scale: a smaller gap is drawn at this, and all else is left out
# Each chart's title, and the columns of the history that it draws: dashed, dotted and solid.
CHARTS = {
    "profit": ("Profit, and bound (dashed)", ("bound", "estimate", "profit")),
    "gap": ("Gap", ("", "estimated_gap", "gap")),
    "residuals": ("Primal residual, and dual (dashed)", ("dual_residual", "", "primal_residual")),
    "seconds": ("Seconds, and ideal seconds (dashed)", ("ideal_seconds", "", "seconds")),
}
NAMES = {"profit": "Best found", "estimate": "Estimate, not yet feasible"}


def history_of(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each pass."""
    names = [name for name in HISTORY if f"history_{name}" in dataset]
    return pd.DataFrame(
        {"pass": dataset["iteration"]} | {k: dataset[f"history_{k}"] for k in names}
    )


def curves(history: pd.DataFrame, chart: str) -> Iterator[tuple[str, str, list[int], list[float]]]:
    """Each curve of a chart that has any values: its name, dash, passes and values."""
    # Where schedules need refining, a run has only an estimate until its last passes.
    estimate = history["estimate"].where(history["profit"].isna())
    estimated_gap = abs(history["bound"] - estimate) / abs(estimate).clip(1)
    history = history.assign(estimate=estimate, estimated_gap=estimated_gap).set_index("pass")
    for column, dash in zip(CHARTS[chart][1], ("dash", "dot", "solid"), strict=True):
        values = history[column].astype(float) if column else pd.Series(dtype=float)
        values = values.clip(FLOOR) if chart == "gap" else values
        if len(known := values[np.isfinite(values) & ((values >= FLOOR) | (chart == "profit"))]):
            name = NAMES.get(column, column.replace("_", " ").capitalize())
            # As lists, these keep all their digits in the report, which rounds arrays.
            yield name, dash, known.index.tolist(), known.tolist()


def objective(dataset: xr.Dataset, title: str) -> Spec:
    units = dataset.attrs["objective_units"]
    spec, values = _chart(dataset, "profit", title + f", {sign(units)}" * (units != "1"))
    low, high = min(values, default=0), max(values, default=0)
    margin = max(0.06 * (high - low), 1e-4 * max(abs(high), 1))  # for ticks, even after one pass
    spec["layout"]["yaxis"] = axis(range=[low - margin, high + margin], tickformat=",.8~r")
    return spec


def gap(dataset: xr.Dataset) -> Spec:
    spec, values = _chart(dataset, "gap", "Gap, on a log scale")
    ends = [np.floor(np.log10(min(values)) - 0.1), np.ceil(np.log10(max(values)) + 0.1)]
    spec["layout"]["yaxis"] = axis(
        type="log", range=ends, dtick=1, exponentformat="power", hoverformat=".1e"
    )
    return spec


def _chart(dataset: xr.Dataset, chart: str, title: str) -> tuple[Spec, list[float]]:
    """Each value has a marker, as a run may know its best solution at the last pass alone."""
    data, last = [], dataset.sizes["iteration"]
    for name, dash, x, y in curves(history_of(dataset), chart):
        bound = dash == "dash"  # it is grey, and shows behind the best
        line = {"color": charts.GREY} if bound else {"color": charts.PROFIT, "dash": dash}
        size = (6 if len(x) < 40 else 3) * (1 + bound)
        marker = {"size": size, "symbol": "circle" + "-open" * (dash == "dot")}
        data.append(charts.scatter(name, x, y, mode="lines+markers", line=line, marker=marker))
    xaxis = axis("Pass", showgrid=False, range=[0.5, last + 0.5], dtick=1 if last < 10 else None)
    spec = charts.chart(title, data, xaxis=xaxis, showlegend=len(data) > 1)
    return spec, [y for trace in data for y in trace["y"]]
