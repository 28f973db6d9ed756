"""The finance study as a workbook whose totals and measures are live formulas.

Each formula is stored with its value, for readers that do not calculate.
"""

import io
import math
import os
from pathlib import Path
from typing import Any

from decomp.base.errors import InputError
from decomp.base.files import check_writable, replacing
from decomp.base.money import prefix
from decomp.storage.case import Case
from decomp.studies.finance.cash_flows import npv
from decomp.studies.finance.project import Project
from decomp.studies.study import Study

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


def check_workbook(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: a workbook is an Excel file. End its name in .xlsx.")
    check_writable(path)


def write_workbook(
    path: str | os.PathLike[str], study: Study, projects: list[Project], case: Case
) -> None:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        digits = f'"{prefix(case.currency)}"#,##0'
        money = {"num_format": f"{digits};-{digits}"}
        looks = STYLES | {"money": money, "total": money | {"bold": True, "top": 1}}
        styles = {name: book.add_format(style) for name, style in looks.items()}

        def sheet(name: str) -> Sheet:
            return Sheet(book.add_worksheet(name), styles)

        _summary(sheet("Summary"), study, projects)
        for number, project in enumerate(projects, 1):
            _statement(sheet(f"Size {number}"), project)
        _inputs(sheet("Inputs"), study, case)
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())


class Sheet:
    """Rows count from 1, as in formulas, and columns from 0. Only `formula` writes a formula."""

    def __init__(self, cells: Any, styles: dict[str, Any]) -> None:
        self.cells, self.styles = cells, styles
        cells.set_column(0, 0, 26)
        cells.set_column(1, 110, 15)
        cells.hide_gridlines(2)
        cells.set_landscape()
        cells.fit_to_pages(1, 0)

    def put(self, row: int, column: int, value: Any, style: str = "") -> None:
        look = self.styles.get(style)
        if not isinstance(value, str):
            self.cells.write(row - 1, column, value, look)
        elif value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would take this for formatted text of its own, and not escape it.
            self.cells.write_rich_string(row - 1, column, value[0], value[1], value[2:])
        else:
            self.cells.write_string(row - 1, column, value, look)

    def formula(self, row: int, column: int, text: str, value: Any, style: str) -> None:
        self.cells.write_formula(row - 1, column, text, self.styles[style], value)

    def headings(self, row: int, *titles: Any) -> None:
        for column, title in enumerate(titles):
            self.put(row, column, title, "heading" if column else "first heading")


def _measure(project: Project, key: str) -> float | str:
    value = project.measures[key]
    if math.isnan(value):
        return project.no_irr if key == "irr_percent" else MEASURES[key][2]
    return value / 100 if key.endswith("_percent") else value


def _summary(sheet: Sheet, study: Study, projects: list[Project]) -> None:
    sheet.put(1, 0, "Storage project finance", "title")
    for row, (key, title) in enumerate(RATES.items(), 3):
        sheet.put(row, 0, title)
        sheet.put(row, 1, getattr(projects[0].terms, key), "input")
    sheet.headings(6, "Sheet", "MW", "MWh", "Capital cost", *(m[0] for m in MEASURES.values()))
    for number, project in enumerate(projects, 1):
        row = 6 + number
        for column, value in enumerate((f"Size {number}", *project.size)):
            sheet.put(row, column, value)
        sheet.put(row, 3, project.capital, "money")
        for k, (key, (_, style, _)) in enumerate(MEASURES.items()):
            source = f"='Size {number}'!B{FIRST_MEASURE + k}"
            sheet.formula(row, 4 + k, source, _measure(project, key), style)
    advice = (
        "Change the two rates above, or any year's item on a size's sheet, and the measures "
        "follow. The notes below describe the figures as they were written."
    )
    for row, note in enumerate((advice, *study.notes), 7 + len(projects)):
        sheet.cells.merge_range(row, 0, row, 7, "", sheet.styles["note"])
        sheet.cells.set_row(row, 15 * math.ceil(len(note) / 125) + 3)
        sheet.put(row + 1, 0, note, "note")


def _statement(sheet: Sheet, project: Project) -> None:
    from xlsxwriter.utility import xl_col_to_name

    flows, rate = project.flows, project.terms.discount_rate
    items = {name: usd for name, usd in project.items.items() if usd.any()}
    items["incentives_and_other"] = 0 * flows
    years = [xl_col_to_name(2 + year) for year in range(len(flows))]
    net = FIRST_ITEM + len(items)
    total, last = net + 1, years[-1]

    def present_value(row: int) -> str:
        return f"=C{row}+NPV(Summary!$B$3,D{row}:{last}{row})"

    sheet.put(1, 0, str(project.size), "title")
    sheet.headings(
        FIRST_ITEM - 1, "Item", "Present value", *(f"Year {y}" for y in range(len(years)))
    )
    sheet.cells.freeze_panes(0, 2)
    for row, (name, usd) in enumerate(items.items(), FIRST_ITEM):
        sheet.put(row, 0, name.replace("_", " ").capitalize())
        sheet.formula(row, 1, present_value(row), npv(usd, rate), "money")
        for year, amount in enumerate(usd.tolist()):
            sheet.put(row, 2 + year, amount, "money")
    sheet.put(net, 0, "Cash flow", "total")
    sheet.formula(net, 1, present_value(net), npv(flows, rate), "total")
    sheet.put(total, 0, "Cumulative cash flow")
    for year, (at, so_far) in enumerate(zip(years, flows.cumsum(), strict=True)):
        sheet.formula(net, 2 + year, f"=SUM({at}{FIRST_ITEM}:{at}{net - 1})", flows[year], "total")
        sheet.formula(total, 2 + year, f"=ROUND(SUM($C{net}:{at}{net}),2)", so_far, "money")

    cash, totals = f"C{net}:{last}{net}", f"C{total}:{last}{total}"
    behind = f"SUMPRODUCT(MAX(({totals}<0)*(COLUMN({totals})-COLUMN(B{total}))))"  # its place
    # A spreadsheet finds an IRR by iterating from a guess, and stops at whichever it meets first.
    guess = _measure(project, "irr_percent")
    start = 0.1 if isinstance(guess, str) else guess
    # The earlier the first flow of a sign, the larger this is.
    gain, outlay = (f"SUMPRODUCT(MAX((ROUND({cash},2){way}0)/COLUMN({cash})))" for way in "><")
    formulas = {
        "npv_usd": f"=B{net}",
        "irr_percent": '="several"'
        if guess == "several"
        else f'=IF({gain}>{outlay},"no outlay",IFERROR(IRR({cash},{start:.6f}),"none"))',
        "mirr_percent": f'=IFERROR(MIRR({cash},Summary!$B$3,Summary!$B$4),"none")',
        "payback_years": f'=IF({last}{total}<0,"never",IF(MIN({totals})>=0,0,'
        f"{behind}-1-INDEX({totals},{behind})/INDEX({cash},{behind}+1)))",
    }
    for row, (key, (title, style, _)) in enumerate(MEASURES.items(), FIRST_MEASURE):
        sheet.put(row, 0, title)
        sheet.formula(row, 1, formulas[key], _measure(project, key), style)


def _inputs(sheet: Sheet, study: Study, case: Case) -> None:
    sheet.put(1, 0, "Inputs", "title")
    sheet.put(2, 0, "A record of the case. No formula reads this sheet.")
    sheet.headings(4, "[finance]", "Value", "Is the default")
    terms = study.tables["terms"]
    for row, (key, value, default) in enumerate(terms.itertuples(index=False), 5):
        shown = ", ".join(map(str, value)) if isinstance(value, tuple) else value
        sheet.put(row, 0, key)
        sheet.put(row, 1, str(value).lower() if isinstance(value, bool) else shown, "plain")
        sheet.put(row, 2, "yes" if default else "no", "plain")
    sheet.headings(6 + len(terms), "Unit, before scaling", *UNIT_KEYS[1:])
    for row, unit in enumerate(case.storage, 7 + len(terms)):
        for column, key in enumerate(UNIT_KEYS):
            sheet.put(row, column, getattr(unit, key))
