"""Rows that make an offer the same through a block, or in every scenario."""

from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import pyomo.environ as pyo

from decomp.storage.case import Case
from decomp.storage.statement.literal.sums import Model, Term


def block_starts(case: Case, table: Any) -> list[int]:
    """For each interval, the first one of its block."""
    if table is None or table.block_h is None:
        return list(range(case.grid.intervals))
    zone, length = ZoneInfo(case.grid.timezone), timedelta(minutes=round(60 * table.block_h))
    origin = datetime(2000, 1, 1, table.block_start_hour)
    starts, before = [0], None
    for t, second in enumerate(case.grid.seconds.tolist()):
        local = datetime.fromtimestamp(second, zone)
        repeated = local.fold and table.block_h <= 1  # such an hour is its own
        block = (local.replace(tzinfo=None) - origin) // length, repeated
        starts.append(starts[-1] if block == before else t)
        before = block
    return starts[1:]


def hold(m: Model, case: Case, table: Any, offer: pyo.Var, position: int = 2) -> None:
    """Keep an offer the same through each block. `position` says which of its indices is `t`."""
    starts = block_starts(case, table)

    def row(m: Model, *k: Any) -> Term:
        first = (*k[:position], starts[k[position]], *k[position + 1 :])
        return pyo.Constraint.Skip if first == k else offer[k] == offer[first]

    m.add_component(f"{offer.name}_block", pyo.Constraint(offer.index_set(), rule=row))


def commit(m: Model, table: Any, offer: pyo.Var) -> None:
    """Keep a committed offer, whose first index is `w`, the same in every scenario."""

    def row(m: Model, w: int, *k: Any) -> Term:
        return offer[w, *k] == offer[0, *k] if w else pyo.Constraint.Skip

    if table is not None and table.committed:
        m.add_component(f"{offer.name}_committed", pyo.Constraint(offer.index_set(), rule=row))
