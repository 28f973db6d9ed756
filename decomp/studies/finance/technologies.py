"""Which kind of storage pays best in the case's markets."""

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.errors import InputError, listed
from decomp.inputs.fields import Positive
from decomp.storage.assets.technologies import FLATTERED, TECHNOLOGIES, Technology
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.drawing import bars, panels
from decomp.studies.finance.appraiser import OBSTACLE, Appraiser
from decomp.studies.finance.cash_flows import npv
from decomp.studies.finance.notes import basis, why_no_irr
from decomp.studies.finance.project import Project
from decomp.studies.finance.sizes import size_of
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import checked, study
from decomp.studies.study import Figure, Study

ROWS = {name: row for name, row in TECHNOLOGIES.items() if row.life_years}
# The keys of [finance] that belong to the owner. All others belong to a technology.
OWNERS = {"discount_rate", "reinvestment_rate", "revenue_growth", "cost_growth"}
OWNERS |= {"down_payment", "finance_rate"}
COLUMNS = ["technology", "npv_per_year_usd", "life_years", "capital_usd", "npv_usd", "irr_percent"]
COLUMNS += ["first_year_revenue_usd", "first_year_wear_usd", "full_cycles_per_year", "no_irr"]


@study("Which kind of storage pays best, for each year of its life?")
def technologies(
    case: Case, *, usd_rate: float | None = None, **options: Unpack[RunOptions]
) -> Study:
    """The fleet's finance as each technology of the library that has a life, best first.

    Args:
        usd_rate: What one US dollar is in the case's currency, to convert the library's costs.

    Returns:
        A study with a row for each technology, ranked by NPV for each year of its life.

    Example:
        >>> studies.technologies(case).summary["best_technology"]
        'compressed-air'
    """
    runner, size = Runner(**options), size_of(case)
    if usd_rate is None and case.currency != "USD":
        raise InputError.at(
            "usd_rate",
            f"the library's costs are in US dollars, and the case is in {case.currency}. "
            f"Give the {case.currency} that make one dollar as --usd-rate, or give your own costs "
            "in [finance] and run the finance study.",
        )
    rate = checked("usd_rate", 1 if usd_rate is None else usd_rate, Positive)

    def main(solver: VariantSolver) -> dict[str, Project | None]:
        appraiser, found = Appraiser(solver, case), dict.fromkeys(ROWS)
        for name in ROWS:
            row = ROWS[name].converted(rate)
            solver.say(f"As {name}:")
            units = [u.model_copy(update=row.keys(u.energy_mwh)) for u in case.storage]
            built = case.replace(storage=units, finance=_terms(case, row))
            found[name] = appraiser.rebuilt(built).at(size)
        if not any(found.values()):
            appraiser.refuse("technology")
        return found

    found = runner.run(main, case, solves=len(ROWS))
    rows = [{"technology": name} | (_figures(p) if p else {}) for name, p in found.items()]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.sort_values("npv_per_year_usd", ascending=False, ignore_index=True)
    summary = {"best_technology": table["technology"][0], **size._asdict()}
    gap = max(runner.gap, *(project.life.gap for project in found.values() if project))
    said = (*_notes(case, found, rate), *basis(case, gap))
    return Study("technologies", summary, {"technologies": table}, said, draw)


def _terms(case: Case, row: Technology) -> Finance:
    keys = {key: value for key, value in vars(row).items() if key in Finance.model_fields}
    return Finance(**keys, **(case.finance or Finance()).model_dump(include=OWNERS))


def _figures(project: Project) -> dict[str, Any]:
    years = project.terms.life_years
    annuity = npv(np.r_[0, np.ones(years)], project.terms.discount_rate)
    own = {"npv_per_year_usd": project.npv / annuity, "life_years": years}
    return own | project.measures | project.first_year


def _notes(case: Case, found: dict[str, Project | None], rate: float) -> Iterator[str]:
    currency, defaults = case.currency, vars(Finance())
    if all(project.npv < 0 for project in found.values() if project):
        yield "Every NPV is negative: on these terms, no technology is worth building."
    flattered = " and ".join(name for name, row in ROWS.items() if row.flattered)
    converted = f", at {rate:g} {currency} to the dollar" * (rate != 1 or currency != "USD")
    yield f"The costs are US dollars of 2020 or before{converted}."
    yield f"{FLATTERED.capitalize()} {flattered}."
    free = ", ".join(name for name, row in ROWS.items() if not row.upkeep_per_mw_year)
    yield f"The library has no upkeep for {free}, so their NPV leaves it out."
    yield (
        "Lives differ, so the rank is by NPV as an annuity over each. There is no outlook, "
        "contract or tax, and nothing fades. Wear steers the schedule but is not a cash flow."
    )
    given = [key for key, value in case.finance or () if value != defaults[key]]
    if unused := [key for key in given if key not in OWNERS]:
        yield f"This study leaves out your {listed(unused)}. The finance study uses them."
    if case.regulation and case.regulation.samples:
        yield "Regulation has no signal, so the cycles leave out those within an interval."
    for name, project in found.items():
        if project is None:
            yield f"As {name}, the fleet has no schedule. {OBSTACLE}"
            continue
        if project.measures["no_irr"]:
            yield f"As {name}, there is no IRR: {why_no_irr(project)}."
        cycles, yearly = ROWS[name].cycles, project.first_year["full_cycles_per_year"]
        if cycles and yearly * project.terms.life_years > cycles:
            yield (
                f"At this pace {name} would use up its {cycles:,} cycles in {cycles / yearly:.0f} "
                f"of its {project.terms.life_years} years."
            )


def draw(answer: Study, figure: Figure) -> None:
    [axes] = panels(figure, "Net present value for each year of life")
    table = answer.table.dropna(subset="npv_per_year_usd")
    bars(axes, table["technology"], table["npv_per_year_usd"])
    axes.set_xlabel(f"{answer.sign} a year")
