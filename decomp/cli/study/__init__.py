"""`decomp study NAME CASE`: one module a study."""

import typer

app = typer.Typer(help="Answer a question about a case.", no_args_is_help=True)
