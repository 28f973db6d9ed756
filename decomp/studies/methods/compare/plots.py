"""The picture that fits a comparison: convergence, scaling, speed-up or performance profiles."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from decomp.results.convergence import CHARTS, curves
from decomp.studies.drawing import panels
from decomp.studies.methods.compare.plan import Keys
from decomp.studies.methods.compare.tables import COSTS, PROFILED, along, is_complete, labels
from decomp.studies.study import Figure, Study

LINES = {"solid": "o-", "dash": "x--", "dot": ":"}
MARKERS = "os^v<>p*"
DASHES = ("-", "--", "-.", ":")
MANY_PASSES = 60  # beyond this, one slow method would squeeze the others off a linear axis
# What a run's line may be marked with, in its own colour. The legend has each once, in black.
MARKS: dict[str, dict[str, Any]] = {
    "hand-over": {"marker": "D", "markersize": 9, "fillstyle": "none", "linestyle": ""},
    "stopped short": {"marker": "x", "markersize": 7, "linestyle": ""},
    "relaxed profit": {"linestyle": "-.", "linewidth": 0.8},
    "ideal": {"linestyle": "--", "linewidth": 0.8},
}
TITLES = {"passes": "Passes", "seconds": "Seconds", "memory_gb": "Memory added, GB"}
TITLES |= {"speed_up": "Speed-up"}


def draw(keys: Keys, study: Study, figure: Figure) -> None:
    if "case" in keys.problem:
        _profiles(keys, study, figure)
    elif keys.scales:
        _scaling(keys, study.table, figure)
    elif keys.all != ["method"]:
        _gaps(keys, study, figure)
    else:
        _convergence(keys, study, figure)
    used = {line.get_gid() for axes in figure.axes for line in axes.lines}
    for meaning in (each for each in MARKS if each in used):
        figure.axes[-1].plot([], [], color="k", label=meaning, **MARKS[meaning])


def _look(number: int) -> dict[str, Any]:
    """The first lies on top, since a published rule starts as the default one does."""
    marker = MARKERS[number // 10 % len(MARKERS)]
    return {"color": f"C{number % 10}", "marker": marker, "zorder": 3 - number / 1000}


def _mark(axes: Any, x: Any, y: Any, meaning: str, color: str) -> None:
    if len(x):
        axes.plot(x, y, color=color, zorder=4, gid=meaning, **MARKS[meaning])


def _histories(keys: Keys, study: Study) -> Iterator[tuple[str, pd.DataFrame, int | None]]:
    """Of each run that made a pass: its label, its passes, and any after which it handed over."""
    runs, first = study.table, 0
    for label, run in zip(labels(runs, keys.all), runs.to_dict("records"), strict=True):
        if run["passes"]:
            own = study.tables["history"].iloc[first : (first := first + run["passes"])]
            if run.get("handed_over"):
                yield f"{label}, then {run['finished_by']}", own, run["own_passes"]
            else:
                yield label, own, None


def _curves(axes: Any, chart: str, keys: Keys, study: Study, x: str = "pass") -> None:
    for number, (label, history, last_own) in enumerate(_histories(keys, study)):
        look, places = _look(number), history.set_index("pass", drop=False)[x]
        known: list[tuple[int, float]] = []
        for _, dash, passes, values in curves(history, chart):
            style = look if dash == "solid" else {k: look[k] for k in ("color", "zorder")}
            line = LINES[dash].removeprefix("o")
            named = label * (dash == "solid")
            axes.plot(places[passes], values, line, label=named, markevery=[-1], **style)
            if dash == "dot":
                axes.figure.suptitle("Dotted lines are estimates, not yet made feasible.")
            if dash != "dash":
                known += zip(passes, values, strict=True)
        if known and last_own is not None:  # at the last own pass, or the next that has a value
            near, value = min((each for each in known if each[0] >= last_own), default=max(known))
            _mark(axes, [places[near]], [value], "hand-over", look["color"])
        if chart == "profit":
            relaxed = history.dropna(subset="relaxed_profit")
            _mark(axes, relaxed[x], relaxed["relaxed_profit"], "relaxed profit", look["color"])
    axes.set(xlabel=x.capitalize(), yscale="log" if axes.lines and chart != "profit" else "linear")
    axes.grid(alpha=0.25)
    if (study.tables["history"]["pass"] > MANY_PASSES).any():
        axes.set_xscale("log")


def _convergence(keys: Keys, study: Study, figure: Figure) -> None:
    """After Vejdan, "Service Revenue Evaluation Methodologies to Maximize the Benefits of Energy
    Storage", figures 36 to 38."""
    figure.set_size_inches(10, 7)
    history, titles = study.tables["history"], [title for title, _ in CHARTS.values()]
    drawn = dict(zip(CHARTS, panels(figure, *titles, rows=2, sharex=True), strict=True))
    for chart, axes in drawn.items():
        _curves(axes, chart, keys, study)
    profit, found = drawn["profit"], study.table["profit"].median()
    # Early bounds can be many times the optimum, and would flatten all the rest.
    if (reach := 1.1 * abs(history["estimate"] - found).max()) > 0:
        low, high = profit.get_ylim()
        profit.set_ylim(max(low, found - reach), min(high, found + reach))


def _gaps(keys: Keys, study: Study, figure: Figure) -> None:
    drawn = panels(figure, "Gap by pass", "Gap by time", sharey=True)
    for axes, x in zip(drawn, ("pass", "seconds"), strict=True):
        _curves(axes, "gap", keys, study, x)


def _scaling(keys: Keys, runs: pd.DataFrame, figure: Figure) -> None:
    """A row of panels for each key. Colours are methods, and dashes the other keys' values."""
    figure.set_size_inches(11, 1 + 3.2 * len(keys.scales))
    rows = figure.subplots(len(keys.scales), len(COSTS), squeeze=False)
    solvers = labels(runs, ["method", *keys.parameters])
    settings: dict[str, dict[str, Any]] = {}
    looks = {label: _look(number) for number, label in enumerate(solvers.unique())}
    for key, row in zip(keys.scales, rows, strict=True):
        costs = ("speed_up", *COSTS[1:]) if key == "workers" else COSTS
        others = labels(runs, (each for each in keys.problem if each != key)).str.strip(" ()")
        for own in along(key, keys, runs):
            solver, setting = solvers[own.index[0]], others[own.index[0]]
            style = settings.setdefault(setting, _dashed(len(settings)) if setting else {})
            for axes, cost in zip(row, costs, strict=True):
                _series(axes, own, key, cost, looks[solver] | style)
        ticks = sorted(set(runs[key]))
        if key == "workers":
            _mark(row[0], ticks, [each / ticks[0] for each in ticks], "ideal", "k")
        for axes, cost in zip(row, costs, strict=True):
            axes.set(title=TITLES[cost], xlabel=key)
            if (runs[cost] > 0).any():
                _logarithmic(axes)
            axes.set_xticks(ticks)
            axes.set_xticks([], minor=True)
            axes.grid(alpha=0.25)
    for label, look in (
        looks | {k: v | {"color": "grey"} for k, v in settings.items() if k}
    ).items():
        rows[0, 0].plot([], [], label=label, **look)


def _series(axes: Any, runs: pd.DataFrame, key: str, cost: str, look: dict[str, Any]) -> None:
    x, y = runs[key].astype(float), runs[cost].astype(float)
    y, complete = y.where(y > 0), is_complete(key, runs)
    axes.plot(x[complete], y[complete], **look)
    short = ~complete & y.notna()
    _mark(axes, x[short], y[short], "stopped short", look["color"])
    if (handed := runs.get("handed_over")) is not None:
        _mark(axes, x[handed], y[handed], "hand-over", look["color"])


def _dashed(number: int) -> dict[str, Any]:
    return {"linestyle": DASHES[number % len(DASHES)], "marker": MARKERS[number % len(MARKERS)]}


def _logarithmic(axes: Any) -> None:
    """Over a factor of 3 at least, so that noise does not look like growth."""
    from matplotlib.ticker import LogLocator

    axes.set(xscale="log", yscale="log")
    low, high = axes.get_ylim()
    margin = max(3 * low / high, 1) ** 0.5
    axes.set_ylim(low / margin, high * margin)
    steps = (1, 2, 3, 5, 7) if high / low < 10 else (1, 2, 5) if high / low < 1e3 else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))


def _profiles(keys: Keys, study: Study, figure: Figure) -> None:
    solver, runs, steps = ["method", *keys.parameters], study.table, study.tables["profiles"]
    handed = runs.get("handed_over", pd.Series(False, runs.index))
    handovers = handed.groupby(labels(runs, solver)).sum()
    drawn = panels(figure, *(f"Performance profile: {cost}" for cost in PROFILED), sharey=True)
    for axes, cost in zip(drawn, PROFILED, strict=True):
        own = steps[steps["cost"] == cost]
        end = 1.25 * max([2, *own["ratio"]])
        for number, (label, rows) in enumerate(own.groupby(labels(own, solver), sort=False)):
            named = f"{label}" + f", with {handovers[label]} handed over" * bool(handovers[label])
            x, y = [*rows["ratio"], end], [*rows["share"], rows["share"].iloc[-1]]
            axes.step(
                x, y, where="post", label=named, markevery=[0], **_look(number) | _dashed(number)
            )
        axes.set_xscale("log", base=2)
        axes.set(
            xlim=(0.95, end), ylim=(-0.02, 1.02), xlabel=f"At most so many times the least {cost}"
        )
        axes.grid(alpha=0.25)
    drawn[0].set_ylabel("Share of the problems solved")
