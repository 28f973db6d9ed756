"""Whether the fleet pays for itself, and at what size."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from decomp.engine.session import writes_files
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance.cash_flows import break_even_rates, discounted
from decomp.studies.finance.project import YEAR_DAYS, Project, capacity_repeats
from decomp.studies.finance.sizes import Size, Wanted, read_sizes, resized
from decomp.studies.finance.workbook import check_workbook, write_workbook
from decomp.studies.runner import DEPENDENT, Runner, RunOptions, VariantSolver
from decomp.studies.signature import Flag, Output, study
from decomp.studies.study import Figure, Study

# The solver's own advice is to free the final charge, which this study would set back.
OBSTACLE = (
    "A unit cannot make up what it leaks, or hold the capacity it has sold, and still end with the "
    "charge it began with. Give it more power or an [energy] market, or change initial_soc or "
    "capacity_mw."
)
SIZES = Flag(
    "Sizes to compare: multiples of the fleet (0.5,1,2), or its MW by MWh (5x10,5x20).",
    "--sizes --size",
    takes=list[str],
    parse=lambda texts: ",".join(texts).split(","),
)


@study("Cash flows, NPV, IRR, MIRR and payback of the fleet, at several sizes.")
def finance(
    case: Case,
    *,
    sizes: Annotated[Iterable[Wanted] | None, SIZES] = None,
    workbook: Annotated[str | os.PathLike[str] | None, Output("the cash flows", ".xlsx")] = None,
    **options: Unpack[RunOptions],
) -> Study:
    """Cash flows, NPV, IRR, MIRR and payback of the fleet at each size.

    A size is a multiple of the case's fleet, or its total (MW, MWh). With `workbook`, the cash
    flows are also written to that .xlsx file.
    """
    runner = Runner(**options)
    wanted, terms = read_sizes(case, sizes), case.finance or Finance()
    if workbook is not None:
        check_workbook(workbook)

    def main(solver: VariantSolver) -> list[Project]:
        projects, solver = [], replace(solver, accepts_feasible=True)
        if math.isnan(alone := solver.without_storage(case.replace(risk=None))):
            solver.refuse(case, DEPENDENT)
        for size in wanted:
            solver.say(f"Solving {size}.")
            result = solver.attempt(resized(case, size), str(size))
            if result.status != "infeasible":
                projects.append(Project.of(size, terms, case, result, alone))
        if not projects:
            solver.refuse(case, f"No size has a schedule. {OBSTACLE}")
        return projects

    projects = runner.run(main, case, solves=len(wanted))
    notes = [
        *_basis(case, max(runner.gap, *(project.gap for project in projects))),
        *_wear(projects, terms),
        *_missing(projects),
        *[f"An infeasible size has no schedule. {OBSTACLE}"] * (len(projects) < len(wanted)),
    ]
    best = max(projects, key=lambda project: project.measures["npv_usd"])
    summary = {
        "best_power_mw": best.size.power_mw,
        "best_energy_mwh": best.size.energy_mwh,
        "best_npv_usd": best.measures["npv_usd"],
        "horizons_per_year": YEAR_DAYS / case.grid.days,
    }
    if summary["best_npv_usd"] < 0:
        notes.insert(0, "Every NPV is negative: on these terms, no size is worth building.")
    tables = _tables(wanted, projects, terms)
    answer = Study("finance", summary, tables, tuple(notes), draw, unprinted=("cash_flows",))
    if workbook is not None and writes_files():
        write_workbook(workbook, answer, projects, case)
    return answer


def _tables(wanted: list[Size], projects: list[Project], terms: Finance) -> dict[str, pd.DataFrame]:
    solved = {p.size: {"status": "feasible" if p.gap else "optimal"} | p.measures for p in projects}
    sizes = [size._asdict() | solved.get(size, {"status": "infeasible"}) for size in wanted]
    first_year = [
        p.size._asdict()
        | {
            "first_year_revenue_usd": sum(p.revenues.values()),
            "first_year_wear_usd": p.costs["wear"],
            "first_year_cash_flow_usd": p.flows[1],
        }
        for p in projects
    ]
    flows = [
        pd.DataFrame(
            p.size._asdict()
            | {"year": np.arange(len(p.flows))}
            | {f"{name}_usd": usd for name, usd in p.items.items()}
            | {"cash_flow_usd": p.flows, "cumulative_usd": p.flows.cumsum()}
            | {"present_value_usd": discounted(p.flows, terms.discount_rate)}
        )
        for p in projects
    ]
    defaults = vars(Finance())
    keys: list[dict[str, Any]] = [
        {"key": key, "value": value, "is_default": value == defaults[key]} for key, value in terms
    ]
    return {
        "sizes": pd.DataFrame(sizes),
        "first_year": pd.DataFrame(first_year),
        "terms": pd.DataFrame(keys),
        "cash_flows": pd.concat(flows, ignore_index=True),
    }


def _basis(case: Case, gap: float) -> list[str]:
    days, notes = case.grid.days, []
    if case.finance is None:
        notes.append(
            "The case has no [finance] table, so every term is a default. The default costs are "
            "placeholders: give your own."
        )
    notes.append(
        f"A year is {YEAR_DAYS} / {days} = {YEAR_DAYS / days:.4g} times the horizon's expected "
        "revenue and cost." + " Other seasons may earn more or less." * (days < YEAR_DAYS)
    )
    if capacity_repeats(case) != YEAR_DAYS / days:
        notes.append("Capacity has a price for a whole month, so a year holds 12 average sales.")
    if any(unit.final_soc != unit.initial_soc for unit in case.storage):
        notes.append(
            "A horizon that repeats must end as it starts, so final_soc is set to initial_soc."
        )
    if any(unit.site or unit.capacity_mw for unit in case.storage):
        notes.append("Capacity already sold is scaled with its unit. Site limits are not.")
    if case.generators or case.loads:
        notes.append(
            "Cash flows are the storage's alone. Plant gain is how much more the generators, loads "
            "and connections earn with it than without it. They are not scaled."
        )
    if case.risk and case.risk.cvar_weight:
        notes.append("Schedules heed [risk], and cash flows are their expected values.")
    notes.append(
        f"Schedules are optimal within a gap of {gap:.2g}, and know prices and the signal in "
        "advance: live operation earns less. Cash flows are before tax."
    )
    return notes


def _wear(projects: list[Project], terms: Finance) -> list[str]:
    if not any(project.costs["wear"] for project in projects):
        return []
    cells = terms.cost_per_mwh + terms.replacement_cost_per_mwh * len(terms.replacement_years)
    if terms.wear_is_cash:
        return [
            "Wear is paid in cash, on top of capital and replacements. If wear_cost stands for "
            "using up the cells, that counts them twice: set wear_is_cash = false."
        ]
    notes = [
        "Wear steers the schedule but is not a cash flow, since capital and replacements pay for "
        "the cells. If wear_cost is a running expense, set wear_is_cash = true."
    ]
    worn = [p for p in projects if p.costs["wear"] * terms.life_years > cells * p.size.energy_mwh]
    if worn:
        notes.append(
            f"At {_listed(worn)}, {terms.life_years} years of wear come to more than is paid for "
            "cells, so they may not last. Add replacement_years, or shorten life_years."
        )
    return notes


def _missing(projects: list[Project]) -> list[str]:
    """Why a measure does not exist, where it does not."""
    causes: dict[str, list[Project]] = {}
    for project in projects:
        rates = [f"{rate:.2%}" for rate in break_even_rates(project.flows)]
        several = f"the NPV is zero at each of {', '.join(rates)}. Judge by NPV or MIRR"
        for key, cause in {
            "irr_percent": f"no IRR: {several if rates else 'no one rate makes the NPV zero'}",
            "mirr_percent": "no MIRR: cash does not flow both in and out",
            "payback_years": "no payback within the project's life",
        }.items():
            if math.isnan(project.measures[key]):
                causes.setdefault(cause, []).append(project)
    return [f"At {_listed(where)}, there is {cause}." for cause, where in causes.items()]


def _listed(projects: list[Project]) -> str:
    *others, last = (str(project.size) for project in projects)
    return f"{', '.join(others)} and {last}" if others else last


def draw(answer: Study, figure: Figure) -> None:
    from matplotlib.ticker import EngFormatter, MaxNLocator

    sizes = answer.tables["cash_flows"].groupby(["power_mw", "energy_mwh"], sort=False)
    figure.set_size_inches(10, max(4.5, 1.5 + 0.25 * len(sizes)))
    bars, lines = figure.subplots(1, 2)
    for k, (size, flows) in enumerate(sizes):
        bars.barh(str(Size(*size)), flows["present_value_usd"].sum(), color=f"C{k}")
        lines.plot(flows["year"], flows["cumulative_usd"], color=f"C{k}")
    bars.invert_yaxis()
    bars.axvline(0, color="k", linewidth=0.6)
    bars.set_title("Net present value", loc="left")
    bars.set_xlabel(answer.sign)
    bars.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    bars.xaxis.set_major_formatter(EngFormatter(sep=""))
    lines.axhline(0, color="k", linewidth=0.6)
    lines.set_title("Cumulative cash flow, not discounted", loc="left")
    lines.set(xlabel="Year", ylabel=answer.sign)
    lines.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    lines.yaxis.set_major_formatter(EngFormatter(sep=""))
