"""What stands behind each connection, and how much can flow through its meter."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from decomp.inputs.fields import keyed
from decomp.storage.assets import Connection, Generator, Load, Storage
from decomp.storage.tariffs import urdb
from decomp.storage.tariffs.billing import Billing, Read
from decomp.storage.tariffs.limits import Limits


def at_connection(name: str | None, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `tables` at this connection. Where there is only one, neither needs to name it."""
    return {key: t for key, t in tables.items() if name is None or t.connection in (None, name)}


def carried(case: Any, read: Read) -> list[tuple[float, float]]:
    """By unit, the most load and generation in its positions. A meter's first unit has them all."""
    found, firsts = [(0.0, 0.0)] * len(case.storage), [*map(case.meter_of, case.storage)]
    if case.energy and case.energy.position == "meter":
        for k in map(firsts.index, set(firsts)):
            load, generation = (
                sum(float(read(f"{key}.{name}").max()) for key in at_connection(at, tables))
                for at in [case.storage[k].connection]
                for tables, name in ((case.loads, "power"), (case.generators, "available"))
            )
            units = at_connection(case.storage[k].connection, keyed("storage", case.storage))
            own = [f"{key}.auxiliary_mw" for key, unit in units.items() if unit.auxiliary_mw]
            found[k] = load + sum(float(read(key).max()) for key in own), generation
    return found


def cautions(case: Any) -> Iterator[str]:
    """The warnings about its bills, which depend on the days that they are for."""
    for key, tariff in case.tariffs.items():
        reach, read, minutes = case.bill_limits[key], case.by_scenario, case.grid.interval_minutes
        texts = [*reach.billing.cautions(read), *reach.cautions()]
        if tariff.urdb and tariff.urdb.record:
            load = sum(read(f"{k}.power") for k in at_connection(tariff.connection, case.loads))
            texts += urdb.cautions(tariff.urdb, minutes, np.max(load), bool(reach.flow.min() < 0))
        yield from (f"{key}: {text}" for text in texts)


def limits(billing: Billing, name: str | None, parts: Mapping[str, Any], read: Read) -> Limits:
    """The range of a meter's flow, from what stands behind it. `read` gives series by scenario."""
    terms: list[tuple[Any, ...]] = [(np.zeros((1, billing.grid.intervals)),) * 3]
    floor, ceiling = -np.inf, np.inf
    for key, part in parts.items():
        if isinstance(part, Connection) and name in (None, part.name):
            floor = floor if part.export_mw is None else -read(f"{key}.export_mw").max(axis=0)
            ceiling = ceiling if part.import_mw is None else read(f"{key}.import_mw").max(axis=0)
    assets = {key: part for key, part in parts.items() if not isinstance(part, Connection)}
    for key, part in at_connection(name, assets).items():
        if isinstance(part, Storage):
            own = 0.0 if part.auxiliary_mw is None else read(f"{key}.auxiliary_mw")
            terms.append((-part.discharge_mw, own, part.charge_mw + own))
        elif isinstance(part, Load):
            power = read(f"{key}.power")
            terms.append((power * (part.lost_load_cost is None), power, power))
        elif isinstance(part, Generator):
            power = -read(f"{key}.available")
            terms.append((power, power, power * (not part.curtailable)))
    least, idle, most = (reduce(np.add, column) for column in zip(*terms, strict=True))
    rows = [least.min(axis=0), idle.max(axis=0), most.max(axis=0)]
    return Limits.of(billing, np.clip(rows, floor, ceiling), read)
