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
    path, repeats = example(quick, 31, 100, 2), 1 if quick else 3
    one, two = in_turn((path, (*RAY[:-1], "1")), (path, RAY), repeats=repeats)
    serial = command(example(quick, 31, 10, 2), "--backend", "serial", repeats=repeats)
    daily = command(example(quick, 31, 10, 2), *RAY, "--method", "admm")
    agree(one, two)
    agree(serial, daily)
    return {
        "one": one,
        "two": two,
        "serial_at_10_scenarios": serial,
        "admm_at_10_scenarios": daily,
        "speed_up": _ratio(one, two),
        "coordinator_share": two["coordinator_seconds"] / two["seconds"],
    }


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
    repeats = 1 if quick or count >= 365 else 3
    methods = {"auto": RAY, "direct": DIRECT} if direct else {"auto": RAY}
    runs = in_turn(*((path, options) for options in methods.values()), repeats=repeats)
    agree(*runs)
    return {varied: count, **dict(zip(methods, runs, strict=True))}


def _ratio(a: Figures, b: Figures, key: str = "seconds") -> float:
    return float(a[key] / b[key])
