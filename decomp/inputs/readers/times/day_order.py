"""Whether 02/03/2018 is in February or in March."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.base.toml import inline
from decomp.inputs.readers.source import Undecided
from decomp.inputs.readers.times.formats import DAY, Date

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class DateOrder:
    place: str  # the file and column, for messages
    dayfirst: bool | None  # as the case file says
    usual: bool | None = None  # whether the file's publisher puts the day first
    from_workbook: bool = False
    notes: list[str] = field(default_factory=list)

    def midnights(self, dates: Sequence[Date | None], cells: Sequence[str]) -> Floats:
        """The beginning of each date on the wall clock, given the distinct dates of a column."""
        known = [d for d in dates if d and d.order == "known"]
        open_ = {d: c for d, c in zip(dates, cells, strict=True) if d and d.order != "known"}
        self._refuse_swapped(known, list(open_))
        dayfirst = self._settle(open_) if open_ else False
        return np.array([_day(d, dayfirst) for d in dates]) * DAY

    def _settle(self, dates: dict[Date, str]) -> bool:
        day_first = next((cell for d, cell in dates.items() if d.first > 12), None)
        month_first = next((cell for d, cell in dates.items() if d.second > 12), None)
        if day_first and month_first:
            raise InputError(
                f"{self.place} has the day first in '{day_first}' and the month first in "
                f"'{month_first}'. Download the file again, and do not save it from Excel."
            )
        if proof := day_first or month_first:
            dayfirst = bool(day_first)
            if self.dayfirst not in (None, dayfirst):
                raise InputError(
                    f"{self.place} holds '{proof}', which contradicts dayfirst = "
                    f"{inline(self.dayfirst)}. Remove `dayfirst`."
                )
        elif self.dayfirst is not None:
            dayfirst = self.dayfirst
        elif all(d.first == d.second for d in dates):
            return False
        else:
            usual = True if all(d.order == "dots" for d in dates) else self.usual
            if usual is None or _runs(list(dates), not usual) > _runs(list(dates), usual):
                example = next(cell for d, cell in dates.items() if d.first != d.second)
                likely = _runs(list(dates), True) > _runs(list(dates), False)
                finding = f"nothing shows whether '{example}' has the day or the month first"
                raise Undecided.ask(f"{self.place}: {finding}", "dayfirst", likely, not likely)
            dayfirst = usual
        self.notes.append(f"dates have the {'day' if dayfirst else 'month'} first")
        return dayfirst

    def _refuse_swapped(self, known: list[Date], text: list[Date]) -> None:
        """Excel, set to the other order, swaps what it can and leaves days 13 to 31 as text."""
        if all(d.first == d.second for d in known) or any(d.second > 12 for d in known):
            return
        if text:
            swapped = all(max(d.first, d.second) > 12 for d in text)
        else:
            # Monthly data looks the same as the first days of January swapped, hence the key.
            swapped = self.from_workbook and self.dayfirst is None
            either = [d._replace(order="slashes") for d in known]
            swapped = swapped and _runs(either, True) > _runs(either, False)
        if swapped:
            remedy = "" if text else " If the dates are right, set dayfirst = false."
            raise InputError(
                f"{self.place}: Excel seems to have swapped the day and month of days 1 to 12. "
                f"Download the file again and use it without saving it from Excel.{remedy}"
            )


def _day(found: Date | None, dayfirst: bool) -> float:
    return (day - _EPOCH).days if found and (day := found.read(dayfirst)) else np.nan


def _runs(dates: list[Date], dayfirst: bool) -> int:
    """How many of the dates follow another."""
    return int((np.diff(np.unique([_day(d, dayfirst) for d in dates])) == 1).sum())
