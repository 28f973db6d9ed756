"""`decomp example`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from decomp.cli.arguments import Json
from decomp.cli.output import show_done


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
    days: Annotated[int, typer.Option(help="The length of the horizon.")] = 31,
    scenarios: Annotated[int, typer.Option(help="How many scenarios to generate.")] = 10,
    units: Annotated[int, typer.Option(help="The size of the fleet.")] = 2,
    physical: Annotated[
        bool, typer.Option("--physical", help="Keep to a battery's limits at every sample.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write a synthetic case and its data."""
    from decomp.storage.case.example import write_example

    path = write_example(folder, days=days, scenarios=scenarios, units=units, physical=physical)
    advice = f"Solve it with: decomp solve {shlex.quote(str(path))}"
    show_done(f"Wrote a synthetic case. {advice}", {"case": str(path)}, as_json)
