"""What an object shows of itself in a notebook."""

import sys
from collections.abc import Mapping
from html import escape


def in_notebook() -> bool:
    """Jupyter, VS Code and Colab all run a kernel, which a terminal's IPython does not."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def card(title: str, facts: Mapping[str, object], *notes: str, table: str = "") -> str:
    """A heading, a few facts and notes, all as text. Only `table` is HTML."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(str(value))}</td></tr>'
        for name, value in facts.items()
    )
    remarks = "".join(f"<p><small>{escape(note)}</small></p>" for note in notes if note)
    # The classes keep a notebook from reading two dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        f"<table>{rows}</table>{table}{remarks}</div>"
    )


def few(names: list[str], most: int = 6) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
