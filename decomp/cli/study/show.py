"""What all study commands share: the plot option, and how an answer is printed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from actors import is_root
from decomp.cli.arguments import read_case
from decomp.cli.output import show_json, show_table

if TYPE_CHECKING:
    from decomp.storage.case import Case
    from decomp.studies import Study

Plot = Annotated[
    Path | None, typer.Option("--plot", "--out", help="Draw it in this file: .png, .svg or .pdf.")
]
ROWS = 40  # of a table on the screen; JSON has them all


def prepare(path: Path, plot: Path | None, *outputs: Path | None) -> Case:
    """Read the case, and refuse now any output that could not be written afterwards."""
    from decomp.studies.study import check_picture

    if plot:
        check_picture(plot)
    return read_case(path, plot, *outputs)


def show(study: Study, plot: Path | None, as_json: bool) -> None:
    if not is_root():
        return
    if plot:
        study.plot(plot)
    if as_json:
        show_json(study.to_dict())
        return
    for name, table in study.tables.items():
        if name in study.unprinted:
            continue
        words = [kind.kind not in "iuf" for kind in table.dtypes]
        rows = [list(map(_cell, row, table)) for row in table.head(ROWS).itertuples(index=False)]
        show_table([_title(column) for column in table], rows, left=[*words, False].index(False))
        if len(table) > ROWS:
            print(
                f"... and {len(table) - ROWS:,} more rows of {_title(name)}: --json has them all."
            )
    print()
    for name, value in study.summary.items():
        print(f"{_title(name)}: {_cell(value, name)}")
    print(*["", *study.notes, *([f"Wrote {plot}"] if plot else [])], sep="\n")


def _title(name: object) -> str:
    return str(name).replace("_", " ")


def _cell(value: Any, name: object = "") -> str:
    import pandas as pd

    if isinstance(value, dict):
        return ", ".join(f"{key} {_cell(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    if pd.isna(value) is True:
        return "-"
    if isinstance(value, float):
        hundredths = abs(value) >= 10 or str(name).endswith(("_usd", "percent", "seconds"))
        return format(value, "z,.2f" if hundredths else ".1e" if name == "gap" else "z.4g")
    return str(value)
