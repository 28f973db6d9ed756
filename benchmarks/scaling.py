"""How time and memory grow with the case, and fall with the workers."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from benchmarks.measure import DIRECT, RAY, agree, command, example, in_turn

Figures = dict[str, Any]


def scenarios(quick: bool) -> Figures:
    rows = [_row(quick, "scenarios", count, direct=count <= 100) for count in (10, 100, 1000)]
    _, hundred, thousand = rows
    return {
        "rows": rows,
        "time_of_100_over_direct": _ratio(hundred["auto"], hundred["direct"]),
        "memory_of_100_over_direct": _ratio(hundred["auto"], hundred["direct"], "memory_gb"),
        "time_of_1000_over_100": _ratio(thousand["auto"], hundred["auto"]),
    }


def units(quick: bool) -> Figures:
    rows = [_row(quick, "units", count, direct=True) for count in (2, 5, 10)]
    return {"rows": rows, "direct_over_auto_at_10": _ratio(rows[-1]["direct"], rows[-1]["auto"])}


def days(quick: bool) -> Figures:
    rows = [_row(quick, "days", count, direct=count <= 92) for count in (31, 92, 365)]
    return {"rows": rows, "year_over_month": _ratio(rows[-1]["auto"], rows[0]["auto"])}


def workers(quick: bool) -> Figures:
    """On the physical example, at 10 scenarios and at 100."""
    few, more = (example(quick, 31, count, 2, True) for count in (10, 10 if quick else 100))
    ten, one, two = in_turn((few, RAY), (more, (*RAY[:-1], "1")), (more, RAY), repeats=1)
    agree(one, two)
    figures = {"ten": ten, "one": one, "two": two}
    return figures | {"speed_up": _ratio(one, two), "time_of_100_over_10": _ratio(two, ten)}


def many(quick: bool) -> Figures:
    """The coordinator's memory at 1,000 and at 10,000 scenarios of a week."""
    return {str(count): command(example(quick, 7, count), *RAY) for count in (1000, 10_000)}


def draw(figures: Figures, figure: Figure) -> None:
    rows = figures["rows"]
    varied = next(iter(rows[0]))
    measures = {"seconds": "seconds, whole process", "memory_gb": "GB, all processes"}
    for axes, (key, label) in zip(figure.subplots(1, 2), measures.items(), strict=True):
        for method, name in (("auto", "auto, on 2 Ray workers"), ("direct", "direct")):
            ran = [row for row in rows if method in row]
            axes.loglog(
                [row[varied] for row in ran], [row[method][key] for row in ran], "o-", label=name
            )
        axes.set_xticks(sizes := [row[varied] for row in rows], map(str, sizes))
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.set(xlabel=varied, ylabel=label)
    axes.legend(frameon=False)


def _row(quick: bool, varied: str, count: int, direct: bool) -> Figures:
    size = {"days": 31, "scenarios": 10, "units": 2} | {varied: count}
    if quick:  # every size shrinks to the same case, so it is run once
        size = {"days": 31, "scenarios": 10, "units": 2}
    path = example(quick, *size.values())
    methods = {"auto": RAY, "direct": DIRECT} if direct else {"auto": RAY}
    runs = in_turn(*((path, options) for options in methods.values()), repeats=1)
    agree(*runs)
    return {varied: count, **dict(zip(methods, runs, strict=True))}


def _ratio(a: Figures, b: Figures, key: str = "seconds") -> float:
    return float(a[key] / b[key])
