"""What the generators, the loads and the connections do."""

from xml.etree.ElementTree import Element

import numpy as np

from decomp.report.markup import SHORT, Content, figure, folded, label, section, table, tag
from decomp.report.run import Run
from decomp.report.schedule import profile

# By variable: what it runs along, and its name and colour in the chart.
FLOWS = {
    "generation_mw": ("generator", "Generation", "generation"),
    "shed_mw": ("load", "Load not served", "fourth"),
    "meter_mw": ("connection", "Net export", "first"),
}


def plant(run: Run) -> Element | None:
    if not (flows := {name: each for name, each in FLOWS.items() if name in run.dataset}):
        return None
    lines, rows = {}, list[list[Content]]()
    for name, (kind, title, colour) in flows.items():
        mw = run[name]
        if name != "shed_mw" or mw.max() >= 5e-4:
            lines[title] = colour, run.expected(mw).sum(axis=0)
        parts = {title: mw} if kind != "connection" else {"Export": mw, "Import": -mw}
        for k, asset in enumerate(run[kind]):
            for what, power in parts.items():
                own = np.maximum(power[:, k], 0)
                energy = run.grid.dt * run.expected(own).sum()
                rows.append([label(asset), what, figure(energy, 1), figure(own.max(), 3)])
    totals = table(["Name", "Flow", "Expected MWh", "Peak in any scenario, MW"], rows)
    return section(
        "The plant",
        tag("p", "Flows are means over each interval. Net export includes the storage."),
        profile(run, "Expected totals", lines),
        totals if len(rows) <= SHORT else folded("By generator, load and connection", totals),
    )
