"""The finance study's plot: NPV by size, cash over the years, and the energy that is left."""

from typing import Any

import numpy as np
import pandas as pd

from decomp.studies.finance.sizes import Size
from decomp.studies.study import Figure, Study


def draw(answer: Study, figure: Figure) -> None:
    from matplotlib.ticker import EngFormatter, MaxNLocator

    tables, ratings = answer.tables, list(Size._fields)
    sizes = tables["cash_flows"].groupby(ratings, sort=False)
    panels = 3 if "life" in tables else 2
    figure.set_size_inches(2 + 4 * panels, max(4.5, 1.5 + 0.25 * len(sizes)))
    value, cash, *health = figure.subplots(1, panels)
    for k, (size, flows) in enumerate(sizes):
        cash.plot(flows["year"], flows["cumulative_usd"], color=f"C{k}", label=str(Size(*size)))
        if "surface" not in tables:
            value.barh(str(Size(*size)), flows["present_value_usd"].sum(), color=f"C{k}")
    if "surface" in tables:
        _surface(value, tables["surface"].dropna(), answer.sign)
        cash.legend(frameon=False)
    else:
        value.invert_yaxis()
        value.axvline(0, color="k", linewidth=0.6)
        value.set_xlabel(answer.sign)
        value.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        value.xaxis.set_major_formatter(EngFormatter(sep=""))
    value.set_title("Net present value", loc="left")
    cash.axhline(0, color="k", linewidth=0.6)
    cash.set_title("Cumulative cash flow, not discounted", loc="left")
    cash.set_ylabel(answer.sign)
    cash.yaxis.set_major_formatter(EngFormatter(sep=""))
    for axes in health:
        for _, life in tables["life"].groupby(ratings, sort=False):
            axes.plot(life["year"], life["health_percent"], ".-")
        axes.set_title("Energy left at the year's end", loc="left")
        axes.set_ylabel("% of rating")
    for axes in (cash, *health):
        axes.set_xlabel("Year")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _surface(axes: Any, tried: pd.DataFrame, sign: str) -> None:
    """Contours between the sizes that were tried, or a curve if those lie along a line."""
    from matplotlib.ticker import EngFormatter

    mw, mwh, npv = (tried[name].to_numpy() for name in (*Size._fields, "npv_usd"))
    if np.linalg.matrix_rank(np.c_[mw - mw[0], mwh - mwh[0]]) == 2:
        reach = abs(npv).max() or 1
        bands = axes.tricontourf(mwh, mw, npv, 14, cmap="RdBu", vmin=-reach, vmax=reach)
        axes.figure.colorbar(bands, ax=axes, label=sign, format=EngFormatter(sep=""))
        x, y, labels = mwh, mw, ("MWh", "MW")
    else:
        x, unit = (mwh, "MWh") if np.ptp(mwh) else (mw, "MW")
        y, labels = npv, (unit, sign)
        axes.plot(x, y)
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.plot(x, y, "k.", markersize=3, clip_on=False)
    axes.plot(x[npv.argmax()], y[npv.argmax()], "*", color="gold", mec="k", ms=14, clip_on=False)
    axes.set(xlabel=labels[0], ylabel=labels[1])
