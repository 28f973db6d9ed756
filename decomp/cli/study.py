"""`decomp study NAME` and `decomp compare`: each command is made from its study's signature."""

from collections.abc import Callable, Iterator
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import pandas as pd
import typer

from decomp import studies
from decomp.actors import is_root
from decomp.base.errors import InputError
from decomp.cli.arguments import HELP, CasePath, Json, option, read_case, taking
from decomp.cli.exits import FAILURE, INFEASIBLE, STOPPED
from decomp.cli.output import show_json, show_table, writing
from decomp.studies.signature import SHARED, Flag, Output, entries, sections
from decomp.studies.study import PICTURES, Study, UnwrittenError, check_picture

ROWS = 40  # of a table on the screen; JSON has them all


def commands() -> dict[str, Any]:
    """The command of every study, by name."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    for name in studies.__all__:
        if hasattr(function := getattr(studies, name), "question"):
            app.command(function.command, help=function.question)(_command(function))
    return dict(typer.main.get_group(app).commands)


def _command(function: Callable[..., Study]) -> Callable[..., None]:
    _, *parameters = (p for p in signature(function).parameters.values() if p.name != "progress")
    marked = (p for p in parameters if get_origin(p.annotation) is Annotated)
    marks = {p.name: get_args(p.annotation)[1] for p in marked}
    outputs = {name: mark for name, mark in marks.items() if isinstance(mark, Output)}

    helps = entries(sections(function).get("Args", "")) | {key: HELP.get(key, "") for key in SHARED}
    options = [_option(p, marks.get(p.name), helps.get(p.name, "")) for p in parameters]

    @taking([*options, *_plot_options(outputs)])
    def command(path: CasePath, as_json: Json = False, **typed: Any) -> None:
        if out := typed.pop("out", None):
            typed[_meant_by(out, outputs, typed)] = out
        plot = typed.pop("plot")
        given = {
            name: flag.parse(value) if isinstance(flag := marks.get(name), Flag) else value
            for name, value in typed.items()
            if value is not None
        }
        if plot:
            check_picture(plot)
        case = read_case(path, plot, *map(given.get, outputs))
        try:
            answer, problem = function(case, progress=True, **given), ""
        except UnwrittenError as error:
            answer, problem = error.answer, str(error)
        if is_root():
            with writing(plot, answer.plot, problem) as written:
                if as_json:
                    show_json(answer.to_dict() | written)
                else:
                    _show(answer, written["out"])
                for name, output in () if as_json or problem else outputs.items():
                    advice = f"Add --{name} FILE{output.suffix} for {output.content}."
                    print(f"Wrote {given[name]}" if name in given else advice)
        if function is studies.compare:
            raise typer.Exit(_exit_code(set(answer.table["status"])))

    return command


def _option(parameter: Parameter, mark: Flag | Output | None, text: str) -> Parameter:
    name, kind, default = parameter.name, parameter.annotation, parameter.default
    if isinstance(mark, Output):
        return option(name, Path | None, None, help=text)
    kind, mark = get_args(kind)[0] if mark else kind, mark or Flag()
    if mark.takes:
        kind, default = mark.takes | None, None  # left out, so that the study's own default holds
    text = mark.help or text or HELP.get(name, "")
    return option(name, kind, default, *mark.names.split(), help=text, metavar=mark.metavar)


def _plot_options(outputs: dict[str, Output]) -> Iterator[Parameter]:
    """`--out` is `--plot`, unless the study writes other files too."""
    flags = ["--plot"] if outputs else ["--plot", "--out"]
    text = "Draw it in this file: .png, .svg or .pdf."
    yield option("plot", Path | None, None, *flags, help=text)
    if outputs:
        others = ", ".join(f"--{name} for an {each.suffix} name" for name, each in outputs.items())
        yield option("out", Path | None, None, help=f"As {others}, and otherwise as --plot.")


def _meant_by(out: Path, outputs: dict[str, Output], typed: dict[str, Any]) -> str:
    """The option that `--out` stands for, by its suffix."""
    kinds = {name: (output.suffix,) for name, output in outputs.items()} | {"plot": PICTURES}
    for name, suffixes in kinds.items():
        if out.suffix.lower() in suffixes and not typed[name]:
            return name
    choice = " or ".join(f"a {name} ({', '.join(suffixes)})" for name, suffixes in kinds.items())
    raise InputError(
        f"--out {out} must name {choice} that no other option names. Use --{' and --'.join(kinds)}."
    )


def _exit_code(statuses: set[str]) -> int:
    if statuses & {"interrupted", "skipped"}:
        return STOPPED
    if "optimal" in statuses:
        return 0
    if "infeasible" in statuses:
        return INFEASIBLE
    return FAILURE if statuses == {"failed"} else STOPPED


def _show(study: Study, plot: str | None) -> None:
    for name, table in study.tables.items():
        if name not in study.unprinted:
            show_frame(table, name, study.currency)
    print()
    for name, value in study.summary.items():
        print(f"{_title(name, study.currency)}: {_cell(value, name)}")
    print(*["", *study.notes, *([f"Wrote {plot}"] if plot else [])], sep="\n")


def show_frame(table: pd.DataFrame, name: str, currency: str) -> None:
    words = [kind.kind not in "iuf" for kind in table.dtypes]
    rows = [list(map(_cell, row, table)) for row in table.head(ROWS).itertuples(index=False)]
    headers = [_title(column, currency) for column in table]
    show_table(headers, rows, left=[*words, False].index(False))
    if len(table) > ROWS:
        more = f"{len(table) - ROWS:,} more rows of {_title(name, currency)}"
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
