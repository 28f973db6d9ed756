"""Charts of how the best solution and the bound closed on each other."""

import numpy as np
import xarray as xr

from decomp import charts
from decomp.base.money import sign
from decomp.charts import Spec, axis

FLOOR = 1e-10  # a smaller gap is drawn at this


def objective(dataset: xr.Dataset, title: str) -> Spec:
    """Each value has a marker, as a run may know its best solution at the last pass alone."""
    curves = {
        "bound": ("Bound", charts.GREY, "solid"),
        "estimate": ("Estimate, not yet feasible", charts.PROFIT, "dot"),
        "profit": ("Best found", charts.PROFIT, "solid"),
    }
    history = {name: dataset[f"history_{name}"].values for name in curves}
    history["estimate"] = np.where(np.isnan(history["profit"]), history["estimate"], np.nan)
    data = [_by_pass(dataset, history[name], *look) for name, look in curves.items()]
    known = [trace for trace in data if len(trace["x"])]
    units = dataset.attrs["objective_units"]
    title += "" if units == "1" else f", {sign(units)}"
    yaxis = axis(range=_span([y for trace in known for y in trace["y"]]), tickformat=",.8~r")
    return charts.chart(title, known, xaxis=_passes(dataset), yaxis=yaxis, showlegend=True)


def gap(dataset: xr.Dataset) -> Spec:
    gaps = np.maximum(dataset["history_gap"].values, FLOOR)
    trace = _by_pass(dataset, gaps, "Gap", charts.PROFIT, "solid")
    powers = np.log10(trace["y"])
    low, high = np.floor(powers.min() - 0.1), np.ceil(powers.max() + 0.1)
    yaxis = axis(type="log", range=[low, high], dtick=1, exponentformat="power", hoverformat=".1e")
    return charts.chart("Gap, on a log scale", [trace], xaxis=_passes(dataset), yaxis=yaxis)


def _by_pass(dataset: xr.Dataset, values: np.ndarray, name: str, colour: str, dash: str) -> Spec:
    known = np.isfinite(values)
    size = (6 if known.sum() < 40 else 3) * (1 + (name == "Bound"))  # it shows behind the best
    marker = {"size": size, "symbol": "circle" + "-open" * (dash == "dot")}
    # As lists, these keep all their digits in the report, which rounds arrays.
    passes, values = dataset["iteration"].values[known].tolist(), values[known].tolist()
    look = {"mode": "lines+markers", "line": {"color": colour, "dash": dash}, "marker": marker}
    return charts.scatter(name, passes, values, **look)


def _span(values: list[float]) -> list[float] | None:
    """Wide enough to have ticks, even if one pass closed the gap."""
    if not values:
        return None
    low, high = min(values), max(values)
    margin = max(0.06 * (high - low), 1e-4 * max(abs(high), 1))
    return [low - margin, high + margin]


def _passes(dataset: xr.Dataset) -> Spec:
    last = dataset.sizes["iteration"]
    return axis("Pass", showgrid=False, range=[0.5, last + 0.5], dtick=1 if last < 10 else None)
