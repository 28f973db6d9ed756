"""`decomp report`."""

from pathlib import Path
from typing import Annotated

import typer

from decomp.base.errors import InputError
from decomp.base.files import check_writable
from decomp.cli.arguments import Json, ResultPath, protect, read_case
from decomp.cli.output import show_done


def report(
    result: ResultPath,
    out: Annotated[Path, typer.Option(help="The page to write: .html.")],
    case: Annotated[
        Path | None, typer.Option(help="The case that was solved, to show an hour of regulation.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a result as one web page that opens offline."""
    protect(out, result)
    check_writable(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: the report is a web page, so end its name in .html. "
            "A browser can print it to PDF."
        )
    import decomp

    solved = decomp.load_result(result)
    facts = decomp.write_report(solved, out, case=read_case(case, out) if case else None)
    show_done(f"Wrote {out}", {"out": str(out), **facts}, as_json)
