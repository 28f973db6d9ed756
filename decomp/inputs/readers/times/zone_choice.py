"""The zone of the times that state no offset, and where it comes from."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from enum import StrEnum

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.inputs.readers.publishers import STANDARD
from decomp.inputs.readers.request import Request
from decomp.inputs.readers.source import Undecided
from decomp.inputs.readers.table import Table, listing
from decomp.inputs.readers.times.columns import TimeColumns
from decomp.inputs.readers.times.formats import DAY, HOUR, parse_offset
from decomp.inputs.readers.times.zone_names import DOUBTFUL, zone_in_header
from decomp.inputs.readers.times.zones import find_zone, moment


class Basis(StrEnum):
    KEY = "as `timezone` says"
    HEADER = "as the header says"
    TITLE = "as the title lines say"
    PUBLISHER = "as {} writes them"
    CONVENTION = "as is usual in xarray and NetCDF"
    TYPICAL = "assumed, as typical years keep standard time"
    HORIZON = "the horizon's zone, assumed as they state none"


def choose_zone(
    table: Table, when: TimeColumns, wall: Floats, request: Request
) -> tuple[tzinfo, Basis]:
    """`wall` holds the local times that need a zone."""
    source = request.source
    stated = zone_in_header(" ".join(table.caption(i) for i in when.used))
    if source.timezone is not None:
        zone = find_zone(source.timezone)
        if stated != "UTC" or source.time or str(zone) in ("UTC", "Etc/UTC", "GMT"):
            return zone, Basis.KEY
        # The user has a local column in mind, and we chose the UTC one beside it.
        if when.alternatives <= {*when.used, when.end}:
            raise InputError(
                f"{table.place(when.date)}, is in UTC by its header, but `timezone` says {zone}. "
                "Remove `timezone`, or insist by naming it in `time`."
            )
        request.notes.append("`timezone` is not needed, as the file has times in UTC")
    usual = table.publisher.zone
    claims = {
        Basis.HEADER: stated,
        Basis.TITLE: None if stated or not len(wall) else _titled(table),
        Basis.PUBLISHER: usual,
        Basis.CONVENTION: "UTC" if table.form == "labelled" else None,
        Basis.TYPICAL: STANDARD if table.form == "typical" else None,
        Basis.HORIZON: request.grid.timezone,
    }
    basis, name = next((basis, name) for basis, name in claims.items() if name)
    if name == STANDARD:
        local = datetime(request.grid.start.year, 1, 1, tzinfo=request.zone)
        offsets = [local.replace(month=month).utcoffset() or timedelta() for month in (1, 7)]
        return timezone(min(offsets)), basis
    if name in DOUBTFUL:
        clock, fixed = DOUBTFUL[name], f"UTC{parse_offset(name) / HOUR:+g}"
        if usual in (fixed, clock):
            return find_zone(usual), Basis.PUBLISHER
        days = np.unique(wall // DAY) * DAY + 18 * HOUR
        if any(moment(day, find_zone(clock)).dst() for day in days):
            finding = "it may follow the local clock, or keep standard time all year"
            finding = f"{table} says {name} but has summer dates: {finding}"
            raise Undecided.ask(finding, "timezone", clock, fixed)
        name = clock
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
