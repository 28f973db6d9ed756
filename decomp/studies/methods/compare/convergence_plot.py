"""How each method converged.

After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
Storage", figures 36 to 38.
"""

from typing import Any

import pandas as pd

from decomp.studies.study import Figure, Study

# Each panel's title and scale, and the line of each column that it draws.
PANELS = (
    ("Profit, and bound (dashed)", "linear", {"profit": "o-", "bound": "x--", "estimate": ":"}),
    ("Gap", "log", {"gap": "o-", "estimated_gap": ":"}),
    (
        "Primal residual, and dual (dashed)",
        "log",
        {"primal_residual": "o-", "dual_residual": "x--"},
    ),
    ("Seconds, and ideal seconds (dashed)", "log", {"seconds": "o-", "ideal_seconds": "x--"}),
)
MANY_PASSES = 60  # beyond this, one slow method would squeeze the others off a linear axis
DECADES = 12  # of a logarithmic axis; what lies lower is rounding


def draw(study: Study, figure: Figure) -> None:
    from matplotlib.ticker import MaxNLocator

    figure.set_size_inches(10, 7)
    panels = figure.subplots(2, 2, sharex=True).ravel()
    history = study.tables["history"]
    # Where schedules need refining, a run has only an estimate until its last passes.
    estimate = history["estimate"]
    history = history.assign(estimated_gap=abs(history["bound"] - estimate) / abs(estimate).clip(1))
    for panel, (title, scale, lines) in zip(panels, PANELS, strict=True):
        _draw_panel(panel, history, scale, lines)
        panel.set_title(title, loc="left")
    if (estimate.notna() & history["profit"].isna()).any():
        figure.suptitle("Dotted lines are estimates, not yet made feasible.", size="medium")
    for panel in panels[2:]:
        panel.set_xlabel("Pass")
    if not len(history):
        return
    if history["pass"].max() > MANY_PASSES:
        panels[0].set_xscale("log")
        panels[0].xaxis.set_major_formatter("{x:g}")
    else:
        panels[0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7)

    # Early bounds can be many times the optimum, and would flatten all the rest.
    panels[0].ticklabel_format(axis="y", useOffset=False)
    found = study.table["profit"].dropna()
    if len(found) and (reach := 1.1 * abs(estimate - found.median()).max()) > 0:
        low, high = panels[0].get_ylim()
        panels[0].set_ylim(max(low, found.median() - reach), min(high, found.median() + reach))


def _draw_panel(panel: Any, history: pd.DataFrame, scale: str, lines: dict[str, str]) -> None:
    values = history[list(lines)].astype(float)
    if scale == "log" and (top := values.max(axis=None)) > 0:
        values = values.where(values > top / 10**DECADES)
        panel.set_yscale("log")
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
    for k, (name, own) in enumerate(values.groupby(history["method"], sort=False)):
        for column in own:
            known = own[column].dropna()
            panel.plot(
                history["pass"][known.index],
                known,
                lines[column],
                color=f"C{k}",
                markevery=slice(-1, None),
                label=name if column == "profit" else None,
                zorder=3 - k / 100,  # a published rule starts as the default one does
            )
    panel.grid(alpha=0.25)
