"""`decomp sweep`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import decomp
from decomp.actors import is_root
from decomp.base.errors import InputError
from decomp.base.spreadsheet import write_csv
from decomp.base.toml import inline
from decomp.cli.arguments import CasePath, Json, option, read_case, taking
from decomp.cli.exits import INFEASIBLE, STOPPED
from decomp.cli.output import show_json, warn, writing
from decomp.cli.solve import WORKERS
from decomp.engine.options import Options

VARY = "A dotted key and its values, such as storage.energy_mwh=2,4,8. Repeat it for more keys."


@taking([option("gap", float, Options.gap), *(each for each in WORKERS if each.name != "patience")])
def sweep(
    path: CasePath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=VALUES", help=VARY)],
    out: Annotated[Path | None, typer.Option(help="Write the table to this CSV file.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Solve a case for every combination of some values."""
    from decomp.cli.study import show_frame
    from decomp.studies.variants import parse

    if out and out.suffix.lower() != ".csv":
        raise InputError(f"{out}: the table is CSV, so end its name in .csv.")
    values = parse(vary)
    case = read_case(path, out)
    frame = decomp.sweep(case, values, progress=True, **options)
    if is_root():
        with writing(out, partial(write_csv, frame.map(_cell))) as written:
            if as_json:
                show_json({"currency": case.currency, "rows": frame.to_dict("records")} | written)
            else:
                show_frame(frame.drop(columns="message"), "the sweep", case.currency)
                for message in filter(None, dict.fromkeys(frame["message"])):
                    warn(message)
                if written["out"]:
                    print(f"\nWrote {out}")
    statuses = set(frame["status"])
    if statuses == {"infeasible"}:
        raise typer.Exit(INFEASIBLE)
    raise typer.Exit(STOPPED if statuses - {"optimal", "feasible", "infeasible"} else 0)


def _cell(value: Any) -> Any:
    return inline(value) if isinstance(value, list | dict) else value
