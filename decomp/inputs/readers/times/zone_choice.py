"""The zone of the times that state no offset, and where it comes from."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.inputs.grid import Grid
from decomp.inputs.readers.publishers import STANDARD
from decomp.inputs.readers.source import Source, Undecided
from decomp.inputs.readers.table import Table, listing
from decomp.inputs.readers.times.columns import TimeColumns
from decomp.inputs.readers.times.formats import DAY, HOUR, parse_offset
from decomp.inputs.readers.times.zone_names import DOUBTFUL, zone_in_header
from decomp.inputs.readers.times.zones import find_zone, moment

ZoneBasis = Literal["key", "header", "title", "publisher", "convention", "typical", "horizon"]
REASONS: dict[ZoneBasis, str] = {
    "key": "as `timezone` says",
    "header": "as the header says",
    "title": "as the title lines say",
    "publisher": "as {} writes them",
    "convention": "as is usual in xarray and NetCDF",
    "typical": "assumed, as typical years keep standard time",
    "horizon": "the horizon's zone, assumed as they state none",
}


def choose_zone(
    table: Table, when: TimeColumns, source: Source, grid: Grid, wall: Floats, notes: list[str]
) -> tuple[tzinfo, ZoneBasis]:
    """`wall` holds the local times that need a zone."""
    stated = zone_in_header(" ".join(table.caption(i) for i in when.used))
    if source.timezone is not None:
        zone = find_zone(source.timezone)
        if stated != "UTC" or source.time or str(zone) in ("UTC", "Etc/UTC", "GMT"):
            return zone, "key"
        # The user has a local column in mind, and we chose the UTC one beside it.
        if when.alternatives <= {*when.used, when.end}:
            raise InputError(
                f"{table}, column '{table.names[when.date]}', is in UTC by its header, but "
                f"`timezone` says {zone}. Remove `timezone`, or insist by naming it in `time`."
            )
        notes.append("`timezone` is not needed, as the file has times in UTC")
    usual = table.publisher.zone
    claims: dict[ZoneBasis, str | None] = {
        "header": stated,
        "title": None if stated or not len(wall) else _titled(table),
        "publisher": usual,
        "convention": "UTC" if table.form == "labelled" else None,
        "typical": STANDARD if table.form == "typical" else None,
        "horizon": grid.timezone,
    }
    basis, name = next((basis, name) for basis, name in claims.items() if name)
    if name == STANDARD:
        local = datetime(grid.start.year, 1, 1, tzinfo=find_zone(grid.timezone))
        offsets = [local.replace(month=month).utcoffset() or timedelta() for month in (1, 7)]
        return timezone(min(offsets)), basis
    if name in DOUBTFUL:
        fixed = f"UTC{parse_offset(name) / HOUR:+g}"
        if usual in (fixed, DOUBTFUL[name]):
            return find_zone(usual), "publisher"
        _refuse_summer(table, name, fixed, wall)
        name = DOUBTFUL[name]
    return UTC if name == "UTC" else find_zone(name), basis


def _titled(table: Table) -> str | None:
    zones = table.title.zones
    if len(zones) > 1 and len({DOUBTFUL.get(zone, zone) for zone in zones}) > 1:
        if table.publisher.zone in zones:
            return table.publisher.zone
        raise InputError(
            f"the title lines of {table} name several zones: {listing(zones)}. "
            "Set `timezone` to the one that its times are in."
        )
    for zone in set(zones) - {STANDARD, *DOUBTFUL}:
        try:
            find_zone(zone)
        except InputError:
            raise InputError(
                f"{table} gives its zone as '{zone}', which is not understood. Set `timezone` to "
                'a name such as "Europe/Berlin", or an offset such as "UTC+1".'
            ) from None
    return next(iter(zones), None)


def _refuse_summer(table: Table, name: str, fixed: str, wall: Floats) -> None:
    zone = DOUBTFUL[name]
    if any(moment(day, find_zone(zone)).dst() for day in np.unique(wall // DAY) * DAY + 18 * HOUR):
        raise Undecided(
            f'{table} says {name} but has summer dates. Set timezone = "{zone}" if it follows '
            f'the local clock, or timezone = "{fixed}" if it keeps standard time all year.',
            timezone=zone,
        )
