"""`decomp study NAME CASE`: one module a study."""

import typer

from decomp.cli.study import (
    arbitrage,
    finance,
    horizon,
    pay_for_performance,
    real_time,
    resolution,
    scenarios,
    stacking,
)

app = typer.Typer(help="Answer a question about a case.", no_args_is_help=True)
app.command()(resolution.resolution)
app.command()(horizon.horizon)
app.command()(stacking.stacking)
app.command()(scenarios.scenarios)
app.command()(arbitrage.arbitrage)
app.command()(pay_for_performance.pay_for_performance)
app.command()(real_time.real_time)
app.command()(finance.finance)
