"""How the best solution and the bound closed on each other."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from decomp.base.arrays import Floats
from decomp.engine.result import Result
from decomp.report import axes
from decomp.report.chart import Chart
from decomp.report.markup import SHORT, count, figure, percent, section, table, tag

FLOOR = 1e-10  # a smaller gap is drawn at this


def convergence(result: Result, name: str, prefix: str) -> Element | None:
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
        y = axes.numbers(best, bound, prefix=prefix)
        chart = Chart(f"{name} and bound", axes.passes(passes[-1]), y, "Pass")
        for values, colour, key in ((bound, "second", "Bound"), (best, "first", "Best found")):
            if np.isfinite(values).any():
                chart.line(passes, values, colour, key)
        charts.append(chart.element())
    if np.isfinite(gap).sum() > 2:
        charts.append(_gap(passes, gap))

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
            f"Method {result.method} made {count(len(passes), 'pass', 'passes')} in "
            f"{result.seconds:,.1f} s on {count(attrs['workers'], attrs['backend'] + ' worker')}. "
            "The optimum lies between the best solution found and the bound.",
        ),
        tag("div.pair.even", *charts) if charts else None,
        table(["Pass", name, "Bound", "Gap", "Seconds"], rows),
    )


def _gap(passes: Floats, gap: Floats) -> Element:
    powers = np.log10(np.maximum(gap, FLOOR))
    known = powers[np.isfinite(powers)]
    high = math.floor(known.max()) + 1
    step = math.ceil((high - known.min()) / 5)
    ticks = range(high, math.floor(known.min()) - step, -step)
    labels = {float(p): figure(10.0 ** (p + 2), max(0, -p - 2)) + "%" for p in ticks}
    y = axes.Axis(ticks[-1], high, labels)
    chart = Chart("Gap, on a log scale", axes.passes(int(passes[-1])), y, "Pass")
    chart.line(passes, powers, "first")
    return chart.element()
