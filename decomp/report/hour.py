"""One hour of one unit at every sample: what the signal asked for, and what it got."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from decomp import charts
from decomp.api import dispatch
from decomp.charts import Curve, Panel
from decomp.report.figures import Figures
from decomp.report.markup import Content, figure, label, section, tag
from decomp.results.result import Result
from decomp.results.run import Run
from decomp.storage.case import Case

TITLE = "An hour of regulation"
NOTHING = 1e-4  # this share of a unit's rating is a solver's rounding


def closeup(run: Run, figures: Figures, case: Case) -> Content:
    grid, profits = run.grid, run.profits
    scenario = run.scenario_at(50)
    ways = ("_up", "_down") if "regulation_up_mw" in run else ("", "")
    up, down = (run[f"regulation{way}_mw"][scenario] for way in ways)
    offered = (up + down) / 2
    rounding = NOTHING * run.power_mw[:, None]
    if (offered < rounding).all():
        where = " in the median scenario" * (len(profits) > 1)
        return section(TITLE, tag("p", f"The schedule offers no regulation{where}."))

    # The result's scores find the unit and day, so only one day's samples are rebuilt.
    missed = offered * (1 - run["score"][scenario])
    missed[missed < rounding] = 0
    departs = missed.any()
    daily = np.add.reduceat(missed if departs else offered, grid.day_edges[:-1], axis=1)
    unit, day = map(int, np.unravel_index(daily.argmax(), daily.shape))
    name, storage = case.scenario_names[scenario], case.storage[unit].name
    (samples,) = dispatch(case, Result(run.dataset), scenario=name, storage=storage, day=day + 1)
    signal, span = case.day(day, scenario)["regulation.signal"], grid.day(day)
    asked = (signal * np.where(signal >= 0, up[unit, span, None], down[unit, span, None])).ravel()
    given = samples["regulation_mw"].to_numpy()
    per_hour = round(case.samples / grid.dt)
    starts = np.arange(0, len(asked), per_hour)
    interest = abs(asked - given) if departs else abs(asked)
    first = starts[np.add.reduceat(interest, starts).argmax()]
    hour = slice(first, first + per_hour)
    asked, given, stored = asked[hour], given[hour], samples["energy_mwh"].to_numpy()[hour]

    step_s = 3600 / per_hour
    began = datetime.fromtimestamp(grid.midnights[day] + first * step_s, ZoneInfo(grid.timezone))
    elapsed = (1000 * step_s * np.arange(len(asked) + 1)).round().astype("timedelta64[ms]")
    x = np.datetime64(began.replace(tzinfo=None), "ms") + elapsed
    power = [
        Curve("Signal \N{MULTIPLICATION SIGN} offer", asked, charts.GREY),
        Curve("Response", given, charts.colour("regulation")),
    ]
    level = Curve("Stored energy", stored, charts.STORED, "line")
    energy = charts.timeline(x[1:], [Panel("Stored energy, MWh", [level])])
    energy["layout"] |= {"height": 220, "showlegend": False}

    reason = (
        "A unit departs from the signal where that pays. In this hour, chosen to show it, an "
        f"average of {figure(abs(asked).mean(), 3)} MW is asked, and the "
        f"response is {figure(abs(asked - given).mean(), 3)} MW away."
        if departs
        else "It follows the signal in full. This is the busiest hour of the day it offers most."
    )
    median: list[Content] = [", in the median scenario (", label(run["scenario"][scenario]), ")"]
    words = tag(
        "p",
        tag("strong", label(run.units[unit]["name"])),
        f", from {began:%H:%M %Z} on {began.day} {began:%B %Y}",
        *median * (len(profits) > 1),
        f". {reason}",
    )
    limits = run.units[unit]["min_energy_mwh"], run.units[unit]["energy_mwh"]
    strays = abs(stored - stored.clip(*limits)).max() > NOTHING * limits[1]
    remark = "The charge passes its limits, which this case checks only between intervals."
    upper = figures.add(charts.timeline(x, [Panel("Regulation, MW; positive is discharge", power)]))
    lower = figures.add(energy, remark if strays else None) if len(stored) > 1 else None
    return section(TITLE, words, upper, lower)
