"""`decomp export`."""

from pathlib import Path
from typing import Annotated

import typer

from decomp.cli.arguments import CasePath, Json, read_case
from decomp.cli.output import show_done


def export(
    path: CasePath,
    out: Annotated[Path, typer.Option(help="The file to write: .lp or .mps.")],
    as_json: Json = False,
) -> None:
    """Write the whole model, one variable a sample, for another solver."""
    from decomp.storage.statement import export as exporter

    exporter.export(read_case(path, out), out)
    show_done(f"Wrote {out}", {"out": str(out)}, as_json)
