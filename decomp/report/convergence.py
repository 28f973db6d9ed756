"""How the best solution and the bound closed on each other."""

from xml.etree.ElementTree import Element

import numpy as np

from decomp.base.errors import count
from decomp.engine.history import credit
from decomp.engine.result import Result
from decomp.report.figures import Figures
from decomp.report.markup import SHORT, figure, percent, section, table, tag
from decomp.results import convergence as drawn


def convergence(result: Result, figures: Figures, name: str, prefix: str) -> Element | None:
    """`name` is what the objective is called, and `prefix` its currency."""
    if not result.iterations:
        return None
    attrs, passes = result.dataset.attrs, result.dataset["iteration"].values
    best, bound, gap, seconds = (
        result.dataset[f"history_{column}"].values
        for column in ("profit", "bound", "gap", "seconds")
    )
    charts = []
    if max(np.isfinite(best).sum(), np.isfinite(bound).sum()) > 2:
        charts.append(figures.add(drawn.objective(result.dataset, f"{name} and bound")))
    if np.isfinite(gap).sum() > 2:
        charts.append(figures.add(drawn.gap(result.dataset)))

    shown = np.unique(np.linspace(0, len(passes) - 1, SHORT // 2).round().astype(int))
    rows = [
        (
            figure(passes[k]),
            figure(best[k], 2 if prefix else 4, prefix),
            figure(bound[k], 2 if prefix else 4, prefix),
            percent(gap[k]),
            figure(seconds[k], 1),
        )
        for k in shown
    ]
    return section(
        "Convergence",
        tag(
            "p",
            f"The run made {credit(result.passes)} in "
            f"{result.seconds:,.1f} s on {count(attrs['workers'], attrs['backend'] + ' worker')}. "
            "The optimum lies between the best solution found and the bound.",
        ),
        tag("div.pair.even", *charts) if charts else None,
        table(["Pass", name, "Bound", "Gap", "Seconds"], rows),
    )
