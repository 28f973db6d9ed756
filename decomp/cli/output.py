"""Results go to standard output, as tables or JSON. All else goes to standard error."""

import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from decomp.actors import is_root
from decomp.base.errors import DecompError
from decomp.base.plain import plain
from decomp.base.spreadsheet import as_text as as_text
from decomp.cli.exits import FAILURE


def show_json(content: dict[str, Any]) -> None:
    print(json.dumps(plain(content), indent=2, allow_nan=False))


def show_done(text: str, facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        show_json(facts)
    else:
        print(text)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are words, and the rest figures. Cells are never read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for k, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if k < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 1000
    print()
    Console(width=width).print(table)


def failure(write: Callable[[Path], object] | None, out: Path | None) -> str:
    """Write `out`, if one is named. If that fails, this says why."""
    try:
        if write and out:
            write(out)
    except DecompError as error:
        return str(error)
    return ""


@contextmanager
def writing(
    out: Path | None, write: Callable[[Path], object], problem: str = ""
) -> Iterator[dict[str, Any]]:
    """Write `out`, and let the body print its answer even if that fails. Only then exit.

    It yields the keys for `--json`: `out`, which is None unless written, and those of an error.
    `problem` is an earlier failure of the same kind.
    """
    failed = failure(write, out)
    problem = f"{problem} {failed}".strip()
    written = {"out": str(out) if out and not failed else None}
    yield written | ({"error": problem, "exit_code": FAILURE} if problem else {})
    if problem:
        print(f"Error: {problem}", file=sys.stderr)
        raise typer.Exit(FAILURE)


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def fail(message: str, code: int) -> int:
    """Every MPI rank meets the same error, and one reports it."""
    if is_root():
        print(f"Error: {message}", file=sys.stderr)
        if "--json" in sys.argv:
            show_json({"error": message, "exit_code": code})
    return code
