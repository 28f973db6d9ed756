"""`decomp study NAME CASE`: one module a study."""

import typer

from decomp.cli.study import horizon, resolution, scenarios, stacking

app = typer.Typer(help="Answer a question about a case.", no_args_is_help=True)
app.command()(resolution.resolution)
app.command()(horizon.horizon)
app.command()(stacking.stacking)
app.command()(scenarios.scenarios)
