"""Whether the fleet pays for itself, and at what size."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd

from decomp.base.errors import InputError
from decomp.engine.session import writes_files
from decomp.storage.case import Case
from decomp.storage.case.finance import Finance
from decomp.studies.finance.appraiser import OBSTACLE, Appraiser
from decomp.studies.finance.backtested import Backtested, read_backtest
from decomp.studies.finance.cash_flows import discounted
from decomp.studies.finance.cycles import BANDS
from decomp.studies.finance.notes import basis, choice, fade, missing, placeholders, wear
from decomp.studies.finance.plot import draw
from decomp.studies.finance.project import Project
from decomp.studies.finance.search import FIRST, Limits, Search
from decomp.studies.finance.sizes import Size, Wanted, read_sizes, size_of
from decomp.studies.finance.workbook import check_workbook, write_workbook
from decomp.studies.finance.year import YEAR_DAYS
from decomp.studies.runner import Runner, RunOptions, VariantSolver
from decomp.studies.signature import LIST, Flag, Output, study
from decomp.studies.study import Study, UnwrittenError

Range = float | tuple[float, float] | None
LOSS = "The NPV is negative: on these terms, this size is not worth building."
LOSSES = "Every NPV is negative: on these terms, no size is worth building."


@study("Cash flows, NPV, IRR, MIRR and payback of the fleet, and its best size.")
def finance(
    case: Case,
    *,
    sizes: Annotated[Iterable[Wanted] | None, replace(LIST, names="--sizes --size")] = None,
    search: bool = False,
    power_mw: Annotated[Range, Flag(names="--power", takes=str, metavar="LEAST,MOST")] = None,
    energy_mwh: Annotated[Range, Flag(names="--energy", takes=str, metavar="LEAST,MOST")] = None,
    backtest: Annotated[Any, Flag(takes=Path, metavar="RESULT")] = None,
    workbook: Annotated[str | os.PathLike[str] | None, Output("the cash flows", ".xlsx")] = None,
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
    runner, terms = Runner(**options), case.finance or Finance()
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

    def main(solver: VariantSolver) -> tuple[dict[Size, Project | None], Search | None]:
        appraiser = Backtested(solver, case, run, horizon) if run else Appraiser(solver, case)
        found = Search(appraiser.at, limits, runner.gap) if search else None
        shown: dict[Size, Project | None] = {}
        if found and found.best:
            shown[found.best.size] = found.best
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
    notes = (
        *placeholders(case),
        *[LOSS if len(projects) == 1 and not found else LOSSES] * (best.npv < 0),
        *choice(limits.met_by(best.size), len(shown), found),
        *basis(case, max(runner.gap, *(project.gap for project in projects)), backtested=bool(run)),
        *wear(projects, terms),
        *fade(projects, terms),
        *missing(projects),
        *[f"An infeasible size has no schedule. {OBSTACLE}"] * (len(projects) < len(shown)),
    )
    tables = _tables(list(shown), projects, terms) | _ageing(projects)
    if found:
        rows = [(*size, p.npv if p else math.nan) for size, p in sorted(found.tried.items())]
        tables["surface"] = pd.DataFrame(rows, columns=[*Size._fields, "npv_usd"])
    unprinted = ("cash_flows", "life", "cycles", "surface")
    answer = Study("finance", summary, tables, notes, draw, unprinted)
    if workbook is not None and writes_files():
        try:
            write_workbook(workbook, answer, projects, case)
        except InputError as error:
            unwritten = UnwrittenError(str(error))
            unwritten.answer = replace(answer, currency=case.currency)
            raise unwritten from None
    return answer


def _tables(wanted: list[Size], projects: list[Project], terms: Finance) -> dict[str, pd.DataFrame]:
    solved = {
        p.size: {"status": "feasible" if p.gap else "optimal", **p.measures, "no_irr": p.no_irr}
        for p in projects
    }
    sizes = [size._asdict() | solved.get(size, {"status": "infeasible"}) for size in wanted]
    first_year = [
        p.size._asdict()
        | {
            "first_year_revenue_usd": p.first_year(p.revenues),
            "first_year_wear_usd": p.first_year(["wear"]),
            "first_year_cash_flow_usd": p.flows[1],
        }
        | ({"full_cycles_per_year": p.cycles.full} if p.cycles else {})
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


def _ageing(projects: list[Project]) -> dict[str, pd.DataFrame]:
    depths = 100 / BANDS * np.arange(1, BANDS + 1)
    columns = {
        "life": [
            p.size._asdict()
            | {"year": np.arange(1, len(p.flows)), "health_percent": 100 * p.life.health}
            | {"augmentation_mwh": p.life.added_mwh}
            for p in projects
            if p.life
        ],
        "cycles": [
            p.size._asdict() | {"depth_up_to_percent": depths, "cycles_per_year": p.cycles.by_band}
            for p in projects
            if p.cycles
        ],
    }
    return {
        name: pd.concat(map(pd.DataFrame, each), ignore_index=True)
        for name, each in columns.items()
        if each
    }
