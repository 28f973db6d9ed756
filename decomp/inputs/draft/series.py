"""A download's series, read by taking the advice of each refusal and noting it as a guess."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Any

from decomp.base.errors import InputError
from decomp.base.toml import inline
from decomp.inputs.draft.downloads import Download
from decomp.inputs.draft.roles import ENERGY, NO_SIGN, ROLES, SIGNAL, Role, find_roles
from decomp.inputs.grid import Grid
from decomp.inputs.readers.reader import Reader
from decomp.inputs.readers.source import Kind, Reading, Source, Undecided
from decomp.inputs.readers.table import Table, listing
from decomp.inputs.readers.times.columns import find_time_columns
from decomp.inputs.readers.values import messages
from decomp.inputs.readers.values.selection import number_columns
from decomp.inputs.readers.values.time_series import Column, with_year

_STEPS_S = {96: 900, 17_520: 1800, 17_568: 1800, 35_040: 900, 35_136: 900}  # by number of values


@dataclass(frozen=True)
class Series:
    """A series table in the making."""

    reader: Reader
    keys: dict[str, Any]
    guesses: dict[str, str] = field(default_factory=dict)  # a sentence for each guessed key
    role: str = ENERGY
    rank: int = 0
    dated: bool = True  # or else it lies wherever the horizon does
    other_columns: tuple[str, ...] = ()  # of numbers
    labels: dict[str, list[str]] = field(default_factory=dict)  # of each column in `where`

    @property
    def source(self) -> Source:
        return Source(**self.keys)

    @property
    def kind(self) -> Kind:
        return ROLES[self.role][0]

    def guess(self, why: str, **keys: Any) -> "Series":
        said = ", ".join(f"{key} = {inline(value)}" for key, value in keys.items())
        guesses = self.guesses | {said: f"{said}. {why}"}
        return replace(self, keys=self.keys | keys, guesses=guesses)

    def column(self, grid: Grid) -> tuple["Series", Column]:
        """The values as the files have them, once the keys pick one for each time."""

        def attempt(source: Source) -> Column:
            column = self.reader.column(source, grid, self.kind)
            for rows in column.scenarios.values():
                if len(rows.clashes) > len(rows.begin) / 4:
                    raise messages.clash(str(source.file), column, rows, 0, source, UTC)
            if column.span is None:
                raise InputError(f"{source.file} has no number in the column that was chosen.")
            return column

        return self.settle(attempt)

    def reading(self, grid: Grid) -> tuple["Series", Reading]:
        return self.settle(lambda s: self.reader.read(s, grid, key=self.role, kind=self.kind))

    def settle(self, attempt: Callable[[Source], Any]) -> tuple["Series", Any]:
        series = self
        while True:
            try:
                return series, attempt(series.source)
            except Undecided as doubt:
                if series.keys | doubt.guess == series.keys:
                    raise
                series = series.guess(str(doubt).removeprefix(f"{self.role}: "), **doubt.guess)
                series = replace(series, labels=series.labels | doubt.labels)


def find_series(reader: Reader, download: Download, grid: Grid) -> list[Series]:
    """The likeliest column for each role. With no sign of any, the first is taken as a price."""

    def look(source: Source) -> tuple[Table, list[int], bool]:
        table = with_year(reader.tables(source)[-1], source, grid)
        when = None if table.form == "array" else find_time_columns(table, source)
        return table, number_columns(table, source, when), when is not None

    whole, (table, columns, timed) = Series(reader, {"file": download.pattern}).settle(look)
    if not columns:
        raise InputError(f"{table} shows no column of numbers among {listing(table.names)}.")
    if download.unnamed:
        why = f"It also takes {download.unnamed:,} more than the files that were named."
        whole = whole.guess(why, file=download.pattern)
    best: dict[str, Role] = {}
    for role in find_roles(table, columns, whole.source) or [Role(ENERGY, columns[0], NO_SIGN)]:
        best[role.key] = max(best.get(role.key, role), role, key=lambda each: each.rank)
    whole = replace(whole, dated=timed and table.form != "typical")
    return [_for_role(whole, role, table, columns, timed) for role in best.values()]


def _for_role(whole: Series, role: Role, table: Table, columns: list[int], timed: bool) -> Series:
    series = replace(whole, role=role.key, rank=role.rank)
    doubt = "Nothing shows what it is, so it" if role.rank == NO_SIGN else "It"
    why = f"{doubt} is taken as {ROLES[role.key][1]}."
    if others := [table.names[i] for i in columns if i != role.column]:
        series, name = replace(series, other_columns=tuple(others)), table.names[role.column]
        # Older files of a glob may give the same column in another unit.
        if table.matches(bare := name.split(" (")[0]) == [role.column]:
            name = bare
        series = series.guess(f"{why} The other columns are {listing(others)}.", column=name)
    else:
        series = series.guess(why, file=whole.keys["file"])
    if divisor := table.publisher.divisors.get(role.key):
        why = "That is the fast signal's mileage over the slow one's. Remove it for the slow one."
        series = series.guess(why, divide_by=divisor)
    if role.nominal_hz:
        frequency = {"nominal_hz": role.nominal_hz, "full_hz": 0.2}
        series = series.guess("That is the response of FCR.", frequency=frequency)
    if not timed:
        why = "The file has no times, so it begins with the horizon."
        series = series.guess(why, step_s=_step_s(table, role))
    return series


def _step_s(table: Table, role: Role) -> int:
    if table.height is None:
        return 2 if role.key == SIGNAL else _STEPS_S.get(len(table), 3600)
    # Each column of a matrix is a day, which may close with the next midnight.
    for rows in (table.height, table.height - 1):
        if rows >= 24 and 86_400 % rows == 0:
            return 86_400 // rows
    raise InputError(f"{table} has several columns but no header. Add a row that names them.")
