"""One hour of one unit at every sample: what the signal asked for, and what it got."""

from datetime import datetime
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import numpy as np

from decomp.api import dispatch
from decomp.report import axes
from decomp.report.chart import Chart, stairs
from decomp.report.markup import Content, figure, label, section, tag
from decomp.report.run import Run
from decomp.results.result import Result
from decomp.storage.case import Case

TITLE = "An hour of regulation"
NOTHING = 1e-4  # this share of a unit's rating is a solver's rounding


def closeup(run: Run, case: Case) -> Element:
    grid, profits = run.grid, run.profits
    scenario = int(abs(profits - run.percentile(profits, 50)).argmin())
    up, down = (run[name][scenario] for name in run.offers)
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
    (samples,) = dispatch(
        case,
        Result(run.dataset),
        scenario=case.scenario_names[scenario],
        storage=case.storage[unit].name,
        day=day + 1,
    )
    signal, span = case.day(day, scenario)["regulation.signal"], grid.day(day)
    asked = (signal * np.where(signal >= 0, up[unit, span, None], down[unit, span, None])).ravel()
    given = samples["regulation_mw"].to_numpy()
    per_hour = round(case.samples / grid.dt)
    starts = np.arange(0, len(asked), per_hour)
    interest = abs(asked - given) if departs else abs(asked)
    first = starts[np.add.reduceat(interest, starts).argmax()]
    hour = slice(first, first + per_hour)
    asked, given, stored = asked[hour], given[hour], samples["energy_mwh"].to_numpy()[hour]

    edges = grid.midnights[day] + (first + np.arange(len(asked) + 1)) * (3600 / per_hour)
    x = axes.clock(edges[0], edges[-1], 900, grid.timezone)
    power = Chart("Regulation, MW; positive is discharge", x, axes.numbers(0, asked, given))
    power.line(*stairs(edges, asked), "muted", "Signal \N{MULTIPLICATION SIGN} offer")
    power.line(*stairs(edges, given), "first", "Response")
    energy = Chart("Stored energy, MWh", x, axes.numbers(stored, steps=4))
    energy.line(edges[1:], stored, "first")

    began = datetime.fromtimestamp(edges[0], ZoneInfo(grid.timezone))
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
    lower = tag("div.low", energy.element(remark if strays else None))
    return section(TITLE, words, power.element(), lower if len(stored) > 1 else None)
