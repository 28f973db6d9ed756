"""`decomp reproduce`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from decomp.actors import is_root
from decomp.base.files import check_writable
from decomp.base.spreadsheet import write_csv
from decomp.cli.arguments import Json, taking
from decomp.cli.output import show_done, warn
from decomp.cli.solve import WORKERS

QUICK = "Only two days of two months, in two scenarios, to try the command."


@taking(each for each in WORKERS if each.name != "patience")
def reproduce(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    quick: Annotated[bool, typer.Option("--quick", help=QUICK)] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Regenerate chapter 5 of Vejdan's dissertation.

    It uses PJM's files if the folder that DECOMP_DATA names has them, and else synthetic data.
    """
    from decomp.cli.study import show_frame
    from decomp.studies.dissertation import chapter_5
    from decomp.studies.dissertation.case import FILES, year

    check_writable(folder / "table-11.csv", make_folder=True)
    named = os.environ.get("DECOMP_DATA")
    missing = [name for name in FILES if not (named and Path(named, name).is_file())]
    case = year(Path(named) if named and not missing else None)
    data, files, summaries = "synthetic" if missing else "PJM", [], {}
    trial = "a quick trial on " * quick
    lacking = f"DECOMP_DATA names no folder with {', '.join(missing)}, so the data is synthetic."
    for text in (*[lacking] * bool(missing), *case.warnings) if is_root() else ():
        warn(text)
    if quick and is_root():
        warn("--quick cuts each week, month and year to a few days. Its figures reproduce nothing.")
    for exhibit in chapter_5(case, quick, **options):
        if not is_root():
            continue
        stem = folder / exhibit.name.lower().replace(" ", "-")
        write_csv(exhibit.table.assign(data=data), table := stem.with_suffix(".csv"))
        files.append(str(table))
        if exhibit.draw:
            exhibit.study(f"{trial}{data}").plot(picture := stem.with_suffix(".png"))
            files.append(str(picture))
        if not as_json:
            print(f"\n{exhibit.name}: {exhibit.title} ({table.name})", flush=True)
        if exhibit.summary is not None:
            summaries[stem.name] = exhibit.summary.to_dict("records")
            if not as_json:
                show_frame(exhibit.summary, exhibit.name, case.currency)
    if is_root():
        facts = {"data": data, "files": files, "tables": summaries}
        show_done(
            f"\nWrote {len(files)} files to {folder}, from {trial}{data} data.", facts, as_json
        )
