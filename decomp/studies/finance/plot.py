"""The finance study's plot: NPV by size, cash over the years, and the energy that is left."""

from typing import Any

import numpy as np
import pandas as pd

from decomp.studies.drawing import ZERO, bars, panels
from decomp.studies.finance.sizes import Size
from decomp.studies.study import Figure, Study


def draw(answer: Study, figure: Figure) -> None:
    tables, sizes = answer.tables, answer.table.dropna(subset="npv_usd")
    curves = [("cash_flows", "cumulative_usd", "Cumulative cash flow, not discounted", answer.sign)]
    if "life" in tables:
        curves.append(("life", "health_percent", "Energy left at the year's end", "% of rating"))
    figure.set_size_inches(6 + 4 * len(curves), max(4.5, 1.5 + 0.3 * len(sizes)))
    value, *others = panels(figure, "Net present value", *(curve[2] for curve in curves))
    for axes, (table, column, _, unit) in zip(others, curves, strict=True):
        for size, years in tables[table].groupby(list(Size._fields), sort=False):
            axes.plot(years["year"], years[column], label=str(Size(*size)))
        axes.set(xlabel="Year", ylabel=unit)
    others[0].axhline(0, **ZERO)
    if "surface" in tables:
        _surface(value, tables["surface"].dropna(), answer.sign)
    else:
        names = list(map(str, map(Size, sizes["power_mw"], sizes["energy_mwh"])))
        bars(value, names, sizes["npv_usd"], color=[f"C{k}" for k in range(len(sizes))])
        value.set_xlabel(answer.sign)


def _surface(axes: Any, tried: pd.DataFrame, sign: str) -> None:
    """Contours between the sizes that were tried, or a curve if those lie along a line."""
    mw, mwh, npv = (tried[name].to_numpy() for name in (*Size._fields, "npv_usd"))
    if np.linalg.matrix_rank(np.c_[mw - mw[0], mwh - mwh[0]]) == 2:
        reach = abs(npv).max() or 1
        bands = axes.tricontourf(mwh, mw, npv, 14, cmap="RdBu", vmin=-reach, vmax=reach)
        axes.figure.colorbar(bands, ax=axes, label=sign, format="{x:,.0f}")
        x, y, labels = mwh, mw, ("MWh", "MW")
    else:
        x, unit = (mwh, "MWh") if np.ptp(mwh) else (mw, "MW")
        y, labels = npv, (unit, sign)
        axes.plot(x, y)
    axes.plot(x, y, "k.", markersize=3, clip_on=False)
    axes.plot(x[npv.argmax()], y[npv.argmax()], "*", color="gold", mec="k", ms=14, clip_on=False)
    axes.set(xlabel=labels[0], ylabel=labels[1])
