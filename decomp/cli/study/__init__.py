"""`decomp study NAME CASE`."""

import typer

from decomp.cli.study import arbitrage, finance, pay_for_performance, plain, real_time, scenarios

app = typer.Typer(help="Answer a question about a case.", no_args_is_help=True)
for name, question in {
    "resolution": "What deciding at every sample earns over hourly models.",
    "horizon": "What one long horizon earns over separate days.",
    "stacking": "What each combination of the case's markets earns.",
}.items():
    app.command(name, help=question)(plain.command(name))
app.command()(scenarios.scenarios)
app.command()(arbitrage.arbitrage)
app.command()(pay_for_performance.pay_for_performance)
app.command()(real_time.real_time)
app.command()(finance.finance)
