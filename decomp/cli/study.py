"""`decomp study NAME` and `decomp compare`: each command is made from its study's signature."""

from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import pandas as pd
import typer

from decomp import studies
from decomp.actors import is_root
from decomp.base.errors import InputError
from decomp.base.limits import RUNS
from decomp.cli.arguments import HELP, CasePath, Json, option, read_case, taking
from decomp.cli.exits import FAILURE, INFEASIBLE, STOPPED
from decomp.cli.output import failure, show_json, show_table, writing
from decomp.storage.case import Case, named
from decomp.studies.finance.workbook import check_workbook
from decomp.studies.signature import SHARED, Flag, entries, sections
from decomp.studies.study import PICTURES, Study, check_picture

ROWS = 40  # of a table on the screen; JSON has them all
# A comparison exits by the first of these statuses that any of its methods has.
EXITS = {"interrupted": STOPPED, "skipped": STOPPED, "optimal": 0, "infeasible": INFEASIBLE}
CASES = f"A case file, several, or {named.ALL} for the set that comes with the package."
CasePaths = Annotated[list[Path], typer.Argument(metavar="CASE...", help=CASES)]
DRAW = "Draw it in this file: .png, .svg or .pdf."
PLOT = [option("plot", Path | None, None, "--plot", "--out", help=DRAW)]
EITHER = "As --workbook for an .xlsx name, and otherwise as --plot."
PLOT_OR_WORKBOOK = [
    option("plot", Path | None, None, help=DRAW),
    option("out", Path | None, None, help=EITHER),
]


def commands() -> dict[str, Any]:
    """The command of every study, by name."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    for name in studies.__all__:
        if hasattr(function := getattr(studies, name), "question"):
            app.command(function.command, help=function.question)(_command(function))
    return dict(typer.main.get_group(app).commands)


def _command(function: Callable[..., Study]) -> Callable[..., None]:
    _, *parameters = (p for p in signature(function).parameters.values() if p.name != "progress")
    flags = {p.name: getattr(p.annotation, "__metadata__", [Flag()])[0] for p in parameters}
    helps = entries(sections(function).get("Args", "")) | {key: HELP.get(key, "") for key in SHARED}
    options = [_option(p, flags[p.name], helps.get(p.name, "")) for p in parameters]

    comparing = function is studies.compare
    case = Parameter(
        "path", Parameter.KEYWORD_ONLY, annotation=CasePaths if comparing else CasePath
    )
    json = Parameter("as_json", Parameter.KEYWORD_ONLY, annotation=Json, default=False)

    @taking([case, json, *options, *(PLOT_OR_WORKBOOK if "workbook" in flags else PLOT)])
    def command(**typed: Any) -> None:
        path, as_json = typed.pop("path"), typed.pop("as_json")
        plot, workbook = _outputs(*(typed.pop(name, None) for name in ("plot", "workbook", "out")))
        given = {key: flags[key].parse(value) for key, value in typed.items() if value is not None}
        subject = _read_cases(path, plot) if comparing else read_case(path, plot, workbook)
        answer = function(subject, progress=True, **given)
        if is_root():
            problem = failure(answer.workbook, workbook)
            with writing(plot, answer.plot, problem) as written:
                if as_json:
                    show_json(answer.to_dict() | written)
                else:
                    _show(answer, written["out"], RUNS if comparing else ROWS)
                if answer.workbook and not (as_json or problem):
                    advice = "Add --workbook FILE.xlsx for the cash flows."
                    print(f"Wrote {workbook}" if workbook else advice)
        if comparing:
            raise typer.Exit(_exit_code(set(answer.table["status"])))

    return command


def _read_cases(paths: list[Path], plot: Path | None) -> Case | dict[str, Case]:
    """One case, or several by name."""
    names = [each for path in paths for each in named.members(str(path))]
    cases = {named.short(name): read_case(Path(name), plot) for name in names}
    return cases if len(cases) > 1 else cases.popitem()[1]


def _option(parameter: Parameter, flag: Flag, text: str) -> Parameter:
    name, kind, default = parameter.name, parameter.annotation, parameter.default
    kind = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    if flag.takes:
        kind, default = flag.takes | None, None  # left out, so that the study's own default holds
    text = flag.help or text or HELP.get(name, "")
    return option(name, kind, default, *flag.names.split(), help=text, metavar=flag.metavar)


def _outputs(plot: Path | None, workbook: Path | None, out: Path | None) -> list[Path | None]:
    """The plot and the workbook. `--out` stands for either, by its suffix."""
    if out and not workbook and out.suffix.lower() == ".xlsx":
        workbook = out
    elif out and not plot and out.suffix.lower() in PICTURES:
        plot = out
    elif out:
        raise InputError(
            f"--out {out} must name a workbook (.xlsx) or a plot ({', '.join(PICTURES)}) that no "
            "other option names. Use --workbook and --plot."
        )
    if plot:
        check_picture(plot)
    if workbook:
        check_workbook(workbook)
    return [plot, workbook]


def _exit_code(statuses: set[str]) -> int:
    otherwise = FAILURE if statuses == {"failed"} else STOPPED
    return next((code for status, code in EXITS.items() if status in statuses), otherwise)


def _show(study: Study, plot: str | None, most: int) -> None:
    for name, table in study.tables.items():
        if name not in study.unprinted:
            show_frame(table, name, study.currency, most)
    print()
    for name, value in study.summary.items():
        print(f"{_title(name, study.currency)}: {_cell(value, name)}")
    print(*["", *study.notes, *([f"Wrote {plot}"] if plot else [])], sep="\n")


def show_frame(table: pd.DataFrame, name: str, currency: str, most: int = ROWS) -> None:
    words = [kind.kind not in "iuf" for kind in table.dtypes]
    rows = [list(map(_cell, row, table)) for row in table.head(most).itertuples(index=False)]
    headers = [_title(column, currency) for column in table]
    show_table(headers, rows, left=[*words, False].index(False))
    if len(table) > most:
        more = f"{len(table) - most:,} more rows of {_title(name, currency)}"
        print(f"... and {more}: --json has them all.")


def _title(name: object, currency: str) -> str:
    """Names end in `_usd` whatever the currency, for the sake of programs that read them."""
    words = [str(name)] if "." in str(name) else str(name).split("_")  # a key stays as it is
    return " ".join(currency.lower() if word == "usd" else word for word in words)


def _cell(value: Any, name: object = "") -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value)) or "-"
    if pd.isna(value) is True:
        return "-"
    if isinstance(value, float):
        hundredths = abs(value) >= 10 or str(name).endswith(("_usd", "percent", "seconds"))
        return format(value, "z,.2f" if hundredths else ".1e" if name == "gap" else "z.4g")
    return str(value)
