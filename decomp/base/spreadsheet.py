"""Tables for a spreadsheet, in which users' text stays text."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

from decomp.base.files import replacing

if TYPE_CHECKING:
    import pandas as pd


def as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
    return "'" + cell if formula and not re.fullmatch(r"[-+][\d.]+", cell) else cell


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Save a table for a spreadsheet, which would run a name such as `=1+2` as a formula.

    Such a name gets an apostrophe in front. The index is left out.

    Args:
        frame: Any table, such as `result.schedule` or `study.table`.
        path: The file to write. It is compressed if its name ends in `.gz`.

    Example:
        >>> decomp.write_csv(result.schedule, "schedule.csv")
    """
    words = [name for name, kind in frame.dtypes.items() if kind.kind == "O"]
    cells = frame.copy()
    for name in words:
        cells[name] = frame[name].astype(object).map(as_text)
    with replacing(path) as draft:
        cells.rename(columns=as_text).to_csv(draft, index=False)
