"""The finance study as a workbook whose totals and measures are live formulas.

Each formula is stored with its value, for readers that do not calculate.
"""

import io
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.base.files import check_writable, replacing
from decomp.base.money import prefix
from decomp.storage.case import Case
from decomp.studies.finance.cash_flows import npv
from decomp.studies.finance.project import Project

STYLES: dict[str, dict[str, Any]] = {
    "plain": {"align": "right"},
    "title": {"bold": True, "font_size": 14},
    "heading": {"bold": True, "bottom": 1, "align": "right"},
    "first heading": {"bold": True, "bottom": 1},
    "note": {"text_wrap": True, "valign": "top"},
    "percent": {"num_format": "0.00%", "align": "right"},
    "years": {"num_format": "0.0", "align": "right"},
    "input": {"num_format": "0.00%", "font_color": "#0000FF"},
}
RATES = {"discount_rate": "Discount rate", "reinvestment_rate": "Reinvestment rate"}
# By key: the title, the style, and what stands in for a measure that does not exist.
MEASURES = {
    "npv_usd": ("NPV", "money", ""),
    "irr_percent": ("IRR", "percent", "none"),
    "mirr_percent": ("MIRR", "percent", "none"),
    "payback_years": ("Payback, years", "years", "never"),
}
FIRST_MEASURE, FIRST_ITEM = 3, 9  # their rows on a size's sheet, from 1
UNIT_KEYS = ("name", "discharge_mw", "charge_mw", "energy_mwh", "wear_cost")
ADVICE = (
    "Change the two rates above, or any year's item on a size's sheet, and the measures "
    "follow. The notes below describe the figures as they were written."
)


def check_workbook(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook is an Excel file. End its name in .xlsx.")
    check_writable(path)


class Cell(NamedTuple):
    """Nothing else is written as a formula, so a name from the case stays text."""

    value: Any
    style: str = ""
    formula: str = ""


Rows = Iterator[list[Cell]]


def write_workbook(
    projects: list[Project], case: Case, terms: pd.DataFrame, notes: Iterable[str], path: Any
) -> None:
    from xlsxwriter import Workbook

    sheets = {"Summary": _summary(projects, notes)}
    sheets |= {f"Size {number}": _statement(each) for number, each in enumerate(projects, 1)}
    sheets["Inputs"] = _inputs(terms, case)
    digits = f'"{prefix(case.currency)}"#,##0'
    money = {"num_format": f"{digits};-{digits}"}
    looks = STYLES | {"money": money, "total": money | {"bold": True, "top": 1}}
    with Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        styles = {name: book.add_format(look) for name, look in looks.items()}
        for name, rows in sheets.items():
            _fill(book.add_worksheet(name), rows, styles)
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())


def _fill(sheet: Any, rows: Rows, styles: dict[str, Any]) -> None:
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, 110, 15)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    if sheet.name.startswith("Size"):
        sheet.freeze_panes(0, 2)
    for row, cells in enumerate(rows):
        for column, (value, style, formula) in enumerate(cells):
            if style == "note":
                sheet.merge_range(row, 0, row, 7, "", styles[style])
                sheet.set_row(row, 15 * math.ceil(len(value) / 125) + 3)
            if formula:
                sheet.write_formula(row, column, formula, styles[style], value)
            elif not isinstance(value, str):
                sheet.write(row, column, value, styles.get(style))
            elif value.startswith("<r>") and value.endswith("</r>"):
                # XlsxWriter would take this for formatted text of its own, and not escape it.
                sheet.write_rich_string(row, column, value[0], value[1], value[2:])
            else:
                sheet.write_string(row, column, value, styles.get(style))


def _headings(first: str, *others: str) -> list[Cell]:
    return [Cell(first, "first heading"), *(Cell(title, "heading") for title in others)]


def _measure(project: Project, key: str, formula: str = "") -> Cell:
    value, (_, style, lacking) = project.measures[key], MEASURES[key]
    if math.isnan(value):
        return Cell(project.measures["no_irr"] if key == "irr_percent" else lacking, style, formula)
    return Cell(value / 100 if style == "percent" else value, style, formula)


def _summary(projects: list[Project], notes: Iterable[str]) -> Rows:
    yield [Cell("Storage project finance", "title")]
    yield []
    for key, title in RATES.items():
        yield [Cell(title), Cell(getattr(projects[0].terms, key), "input")]
    yield []
    yield _headings("Sheet", "MW", "MWh", "Capital cost", *(m[0] for m in MEASURES.values()))
    for number, project in enumerate(projects, 1):
        name, rows = f"Size {number}", enumerate(MEASURES, FIRST_MEASURE)
        measures = [_measure(project, key, f"='{name}'!B{row}") for row, key in rows]
        yield [Cell(name), *map(Cell, project.size), Cell(project.capital, "money"), *measures]
    yield []
    yield from ([Cell(note, "note")] for note in (ADVICE, *notes))


def _statement(project: Project) -> Rows:
    from xlsxwriter.utility import xl_col_to_name

    flows, rate = project.flows, project.terms.discount_rate
    items = {name: usd for name, usd in project.items.items() if usd.any()}
    items["incentives_and_other"] = 0 * flows
    years = [xl_col_to_name(2 + year) for year in range(len(flows))]
    net, last = FIRST_ITEM + len(items), years[-1]

    def present_value(row: int, usd: Floats, style: str) -> Cell:
        return Cell(npv(usd, rate), style, f"=C{row}+NPV(Summary!$B$3,D{row}:{last}{row})")

    yield [Cell(str(project.size), "title")]
    yield []
    for key, formula in _formulas(project, net, last).items():
        yield [Cell(MEASURES[key][0]), _measure(project, key, formula)]
    yield []
    yield _headings("Item", "Present value", *(f"Year {year}" for year in range(len(years))))
    for row, (name, usd) in enumerate(items.items(), FIRST_ITEM):
        title, amounts = name.replace("_", " ").capitalize(), usd.tolist()
        yield [Cell(title), present_value(row, usd, "money"), *(Cell(a, "money") for a in amounts)]
    sums = [Cell("Cash flow", "total"), present_value(net, flows, "total")]
    totals = [Cell("Cumulative cash flow"), Cell(None)]
    for at, usd, so_far in zip(years, flows, flows.cumsum(), strict=True):
        sums.append(Cell(usd, "total", f"=SUM({at}{FIRST_ITEM}:{at}{net - 1})"))
        totals.append(Cell(so_far, "money", f"=ROUND(SUM($C{net}:{at}{net}),2)"))
    yield from (sums, totals)


def _formulas(project: Project, net: int, last: str) -> dict[str, str]:
    """Of each measure. Cash flows run along row `net` to column `last`, above their totals."""
    total = net + 1
    cash, totals = f"C{net}:{last}{net}", f"C{total}:{last}{total}"
    behind = f"SUMPRODUCT(MAX(({totals}<0)*(COLUMN({totals})-COLUMN(B{total}))))"  # its place
    # A spreadsheet finds an IRR by iterating from a guess, and stops at whichever it meets first.
    guess = _measure(project, "irr_percent").value
    start = 0.1 if isinstance(guess, str) else guess
    # The earlier the first flow of a sign, the larger this is.
    gain, outlay = (f"SUMPRODUCT(MAX((ROUND({cash},2){way}0)/COLUMN({cash})))" for way in "><")
    return {
        "npv_usd": f"=B{net}",
        "irr_percent": '="several"'
        if guess == "several"
        else f'=IF({gain}>{outlay},"no outlay",IFERROR(IRR({cash},{start:.6f}),"none"))',
        "mirr_percent": f'=IFERROR(MIRR({cash},Summary!$B$3,Summary!$B$4),"none")',
        "payback_years": f'=IF({last}{total}<0,"never",IF(MIN({totals})>=0,0,'
        f"{behind}-1-INDEX({totals},{behind})/INDEX({cash},{behind}+1)))",
    }


def _inputs(terms: pd.DataFrame, case: Case) -> Rows:
    yield [Cell("Inputs", "title")]
    yield [Cell("A record of the case. No formula reads this sheet.")]
    yield []
    yield _headings("[finance]", "Value", "Is the default")
    for key, value, default in terms.itertuples(index=False):
        shown = ", ".join(map(str, value)) if isinstance(value, tuple) else value
        shown = str(value).lower() if isinstance(value, bool) else shown
        yield [Cell(key), Cell(shown, "plain"), Cell("yes" if default else "no", "plain")]
    yield []
    yield _headings("Unit, before scaling", *UNIT_KEYS[1:])
    for unit in case.storage:
        yield [Cell(getattr(unit, key)) for key in UNIT_KEYS]
