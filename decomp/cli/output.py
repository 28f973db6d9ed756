"""Results go to standard output, as tables or JSON. All else goes to standard error."""

import json
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from decomp.actors import is_root
from decomp.base.plain import plain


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


def as_text(label: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    formula = label.lstrip().startswith(tuple("=+-@")) and not re.fullmatch(r"[-+][\d.]+", label)
    return "'" + label if formula else label


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr)


def fail(message: str, code: int) -> int:
    """Every MPI rank meets the same error, and one reports it."""
    if is_root():
        print(f"Error: {message}", file=sys.stderr)
        if "--json" in sys.argv:
            show_json({"error": message, "exit_code": code})
    return code
