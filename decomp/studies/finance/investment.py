"""Whether the fleet pays for itself, and at what size."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.errors import InputError
from decomp.engine.session import writes_files
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.drawing import ZERO, bars, panels
from decomp.studies.finance.appraiser import Appraised, Appraiser, Backtested, read_backtest
from decomp.studies.finance.cash_flows import discounted
from decomp.studies.finance.cycles import BANDS
from decomp.studies.finance.notes import notes
from decomp.studies.finance.project import Project
from decomp.studies.finance.search import FIRST, Limits, Search
from decomp.studies.finance.sizes import Size, Wanted, read_sizes, size_of
from decomp.studies.finance.workbook import check_workbook, write_workbook
from decomp.studies.finance.year import YEAR_DAYS
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import LIST, Flag, study
from decomp.studies.study import Figure, Study

Range = float | tuple[float, float] | None
TABLES = ("sizes", "first_year", "terms", "cash_flows", "life", "cycles")


@study("Cash flows, NPV, IRR, MIRR and payback of the fleet, and its best size.")
def finance(
    case: Case,
    *,
    sizes: Annotated[Iterable[Wanted] | None, replace(LIST, names="--sizes --size")] = None,
    search: bool = False,
    power_mw: Annotated[Range, Flag(names="--power", takes=str, metavar="LEAST,MOST")] = None,
    energy_mwh: Annotated[Range, Flag(names="--energy", takes=str, metavar="LEAST,MOST")] = None,
    backtest: Annotated[Any, Flag(takes=Path, metavar="RESULT")] = None,
    workbook: Annotated[str | os.PathLike[str] | None, Flag(takes=Path)] = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Cash flows, NPV, IRR, MIRR and payback of the fleet at each size.

    Args:
        sizes: Sizes to compare: multiples of the fleet, such as 0.5, or its MW by MWh, such as
            5x20. In Python that is also (5, 20).
        search: Search for the size with the highest NPV, from a quarter to four times the fleet.
        power_mw: Search between these two MW, or hold one value.
        energy_mwh: Search between these two MWh, or hold one value.
        backtest: Take the revenue from this result of a backtest, which had no foresight.
        workbook: Write the cash flows to this .xlsx file.

    Returns:
        A study with the measures of the `sizes`, and their `cash_flows` by year.

    Example:
        >>> studies.finance(case, sizes=[1, (1, 2)]).table["capital_usd"].tolist()
        [550000.0, 800000.0]
    """
    runner = Runner(**options)
    search = search or power_mw is not None or energy_mwh is not None
    horizon, run = case.grid.days, None
    if backtest is not None:
        if search or (sizes is not None and read_sizes(case, sizes) != [size_of(case)]):
            raise InputError.at(
                "backtest",
                "it holds the revenue of the fleet as it is. Leave out the other sizes "
                "and the search, or run a backtest of each size.",
            )
        (case, run), sizes = read_backtest(case, backtest), [1]
    wanted = [] if search and sizes is None else read_sizes(case, sizes)
    limits = Limits.read(size_of(case), power_mw, energy_mwh) if search else Limits.around(wanted)
    if workbook is not None:
        check_workbook(workbook)

    def main(solver: VariantSolver) -> tuple[Appraised, Search | None]:
        appraiser = Backtested(solver, case, run, horizon) if run else Appraiser(solver, case)
        found = Search(appraiser.at, limits, runner.gap) if search else None
        shown: Appraised = {found.best.size: found.best} if found and found.best else {}
        shown |= {size: appraiser.at(size) for size in wanted if size not in shown}
        if not any(shown.values()):
            appraiser.refuse("size")
        return shown, found

    shown, found = runner.run(main, case, solves=len(wanted) + search * 2 * FIRST**2)
    projects = list(filter(None, shown.values()))
    best = max(projects, key=lambda project: project.npv)
    summary = {
        "best_power_mw": best.size.power_mw,
        "best_energy_mwh": best.size.energy_mwh,
        "best_npv_usd": best.npv,
        "at_limit": limits.met_by(best.size),
        **({"npv_gap_usd": found.npv_gap} if found else {}),
        "horizons_per_year": YEAR_DAYS / case.grid.days,
        "revenue_from": "backtest" if run else "foresight",
    }
    said = notes(case, shown, found, limits.met_by(best.size), runner.gap, run=bool(run))
    tables = _tables(shown, best.terms)
    if found:
        rows = [(*size, p.npv if p else math.nan) for size, p in sorted(found.tried.items())]
        tables["surface"] = pd.DataFrame(rows, columns=[*Size._fields, "npv_usd"])
    write = partial(write_workbook, projects, case, tables["terms"], said)
    if workbook is not None and writes_files():
        write(workbook)
    unprinted = ("cash_flows", "life", "cycles", "surface")
    return Study("finance", summary, tables, said, draw, unprinted, workbook=write)


def _tables(shown: Appraised, terms: Finance) -> dict[str, pd.DataFrame]:
    parts, defaults = defaultdict(list), vars(Finance())
    for size, project in shown.items():
        for name, columns in _columns(project):
            parts[name].append(pd.DataFrame(size._asdict() | columns))
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    keys = [(key, value, value == defaults[key]) for key, value in terms]
    tables["terms"] = pd.DataFrame(keys, columns=["key", "value", "is_default"])
    return {name: tables[name] for name in TABLES if name in tables}


def _columns(project: Project | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """What one size adds to each table."""
    if project is None:
        yield "sizes", {"status": ["infeasible"]}
        return
    flows, years = project.flows, np.arange(len(project.flows))
    yield "sizes", {"status": ["feasible" if project.gap else "optimal"]} | project.measures
    yield "first_year", {name: [value] for name, value in project.first_year.items()}
    items = {f"{name}_usd": usd for name, usd in project.items.items()}
    totals = {"cash_flow_usd": flows, "cumulative_usd": flows.cumsum()}
    totals["present_value_usd"] = discounted(flows, project.terms.discount_rate)
    yield "cash_flows", {"year": years} | items | totals
    if (life := project.life) is not None:
        health = {"year": years[1:], "health_percent": 100 * life["health"]}
        yield "life", health | {"augmentation_mwh": life["augmentation_mwh"]}
    if project.cycles:
        depths = 100 / BANDS * np.arange(1, BANDS + 1)
        yield "cycles", {"depth_up_to_percent": depths, "cycles_per_year": project.cycles.by_band}


def draw(answer: Study, figure: Figure) -> None:
    tables, sizes = answer.tables, answer.table.dropna(subset="npv_usd")
    curves = [("cash_flows", "cumulative_usd", "Cumulative cash flow, not discounted", answer.sign)]
    if "life" in tables:
        curves.append(("life", "health_percent", "Energy left at the year's end", "% of rating"))
    figure.set_size_inches(6 + 4 * len(curves), max(4.5, 1.5 + 0.3 * len(sizes)))
    value, *others = panels(figure, "Net present value", *(curve[2] for curve in curves))
    for axes, (table, column, _, unit) in zip(others, curves, strict=True):
        for size, years in tables[table].groupby(list(Size._fields), sort=False):
            axes.plot(years["year"], years[column], label=str(Size(*size)))
        axes.set(xlabel="Year", ylabel=unit)
    others[0].axhline(0, **ZERO)
    if "surface" in tables:
        _surface(value, tables["surface"].dropna(), answer.sign)
    else:
        names = list(map(str, map(Size, sizes["power_mw"], sizes["energy_mwh"])))
        bars(value, names, sizes["npv_usd"], color=[f"C{k}" for k in range(len(sizes))])
        value.set_xlabel(answer.sign)


def _surface(axes: Any, tried: pd.DataFrame, sign: str) -> None:
    """Contours between the sizes that were tried, or a curve if those lie along a line."""
    mw, mwh, npv = (tried[name].to_numpy() for name in (*Size._fields, "npv_usd"))
    if np.linalg.matrix_rank(np.c_[mw - mw[0], mwh - mwh[0]]) == 2:
        reach = abs(npv).max() or 1
        bands = axes.tricontourf(mwh, mw, npv, 14, cmap="RdBu", vmin=-reach, vmax=reach)
        axes.figure.colorbar(bands, ax=axes, label=sign, format="{x:,.0f}")
        x, y, labels = mwh, mw, ("MWh", "MW")
    else:
        x, unit = (mwh, "MWh") if np.ptp(mwh) else (mw, "MW")
        y, labels = npv, (unit, sign)
        axes.plot(x, y)
    axes.plot(x, y, "k.", markersize=3, clip_on=False)
    axes.plot(x[npv.argmax()], y[npv.argmax()], "*", color="gold", mec="k", ms=14, clip_on=False)
    axes.set(xlabel=labels[0], ylabel=labels[1])
