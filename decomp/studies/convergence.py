"""How each method converged, after figures 36 to 38 of Vejdan's dissertation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from decomp.studies.study import Study

# Each panel's title, scale, and the columns that it draws solid and dashed.
PANELS = (
    ("Profit, and bound (dashed)", "linear", "profit", "bound"),
    ("Gap", "log", "gap", None),
    ("Primal residual, and dual (dashed)", "log", "primal_residual", "dual_residual"),
    ("Seconds, and with a core a block (dashed)", "log", "seconds", "ideal_seconds"),
)


def draw(study: Study, figure: Figure) -> None:
    from matplotlib.ticker import MaxNLocator

    figure.set_size_inches(10, 7)
    panels = figure.subplots(2, 2, sharex=True).ravel()
    history = study.tables["history"]
    for panel, (title, scale, solid, dashed) in zip(panels, PANELS, strict=True):
        for k, (name, own) in enumerate(history.groupby("method", sort=False)):
            for column in filter(None, (solid, dashed)):
                values = own[column].where(own[column] > 0) if scale == "log" else own[column]
                style: dict[str, Any] = {"marker": "o", "markersize": 3, "label": name}
                if column == dashed:
                    style = {"marker": "_", "linestyle": "--", "linewidth": 1}
                known = values.notna()
                panel.plot(own["pass"][known], values[known], color=f"C{k}", **style)
        panel.set_title(title, loc="left")
        panel.grid(alpha=0.25)
        if scale == "log" and any(len(line.get_xdata()) for line in panel.lines):
            panel.set_yscale("log")
            panel.yaxis.set_major_formatter("{x:g}")
            panel.yaxis.set_minor_formatter("")
    for panel in panels[2:]:
        panel.set_xlabel("Pass")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(history):
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)
    panels[0].ticklabel_format(axis="y", useOffset=False)

    # Early bounds can be many times the optimum, and would flatten all the rest.
    profits, best = history["profit"].dropna(), study.table["profit"].median()
    if len(profits) and np.isfinite(best) and (reach := 1.1 * (profits - best).abs().max()) > 0:
        low, high = panels[0].get_ylim()
        panels[0].set_ylim(max(low, best - reach), min(high, best + reach))
