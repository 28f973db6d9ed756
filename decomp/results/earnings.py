"""Charts of money: by stream, by day or month, and over the scenarios."""

import numpy as np

from decomp import charts
from decomp.base.arrays import Floats
from decomp.charts import Spec, axis
from decomp.results.operation import View
from decomp.results.run import PERCENTILES, Run


def by_stream(view: View, labelled: bool = True) -> Spec:
    """A bar for each stream, with its figure if `labelled`. The fleet's include the plant's."""
    run = view.run
    totals = {name: float(view.total(usd)) for name, usd in run.streams.items()}
    usd = [*totals.values(), sum(totals.values())]
    places = 0 if max(map(abs, usd)) >= 1000 else 2
    titles = [charts.text(title) for title in (*map(run.title, totals), "Profit")]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": usd,
        "marker": {"color": [*map(run.colour, totals), charts.PROFIT]},
        "texttemplate": f"%{{x:,.{places}f}}",
        "textposition": "outside" if labelled else "none",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    low, high = min(0, *usd), max(0.01, *usd)
    room = (0.25 if labelled else 0.02) * (high - low)
    rows: Spec = {"tickvals": list(range(len(usd))), "ticktext": titles, "autorange": "reversed"}
    return charts.chart(
        f"By stream, {run.sign}",
        [bars],
        height=110 + 30 * len(usd),
        xaxis=axis(range=[low - room * (low < 0), high + room], nticks=5),
        yaxis=axis(**rows, showgrid=False, zeroline=False, ticklabelstandoff=8),
    )


def months(run: Run) -> tuple[list[str], Floats]:
    """The months of the horizon, and a matrix that sums days into them."""
    names, month = np.unique([f"{day:%Y-%m}" for day in run.grid.dates], return_inverse=True)
    return names.tolist(), np.eye(len(names))[month]


def over_time(view: View, monthly: bool = False) -> Spec:
    """Profit by day or month. Whiskers on a mean of scenarios reach their P10 and P90."""
    run = view.run
    usd, x = run.daily_profits[:, view.units].sum(axis=1), np.array(run.grid.dates, dtype=str)
    ends = np.array(x[[0, -1]], "datetime64[h]") + np.array([-12, 12])
    xaxis = charts.dates(hoverformat="%a %-d %b %Y", range=[f"{end}:00" for end in ends])
    if monthly:
        names, within = months(run)
        usd, x, xaxis = usd @ within, np.array(names), axis(type="category", showgrid=False)
    elif run.grid.days <= 7:
        xaxis |= {"dtick": 86_400_000, "tickformat": "%-d %b"}
    mean = view.pick(usd)
    bars = {"type": "bar", "name": "Profit", "x": x, "y": mean, "marker": {"color": charts.PROFIT}}
    data = [bars]
    if view.scenario is None and len(usd) > 1 and len(x) <= 100:
        low, high = (run.percentile(usd, percent) for percent in (10, 90))
        # They hang from the P10, since a mean may lie outside the two.
        whiskers = {"array": high - low, "arrayminus": 0 * low, "color": charts.GREY, "width": 0}
        look = {"mode": "markers", "marker": {"opacity": 0}, "hoverinfo": "skip"}
        data.append(charts.scatter("P10 to P90", x, low, error_y=whiskers, **look))
    title = f"Profit by {'month' if monthly else 'day'}, {run.sign}"
    yaxis = axis(hoverformat=",.2f")
    return charts.chart(title, data, xaxis=xaxis, yaxis=yaxis, showlegend=False)


def distribution(run: Run) -> Spec:
    order = np.argsort(run.profits, kind="stable")
    x, y = run.profits[order], 100 * np.cumsum(run.probability[order])
    room = 0.12 * (x[-1] - x[0]) or 1  # for the labels
    x, y = np.r_[x[0] - room, x, x[-1] + room / 3], np.r_[0, y, 100]
    line = {"color": charts.PROFIT, "shape": "hv", "width": 1.7}
    marks = charts.scatter(
        "Percentile",
        [run.profit_at(percent) for percent in PERCENTILES],
        list(PERCENTILES),
        mode="markers+text",
        text=[f"P{percent}" for percent in PERCENTILES],
        # The curve only rises, so it never passes above and to the left of a point on it.
        textposition="top left",
        textfont={"color": charts.INK},
        marker={"color": charts.PROFIT, "size": 8},
        cliponaxis=False,
        hoverinfo="skip",
    )
    return charts.chart(
        "Chance that profit is at most this much",
        [charts.scatter("Chance", x, y, line=line), marks],
        xaxis=axis(f"Profit, {run.sign}", range=[x[0], x[-1]], showgrid=False, zeroline=False),
        yaxis=axis(ticksuffix="%", range=[0, 102]),
        showlegend=False,
    )
