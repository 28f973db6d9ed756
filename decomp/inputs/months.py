"""Capacity prices whose index says which month each is for."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, Self
from zoneinfo import ZoneInfo

from decomp.base.errors import InputError
from decomp.inputs.readers.times.formats import month_of

_REMEDY = 'Index the prices by month, as in "2018-02", or give a list in the order of the months.'


class Monthly(tuple[float, ...]):
    """The prices of a case's periods. All that were given are kept, to serve another horizon."""

    given: tuple[tuple[Any, float], ...]  # label and price
    of_year: bool  # the index is named "month", so 1 is January and not the first period

    @classmethod
    def named(cls, prices: Sequence[float], labels: Iterable[Any], of_year: bool = False) -> Self:
        made = cls(prices)
        made.given, made.of_year = tuple(zip(labels, prices, strict=True)), of_year
        return made

    @classmethod
    def of(cls, prices: Sequence[float], series: Any) -> Self:
        return cls.named(prices, series.index, "month" in str(series.index.name).lower())

    def showing(self, prices: Sequence[float]) -> Self:
        made = type(self)(prices)
        vars(made).update(vars(self))
        return made

    def over(self, months: Sequence[str], zone: str) -> tuple[list[float], tuple[str, ...]]:
        """The price of each month, such as "2018-02", and any warning."""
        labels, prices = map(list, zip(*self.given, strict=True))
        found = [_month(label, zone) for label in labels]
        numbers = [int(label) for label in labels if str(label).isdecimal() and int(label) < 1e5]
        numbered = len(numbers) == len(labels)
        by_month = dict(zip(found, prices, strict=True))
        keys = [month if month in by_month else month[5:] for month in months]
        missing = [month for month, key in zip(months, keys, strict=True) if key not in by_month]
        if None not in found and not (numbered and missing):
            if missing:
                raise InputError(f"capacity.price: its index has no {missing[0]}. {_REMEDY}")
            counts = Counter(found)
            if numbers == [int(key[-2:]) for key in keys]:  # over a year, numbers come round again
                return prices, ()
            for key in (key for key in keys if counts[key] > 1):
                raise InputError(f"capacity.price: its index has month {key} twice. {_REMEDY}")
            if numbers == list(range(1, len(months) + 1)) and not self.of_year:
                raise InputError(
                    f"capacity.price: its index may count from January or from {months[0]}. "
                    f"{_REMEDY}"
                )
            return [by_month[key] for key in keys], ()
        if (numbered and numbers != sorted(numbers)) or (not numbered and any(found)):
            raise InputError(
                f"capacity.price: its index, from {labels[0]} to {labels[-1]}, does not name the "
                f"months from {months[0]} to {months[-1]}. {_REMEDY}"
            )
        return prices, (
            "capacity.price: its index does not name the horizon's months, so the prices are "
            "taken in their order.",
        )


def _month(label: Any, zone: str) -> str | None:
    """As in "2018-02", or "02" where the label has no year."""
    import pandas as pd

    label = getattr(label, "left", label)
    text = "-".join(map(str, label)) if isinstance(label, tuple) else str(label).strip()
    if isinstance(label, datetime) and label is not pd.NaT and label.tzinfo:
        label = label if label.time() == time() else label.astimezone(ZoneInfo(zone))
    if isinstance(label, date | pd.Period) and label is not pd.NaT:
        return f"{label.year}-{label.month:02}"
    if found := re.fullmatch(r"(?:(\d{4})[-/.]?)?(0?[1-9]|1[0-2])", text):
        return "-".join(filter(None, (found[1], found[2].zfill(2))))
    if text.isalpha() and (number := month_of(text)):
        return f"{number:02}"
    if re.search(r"\d{4}", text) and len(text) > 5:
        with suppress(ValueError):
            return _month(pd.Timestamp(text), zone)
    return None
