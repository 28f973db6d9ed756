"""How the best solution and the bound closed on each other."""

from functools import partial

import numpy as np

from decomp.base.errors import count
from decomp.engine.history import credit
from decomp.engine.result import Result
from decomp.report.figures import Figures
from decomp.report.markup import SHORT, Content, figure, percent, section, table, tag
from decomp.results import convergence as drawn

COLUMNS = ["pass", "profit", "bound", "gap", "seconds"]


def convergence(result: Result, figures: Figures, name: str, prefix: str) -> Content:
    """`name` is what the objective is called, and `prefix` its currency."""
    if not result.iterations:
        return None
    attrs, history, charts = result.dataset.attrs, drawn.history_of(result.dataset), []
    known = np.isfinite(history[COLUMNS]).sum(axis=0)
    if max(known["profit"], known["bound"]) > 2:
        charts.append(figures.add(drawn.objective(result.dataset, f"{name} and bound")))
    if known["gap"] > 2:
        charts.append(figures.add(drawn.gap(result.dataset)))

    shown = np.unique(np.linspace(0, len(history) - 1, SHORT // 2).round().astype(int))
    amount = partial(figure, places=2 if prefix else 4, prefix=prefix)
    rows = [
        (figure(number), amount(best), amount(bound), percent(gap), figure(seconds, 1))
        for number, best, bound, gap, seconds in history.loc[shown, COLUMNS].to_numpy()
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
