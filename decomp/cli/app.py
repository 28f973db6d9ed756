"""The list of commands. Each imports what it needs when it runs, so that help is quick."""

from typing import Annotated

import typer

from decomp.base import __version__
from decomp.cli import audit, check, compare, dispatch, example, export, report, solve, study

app = typer.Typer(
    help="Schedule a storage fleet at every sample of the regulation signal, with a proven gap.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(example.example)
app.command()(check.check)
app.command()(solve.solve)
app.command()(audit.audit)
app.command()(dispatch.dispatch)
app.command()(export.export)
app.command()(compare.compare)
app.command()(report.report)
app.add_typer(study.app, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ess-decomp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass
