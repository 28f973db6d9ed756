"""Choose the series of a first case, and a horizon that all of them cover."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from decomp.base.errors import InputError
from decomp.inputs.currency import meanings
from decomp.inputs.draft.downloads import Download, find_downloads
from decomp.inputs.draft.horizon import days_touched, find_zone, longest_run, whole_days
from decomp.inputs.draft.roles import NO_SIGN, ROLES, SIGNAL
from decomp.inputs.draft.series import Series, find_series
from decomp.inputs.grid import Grid
from decomp.inputs.readers.reader import Reader, finer_minutes
from decomp.inputs.readers.source import Reading
from decomp.inputs.readers.times.formats import DAY, HOUR, SECOND
from decomp.inputs.readers.values.time_series import Column

_MOST_DAYS, _MOST_DAYS_WITH_SIGNAL = 366, 31  # so that the first solve is quick
_PRICE, _MILEAGE = "regulation.price", "regulation.mileage_price"
_RATIO = "regulation.mileage_ratio"
_UP_AND_DOWN = {"regulation.price_up", "regulation.price_down"}


@dataclass
class Draft:
    grid: Grid
    guesses: dict[str, str] = field(default_factory=dict)  # by key of the horizon
    series: dict[str, Series] = field(default_factory=dict)  # by role
    readings: dict[str, Reading] = field(default_factory=dict)
    idle: dict[str, Series] = field(default_factory=dict)  # of a [regulation] that lacks a key
    left_out: list[str] = field(default_factory=list)

    @contextmanager
    def trying(self) -> Iterator[None]:
        """One file that cannot be used does not stop the others."""
        try:
            yield
        except InputError as error:
            self.left_out.append(str(error))


def draft_case(paths: Iterable[Path], folder: Path, timezone: str | None = None) -> Draft:
    # Data with no year lies on last year.
    draft = Draft(Grid(date(date.today().year - 1, 1, 1), 365, timezone or "UTC"))
    _choose(draft, Reader(folder), find_downloads(paths, folder))
    _set_aside_regulation(draft)
    if timezone is None:
        dated = [each for each in (draft.series or draft.idle).values() if each.dated]
        zone, why = find_zone(dated, draft.grid.start) if dated else ("UTC", "No file names one.")
        draft.grid = replace(draft.grid, timezone=zone)
        draft.guesses["timezone"] = why
    _fit_horizon(draft)
    _set_aside_regulation(draft)
    if not draft.series and not draft.idle:
        reasons = dict.fromkeys(draft.left_out)
        raise InputError(" ".join(["No file gives a series for a case.", *reasons]))
    return draft


def _choose(draft: Draft, reader: Reader, downloads: list[Download]) -> None:
    """For each role, the likeliest series that can be read."""
    found = []
    for download in downloads:
        with draft.trying():
            found += _readable(reader, download, draft)
    for series in sorted(found, key=lambda each: (list(ROLES).index(each.role), -each.rank)):
        file = series.keys["file"]
        if series.rank == NO_SIGN and any(other.rank > NO_SIGN for other in found):
            draft.left_out.append(f"{file}, as nothing shows what its columns are for.")
        elif rival := draft.series.get(series.role):
            draft.left_out.append(f"{file}, as {rival.keys['file']} gives {ROLES[series.role][1]}.")
        elif series.role == _RATIO and _MILEAGE not in draft.series:
            draft.left_out.append(f"the mileage ratio in {file}, as no file prices mileage.")
        else:
            with draft.trying():
                series.column(draft.grid)
                draft.series[series.role] = series


def _readable(reader: Reader, download: Download, draft: Draft) -> list[Series]:
    """Files whose names differ in a number may be different series, as DK1 and DK2 are."""
    if len(download.files) == 1:
        return find_series(reader, download, draft.grid)
    try:
        found = find_series(reader, download, draft.grid)
        for series in found:
            series.column(draft.grid)
    except InputError as error:
        first = download.files[0]
        found = find_series(reader, Download(first, [first]), draft.grid)
        draft.left_out.append(f"the files of {download.pattern} after the first. {error}")
    return found


def _set_aside_regulation(draft: Draft) -> None:
    """[regulation] needs a signal, and either one price or two."""
    own = {role: each for role, each in draft.series.items() if role.startswith("regulation.")}
    prices = {_PRICE, _MILEAGE, _RATIO} if _PRICE in own else _UP_AND_DOWN
    complete = SIGNAL in own and prices - {_MILEAGE, _RATIO} <= own.keys()
    for role, series in own.items():
        if not complete:
            draft.idle[role] = draft.series.pop(role)
        elif role not in {SIGNAL, *prices}:
            del draft.series[role]
            draft.left_out.append(f"{ROLES[role][1]} in {series.keys['file']}.")


def _fit_horizon(draft: Draft) -> None:
    """Each series in turn narrows the days, or else repeats, or else is left out."""
    zone = draft.grid.timezone
    days: set[date] = set()
    columns: dict[str, tuple[Series, Column]] = {}
    for series in sorted(draft.series.values(), key=lambda each: not each.dated):
        with draft.trying():
            series, column = series.column(draft.grid)
            _refuse_other_currency(column, [other for _, other in columns.values()])
            series, days = _narrow(series, column, days, draft.grid)
            draft.grid = Grid(longest_run(days)[0], 365, zone)
            columns[series.role] = series, column
    for role, series in draft.idle.items():
        with draft.trying():
            draft.idle[role], column = series.column(draft.grid)
            days = days or whole_days(column, zone)

    run = longest_run(days or {draft.grid.start})
    most = _MOST_DAYS_WITH_SIGNAL if SIGNAL in columns else _MOST_DAYS
    grid = Grid(run[0], min(len(run), most), zone)
    draft.guesses["days"] = f"The longest run of days that all the files cover is {run[0]} to "
    draft.guesses["days"] += f"{run[-1]}."
    window = (int(grid.midnights[0]) * SECOND, int(grid.midnights[-1]) * SECOND)
    finer = [finer_minutes(c, [window], HOUR) for role, (_, c) in columns.items() if role != SIGNAL]
    draft.grid = replace(grid, interval_minutes=min(filter(None, finer), default=60))
    draft.guesses["interval_minutes"] = "It is the longest that loses none of the files' detail."

    draft.series = {}
    for role in filter(columns.__contains__, ROLES):
        with draft.trying():
            draft.series[role], draft.readings[role] = columns[role][0].reading(draft.grid)


def _narrow(
    series: Series, column: Column, days: set[date], grid: Grid
) -> tuple[Series, set[date]]:
    assert column.span
    own, touched = whole_days(column, grid.timezone), days_touched(column, grid.timezone)
    if not series.dated:
        own &= days or set(grid.dates)
    if (shared := own & days if days else own) and (series.dated or shared >= days):
        return series, shared
    finding = f"{series.keys['file']} runs from {touched.dates[0]} to {touched.dates[-1]}"
    if not own and column.span[1] - column.span[0] > DAY and series.dated:
        raise InputError(f"{finding}, but has no whole day.")
    if days and series.dated and series.kind.endswith("price"):
        raise InputError(f"{finding}, and shares no whole day with the other prices.")
    repeated = series.guess("It does not cover the horizon, so it is cycled.", repeat=True)
    return repeated, days or {touched.start}


def _refuse_other_currency(column: Column, others: list[Column]) -> None:
    for other in others:
        one, two = column.currency, other.currency
        if one and two and not set(meanings(one)) & set(meanings(two)):
            raise InputError(
                f"{column.tables[0][0]} is in {one}, but {other.tables[0][0]} is in {two}. "
                "To use it, give its `unit`, and the rate of exchange as its `scale`."
            )
