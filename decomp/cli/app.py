"""The list of commands. Each imports what it needs when it runs, so that help is quick."""

from functools import cached_property
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from decomp.base import __version__
from decomp.cli import audit, backtest, bids, browser, check, files, init, reproduce, solve, sweep


def _study_commands() -> dict[str, Any]:
    from decomp.cli.study import commands

    return commands()


class _Studies(TyperGroup):
    """The studies are slow to import, so that waits until their commands are looked at."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        del self.commands

    @cached_property
    def commands(self) -> dict[str, Any]:  # type: ignore[override]
        return {name: each for name, each in _study_commands().items() if name != "compare"}


class _Compare(TyperCommand):
    """The one study among the main commands. It too is imported only when looked at."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        del self.params

    @cached_property
    def params(self) -> list[Any]:  # type: ignore[override]
        command = _study_commands()["compare"]
        self.callback = command.callback
        return command.params


def compare() -> None:
    """Run the methods side by side. The limits apply to each."""


study = typer.Typer(cls=_Studies, help="Answer a question about a case.", no_args_is_help=True)
app = typer.Typer(
    help="Schedule a storage fleet at every sample of the regulation signal, with a proven gap.",
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(files.example)
app.command()(init.init)
app.command()(check.check)
app.command()(solve.solve)
app.command()(sweep.sweep)
app.command()(audit.audit)
app.command()(files.dispatch)
app.command()(files.export)
app.command()(bids.bids)
app.command()(bids.plan)
app.command()(backtest.backtest)
app.command(cls=_Compare)(compare)
app.command()(reproduce.reproduce)
app.command()(files.report)
app.command()(browser.app)
app.add_typer(study, name="study")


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
