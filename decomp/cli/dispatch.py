"""`decomp dispatch`."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decomp.base.errors import InputError
from decomp.base.files import replacing
from decomp.cli.arguments import CasePath, Json, ResultPath, protect, read_case
from decomp.cli.output import as_text, show_done

if TYPE_CHECKING:
    import pandas as pd


def dispatch(
    path: CasePath,
    result: ResultPath,
    out: Annotated[Path, typer.Option(help="The file to write: .csv or .csv.gz.")],
    scenario: Annotated[list[str] | None, typer.Option(help="Only this scenario.")] = None,
    storage: Annotated[
        list[str] | None, typer.Option("--storage", "--unit", help="Only this unit.")
    ] = None,
    day: Annotated[
        list[str] | None, typer.Option(help="Only this day: a date, or its number from 1.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the schedule at every sample of the signal. Each filter may be repeated."""
    import decomp

    protect(out, result)
    if not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"{out}: the dispatch is CSV, so end its name in .csv or .csv.gz.")
    case, solved = read_case(path, out), decomp.load_result(result)
    rows = _write(decomp.dispatch(case, solved, scenario=scenario, storage=storage, day=day), out)
    show_done(f"Wrote {rows:,} rows to {out}", {"out": str(out), "rows": rows}, as_json)


def _write(frames: Iterable[pd.DataFrame], out: Path) -> int:
    import pyarrow as pa
    from pyarrow import csv

    rows, writer = 0, None
    with replacing(out) as draft, ExitStack() as stack:
        compression = "gzip" if out.suffix.lower() == ".gz" else None
        sink = stack.enter_context(pa.output_stream(str(draft), compression))
        for frame in frames:
            if not frame["time"].dt.microsecond.any():
                frame["time"] = frame["time"].dt.as_unit("s")
            for name in ("scenario", "storage"):
                frame[name] = frame[name].cat.rename_categories(as_text)
            table = pa.Table.from_pandas(
                frame.round(dict.fromkeys(frame.columns[3:], 12)), preserve_index=False
            )
            if writer is None:
                sink.write(",".join(frame.columns).encode() + b"\n")
                bare = csv.WriteOptions(include_header=False)
                writer = stack.enter_context(csv.CSVWriter(sink, table.schema, write_options=bare))
            writer.write_table(table)
            rows += len(frame)
    return rows
