"""What a study of finance assumed, and what its reader should beware of."""

import math

import numpy as np

from decomp.base.errors import listed
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance.cash_flows import break_even_rates
from decomp.studies.finance.project import Project
from decomp.studies.finance.search import Search
from decomp.studies.finance.year import YEAR_DAYS, capacity_repeats

PLACEHOLDERS = ("cost_per_mw", "cost_per_mwh", "upkeep_per_mw_year")


def basis(case: Case, gap: float, backtested: bool = False) -> list[str]:
    days, notes = case.grid.days, []
    notes.append(
        f"A year is {YEAR_DAYS} / {days} = {YEAR_DAYS / days:.4g} times the horizon's expected "
        "revenue and cost." + " Other seasons may earn more or less." * (days < YEAR_DAYS)
    )
    if capacity_repeats(case) != YEAR_DAYS / days:
        notes.append("Capacity has a price for a whole month, so a year holds 12 average sales.")
    if any(each.missing.any() and each.rates.demand for each in case.billings.values()):
        notes.append(
            "A part of a month counts for that share of what it saves on demand charges. Its "
            "schedule is made for the whole charge, so a whole month's may earn more."
        )
    if backtested:
        dates = f"{case.grid.dates[0]} to {case.grid.dates[-1]}"
        notes.insert(0, f"Revenue and cost are a backtest's from {dates}, which had no foresight.")
        if any(unit.final_soc != unit.initial_soc for unit in case.storage):
            notes.append(
                "The backtest does not end with the charge that it began with, so every repeat "
                "sells or buys the difference again. Run it with final_soc equal to initial_soc."
            )
        if case.finance and case.finance.fades:
            notes.append(
                "Cycles, and the share of money that fading costs, are found with foresight."
            )
        return [*notes, "Cash flows are before tax."]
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


def wear(projects: list[Project], terms: Finance) -> list[str]:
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
    if worn and not terms.cycle_life:
        notes.append(
            f"At {_listed(worn)}, {terms.life_years} years of wear come to more than is paid for "
            "cells, so they may not last. Give cycle_life, add replacement_years, or shorten "
            "life_years."
        )
    return notes


def fade(projects: list[Project], terms: Finance) -> list[str]:
    if not terms.fades:
        return []
    notes = [
        "Energy fades in all units alike, and power does not. A year earns what its energy at "
        "midyear would, between solves at each tenth of the rating."
    ]
    for p in projects:
        if p.life and (worn := np.flatnonzero(p.life.health.round(9) < terms.end_of_life)).size:
            notes.append(
                f"At {p.size}, the cells pass end_of_life in year {worn[0] + 1}, and are taken to "
                "fade on at the same pace. Add augment_below or replacement_years."
            )
    return notes


def choice(limits_met: list[str], compared: int, search: Search | None) -> list[str]:
    """How far the best size can be trusted."""
    edge = " and the ".join(limits_met)
    if search is None:
        beyond = f" It has the {edge}, so the optimum may lie beyond them." * bool(edge)
        best = (
            f"The best size is the best of these {compared}.{beyond} Add --search to look further."
        )
        return [best] * (compared > 1)
    least, most = search.limits.least, search.limits.most
    tried = f"The search tried {len(search.tried)} sizes from {least} to {most}."
    notes = [
        f"{tried} NPV is concave at these. If it is so between them, no size within the limits "
        "adds more than the NPV gap."
        if search.concave
        else f"{tried} NPV is not concave at these: it dips by up to {search.sag:,.0f}. A better "
        "size may lie between them, so there is no NPV gap."
    ]
    if edge:
        notes.append(
            f"The optimum lies at a limit: the {edge} allowed. Move it with --power or --energy. "
            "If no impact, connection or load sets a bound, a gain or a loss grows with size, "
            "and only the hours of storage are a finding."
        )
    return notes


def why_no_irr(project: Project) -> str:
    rates = listed([f"{rate:.2%}" for rate in break_even_rates(project.flows)] or [""])
    return {
        "no outlay": "cash comes in before any is paid out, so there is no investment to earn a "
        "rate on. Judge by NPV",
        "several": f"the NPV is zero at each of {rates}. Judge by NPV or MIRR",
    }.get(project.no_irr, "no one rate makes the NPV zero")


def placeholders(case: Case) -> list[str]:
    """The default costs are of the size of dollars, and no other currency's."""
    terms, defaults = vars(case.finance or Finance()), vars(Finance())
    left = [key for key in PLACEHOLDERS if terms[key] == defaults[key]]
    notes = [
        "The case has no [finance] table, so every term is a default. The default costs are "
        "placeholders: give your own."
    ] * (case.finance is None)
    if left and case.currency != "USD":
        notes.append(
            f"The default for {listed(left)} is a placeholder in US dollars, and is not converted. "
            f"Unless you meant that figure, give the cost in {case.currency} in [finance]."
        )
    return notes + [text for unit in case.storage for text in unit.dollar_warnings(case.currency)]


def missing(projects: list[Project]) -> list[str]:
    """Why a measure does not exist, where it does not."""
    causes: dict[str, list[Project]] = {}
    for project in projects:
        for key, cause in {
            "irr_percent": f"no IRR: {why_no_irr(project)}",
            "mirr_percent": "no MIRR: cash does not flow both in and out",
            "payback_years": "no payback within the project's life",
        }.items():
            if math.isnan(project.measures[key]):
                causes.setdefault(cause, []).append(project)
    return [f"At {_listed(where)}, there is {cause}." for cause, where in causes.items()]


def _listed(projects: list[Project]) -> str:
    return listed(project.size for project in projects)
