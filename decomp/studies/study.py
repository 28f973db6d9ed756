"""What every study returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import pandas as pd

from decomp.base.errors import InputError
from decomp.base.files import replacing
from decomp.base.money import sign
from decomp.base.notebook import card, few
from decomp.base.plain import plain
from decomp.studies.drawing import STYLE, finish

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    Figure = Any  # for annotations, since Matplotlib is slow to import

PICTURES = (".png", ".svg", ".pdf")
Notes = dict[str, object]  # each text, and the condition on which it applies


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What a study returns. Names of columns and figures end in their units.

    Attributes:
        name: As its command spells it.
        summary: The main figures, by name.
        tables: DataFrames with no index, by name.
        notes: What was assumed.
        currency: Of all money, though names end in `_usd` whatever it is.

    Example:
        >>> list(studies.horizon(case).tables)
        ['strategies', 'months']
    """

    name: str
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    draw: Callable[[Study, Figure], None]
    unprinted: tuple[str, ...] = ()  # the tables that are too detailed for the screen
    currency: str = "USD"
    workbook: Callable[[Any], None] | None = None  # writes one to a path, if the study has one

    @property
    def table(self) -> pd.DataFrame:
        """The main table."""
        return next(iter(self.tables.values()))

    @property
    def sign(self) -> str:
        return sign(self.currency)

    def __repr__(self) -> str:
        tables = few([f"{name} ({len(table):,} rows)" for name, table in self.tables.items()])
        return f"Study({self.name!r}; tables: {tables}; summary: {few(list(self.summary))})"

    def _repr_html_(self) -> str:
        facts = {
            name: f"{value:,.6g}" if isinstance(value, float) else shorten(str(value), 120)
            for name, value in self.summary.items()
        }
        table = self.table.to_html(index=False, max_rows=12, max_cols=12, border=0, na_rep="")
        more = f"`tables` has {few(list(self.tables))}, and `notes` says what was assumed."
        return card(f"Study: {self.name}", facts, more, table=table)

    def to_dict(self) -> dict[str, Any]:
        """The summary, the tables and the notes, as `--json` prints them."""
        tables = {name: table.to_dict("records") for name, table in self.tables.items()}
        heading = {"study": self.name, "currency": self.currency}
        return plain({**heading, **self.summary, "tables": tables, "notes": self.notes})

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the study as a still picture, which needs no browser.

        Args:
            path: Where to save it, if anywhere: a .png, .svg or .pdf file.

        Returns:
            A Matplotlib figure.

        Example:
            >>> figure = studies.horizon(case).plot("horizon.png")
        """
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        with rc_context(STYLE):
            figure = Figure(figsize=(9, 4.5), dpi=110, layout="constrained")
            self.draw(self, figure)
            finish(figure)
            if path is not None:
                check_picture(path)
                with replacing(path) as draft:
                    figure.savefig(draft)
        return figure


def applicable(notes: Notes) -> tuple[str, ...]:
    return tuple(text for text, holds in notes.items() if holds)


def check_picture(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in PICTURES:
        raise InputError(
            f"{path}: the suffix chooses the format. End it in one of {', '.join(PICTURES)}."
        )
