"""What the studies' pictures share.

They are Matplotlib's, since Plotly needs a browser to write a PNG or a PDF.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names from the case are text, whatever dollar signs they hold
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "lines.markersize": 4,
}
ZERO: dict[str, Any] = {"color": "k", "linewidth": 0.6}


def panels(figure: Any, *titles: str, rows: int = 1, **layout: Any) -> list[Any]:
    grid = figure.subplots(rows, len(titles) // rows, squeeze=False, **layout).ravel()
    return [axes.set_title(title).axes for axes, title in zip(grid, titles, strict=True)]


def bars(axes: Any, names: Any, values: Any, labels: Iterable[str] = (), **style: Any) -> None:
    """Level bars, with the first on top."""
    drawn = axes.barh(range(len(names)), values, tick_label=list(names), **style)
    axes.bar_label(drawn, list(labels) or [""] * len(names), padding=3)
    axes.margins(x=0.15)
    axes.invert_yaxis()
    axes.axvline(0, **ZERO)


def piled(bar: Any, places: Any, parts: pd.DataFrame, size: float = 0.7, **style: Any) -> None:
    """Gains and losses, each piled from zero. `bar` is `axes.bar` or `axes.barh`.

    A column's colour is set by its place, and one of zeros is left out.
    """
    parts = parts.fillna(0)
    ends = parts.clip(lower=0).cumsum(axis=1).where(parts >= 0, parts.clip(upper=0).cumsum(axis=1))
    for k, (name, usd) in enumerate(parts.items()):
        if usd.any():
            look = {"color": f"C{k}", "label": str(name).removesuffix("_usd")} | style
            bar(places, usd, size, ends[name] - usd, **look)


def percents(shares: Iterable[float], places: int = 0) -> list[str]:
    return ["" if np.isnan(share) else f"{share:.{places}f}%" for share in shares]


def finish(figure: Any) -> None:
    """One legend for all panels, no fractions on an axis of counts, and 20k for 20,000."""
    from matplotlib.ticker import AutoLocator, EngFormatter

    keys: dict[str, Any] = {}
    for axes in figure.axes:
        keys |= {label: key for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        counts = [np.asarray(each.get_xdata()).dtype.kind == "i" for each in axes.lines[:1]]
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":  # whose own labels are mathtext
                axis.set_major_formatter("{x:,g}")
                axis.set_minor_formatter("")
            elif isinstance(ticks := axis.get_major_locator(), AutoLocator):
                ticks.set_params(integer=axis is axes.xaxis and any(counts), min_n_ticks=1)
                if abs(axis.get_view_interval()).max() >= 1e4:
                    axis.set_major_formatter(EngFormatter(sep=""))
    if keys:
        columns = 80 // (8 + max(map(len, keys))) or 1
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)
