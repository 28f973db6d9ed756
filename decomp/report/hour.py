"""One hour of one unit at every sample: what the signal asked for, and what it got."""

from datetime import datetime
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import numpy as np

from decomp.api import dispatch
from decomp.case import Case
from decomp.report import axes
from decomp.report.chart import Chart, stairs
from decomp.report.markup import figure, label, section, tag
from decomp.report.run import Run
from decomp.result import Result

TITLE = "An hour of regulation"
NOTHING_MW = 1e-4  # less than this is a solver's rounding


def closeup(run: Run, case: Case) -> Element:
    grid, profits = run.grid, run.profits
    scenario = int(abs(profits - run.percentile(profits, 50)).argmin())
    up, down = (run[name][scenario] for name in run.offers)
    offered = (up + down) / 2
    if offered.max() < NOTHING_MW:
        where = " in the median scenario" * (len(profits) > 1)
        return section(TITLE, tag("p", f"The schedule offers no regulation{where}."))

    # The result's scores find the unit and day, so only one day's samples are rebuilt.
    missed = offered * (1 - run["score"][scenario])
    departs = missed.max() >= NOTHING_MW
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
    energy.line(*stairs(edges, stored) if len(stored) == 1 else (edges[1:], stored), "first")

    began = datetime.fromtimestamp(edges[0], ZoneInfo(grid.timezone))
    reason = (
        "A unit gives up some of its score where that pays, and this is the strongest hour of the "
        f"day that shows it most: on average {figure(abs(asked).mean(), 3)} MW is asked, and the "
        f"response is {figure(abs(asked - given).mean(), 3)} MW away."
        if departs
        else "It follows the signal in full. This is the busiest hour of the day it offers most."
    )
    median = [", in the median scenario (", label(run["scenario"][scenario]), ")"]
    words = tag(
        "p",
        tag("strong", label(run.units[unit]["name"])),
        f", from {began:%H:%M %Z} on {began.day} {began:%B %Y}",
        *median * (len(profits) > 1),
        f". {reason}",
    )
    return section(TITLE, words, power.element(), tag("div.low", energy.element()))
