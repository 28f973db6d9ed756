"""Write a table of bids in one of several layouts."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from decomp.base.errors import InputError, nearest
from decomp.base.files import replacing
from decomp.base.spreadsheet import as_text
from decomp.operation.formats.checks import check
from decomp.operation.formats.markets import by_block, ercot, nord_pool
from decomp.storage.case import Case

__all__ = ["as_csv", "check", "check_name", "write"]


def as_csv(table: pd.DataFrame) -> str:
    """Numbers have no exponent, which not every market's system reads."""
    names = table.columns.intersection(["storage", "product"])
    return table.assign(**{name: table[name].map(as_text) for name in names}).to_csv(
        index=False,
        date_format="%Y-%m-%d %H:%M:%SZ",
        float_format=lambda value: f"{value:.9f}".rstrip("0").rstrip("."),
        lineterminator="\n",
    )


def _blocks(case: Case, table: pd.DataFrame) -> dict[str, str]:
    rows = [
        (bid.start, bid.end, bid.storage, bid.product, *step)
        for bid in by_block(case, table)
        for step in bid.steps
    ]
    columns = ["time", "end", "storage", "product", "price", "mw"]
    return {"": as_csv(pd.DataFrame(rows, columns=columns))}


# By name: the files' suffix, and a function that gives their texts by what each adds to the stem.
FORMATS: dict[str, tuple[str, Callable[[Case, pd.DataFrame], dict[str, str]]]] = {
    "intervals": (".csv", lambda _, table: {"": as_csv(table)}),
    "blocks": (".csv", _blocks),
    "nordpool": (".json", nord_pool),
    "ercot": (".xml", ercot),
}


def check_name(name: str, path: Path) -> None:
    if name not in FORMATS:
        raise InputError.at("format", f"there is none named {name!r}. {nearest(name, FORMATS)}")
    if path.suffix.lower() != (end := FORMATS[name][0]):
        raise InputError(f"{path}: this table is {end[1:].upper()}, so end its name in {end}.")


def write(case: Case, table: pd.DataFrame, name: str, path: Path) -> list[Path]:
    """Returns the files. Nothing is written unless all of the bids can be."""
    check_name(name, path)
    texts = {
        path.with_stem(path.stem + end): text for end, text in FORMATS[name][1](case, table).items()
    }
    for file, text in texts.items():
        with replacing(file) as draft:
            draft.write_text(text, encoding="utf-8")
    return list(texts)
