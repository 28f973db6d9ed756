"""Guesses for what no file says: names, a size, costs, and the usual shapes of products."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from decomp.storage.assets.technologies import TECHNOLOGIES, Technology
from decomp.storage.case.finance import PLACEHOLDERS, Finance
from decomp.storage.case.rules import SHIPPED
from decomp.storage.case.validation import checked_rules

COSTS = tuple(PLACEHOLDERS)
OWN = Technology(efficiency=0.95, **Finance().model_dump(include=set(COSTS)))
Stated = Callable[[str], Any]  # by key, the user's choice or else the files' guess


def currency(stated: Stated) -> str:
    rules = str(stated("rules"))
    return (rules in SHIPPED and checked_rules(rules, Path()).currency) or "USD"


def placeholders(
    keys: Mapping[str, list[str]], stated: Stated, usd_rate: float | None
) -> Iterator[tuple[str, Any]]:
    """`keys` has the case's tables by kind. `usd_rate` is None for a case in US dollars."""
    if not stated("regulation.signal"):
        yield from ((f"regulation.deployed_{way}", 0.1) for way in ("up", "down"))
    if not stated("rules"):
        yield from ((f"{key}.duration_h", 1) for key in keys["reserve"])
    yield "capacity.hours", [16, 17, 18, 19]
    for key in reversed(keys["storage"]):  # so that the costs are those of the first unit
        row = TECHNOLOGIES.get(str(stated(f"{key}.technology")), OWN)
        priced = row.converted(usd_rate or 1)
        yield f"{key}.energy_mwh", 4
        if not stated(f"{key}.charge_mw") and not stated(f"{key}.discharge_mw"):
            yield f"{key}.power_mw", 1
        if row is OWN:
            yield from (
                (f"{key}.{way}_efficiency", row.efficiency) for way in ("charge", "discharge")
            )
        elif usd_rate and row.cycles:
            yield f"{key}.wear_cost", round(priced.keys(0)["wear_cost"], 2)
        yield from ((f"finance.{name}", round(getattr(priced, name), 2)) for name in COSTS)
        if row.cycles:  # the source of these rows gives their capital, and no upkeep
            yield "finance.upkeep_per_mw_year", round(OWN.upkeep_per_mw_year * (usd_rate or 1), 2)
        yield "finance.life_years", row.life_years or Finance().life_years


def name(key: str) -> str:
    """Of one of several tables, such as "reserve.2" or "storage.battery"."""
    kind, _, own = key.partition(".")
    return f"{'unit' if kind == 'storage' else kind} {own}" if own.isdigit() else own
