"""A market's rules: defaults for its products by their names, and the limits of a bid.

The case keeps the rules whole, so their file is read only once. A key that they supplied is not
among its table's `model_fields_set`, which is how a derived case knows to ask them again.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping
from datetime import datetime, time
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, model_validator

from decomp.base.errors import InputError, listed, nearest
from decomp.inputs import fields
from decomp.inputs.currency import Currency
from decomp.inputs.fields import (
    Clock,
    Day,
    Flag,
    Fraction,
    Name,
    NonNegative,
    Number,
    Positive,
    Table,
    Zone,
    keyed,
    shown,
    whole,
)
from decomp.inputs.grid import Grid
from decomp.storage.case.text import read_tables
from decomp.storage.products import PRODUCTS
from decomp.storage.products.product import Product

SHIPPED = {file.stem: file for file in sorted(Path(__file__).parent.glob("*.toml"))}
KINDS = [kind for kind, table in PRODUCTS.items() if issubclass(table, Product)]
_NAMED = ("reserve", "auction")
_OF_A_GATE = ("gate", "published", "step_mw", "min_mw", "shortfall_price")


class Rule(Table):
    """Figures that come from one source, and the products that they hold for."""

    products: Annotated[tuple[Name, ...], BeforeValidator(fields.listed)]
    source: str | None = None
    read: Day | None = None
    third_party: Flag | None = None

    committed: Flag | None = None
    gate: Clock | None = None
    lead_minutes: Annotated[int, whole(0, 1440)] | None = None
    published: Clock | None = None
    block_h: Positive | None = None
    block_start_hour: Annotated[int, whole(0, 23)] | None = None
    step_mw: Positive | None = None
    min_mw: NonNegative | None = None
    shortfall_price: NonNegative | None = None
    direction: Literal["up", "down"] | None = None
    duration_h: NonNegative | None = None
    settle_energy: Flag | None = None
    min_score: Fraction | None = None
    deviate: Flag | None = None

    min_price: Number | None = None
    max_price: Number | None = None
    price_step: Positive | None = None
    max_steps: Annotated[int, whole(1)] | None = None

    def covers(self, key: str, table: Mapping[str, Any]) -> bool:
        kind = key.partition(".")[0]
        names = [table.get("name") or kind if kind in _NAMED else kind]
        if kind == "energy" and table.get("committed") is True:
            names.append("day_ahead")  # that is how a case with no later market states it
        return not set(map(spelt, names)).isdisjoint(map(spelt, self.products))


class Rules(Table):
    name: Name = "the market"
    file: str | None = None  # the user's own, from which they were read
    extends: Literal["ercot", "germany", "pjm"] | None = None
    timezone: Zone | None = None
    currency: Currency | None = None
    rule: Annotated[tuple[Rule, ...], BeforeValidator(fields.listed)] = ()

    @classmethod
    def _resolve(cls, table: dict[str, Any]) -> dict[str, Any]:
        if isinstance(table.get("rule"), Mapping):  # a lone [rule]
            table = table | {"rule": [table["rule"]]}
        if (base := str(table.get("extends"))) in SHIPPED:
            return {key: value for key, value in _shipped(base) if key != "rule"} | table
        if not table.keys() & {"extends", "rule"}:
            raise ValueError("there is no rule. Add a [[rule]] table, or extends.")
        return table

    @model_validator(mode="after")
    def _prices_have_a_range(self) -> Self:
        """The two ends may come from different rules, and a later rule may move either."""
        named = [(spelt(name), rule) for rule in self.in_force for name in rule.products]
        lows = {name: rule.min_price for name, rule in named if rule.min_price is not None}
        highs = {name: rule.max_price for name, rule in named if rule.max_price is not None}
        for name in (name for rule in self.rule for name in rule.products):
            low, high = lows.get(spelt(name), -math.inf), highs.get(spelt(name), math.inf)
            if low > high:
                raise ValueError(
                    f"min_price = {low:g} is above max_price = {high:g} for {name!r}. "
                    "Lower min_price, or raise max_price."
                )
        return self

    @property
    def in_force(self) -> tuple[Rule, ...]:
        return (*(_shipped(self.extends).rule if self.extends else ()), *self.rule)

    def of(self, key: str, table: Mapping[str, Any]) -> dict[str, Any]:
        """All the figures for one product. A later rule stands over an earlier one."""
        found: dict[str, Any] = {}
        for rule in self.in_force:
            if rule.covers(key, table):
                if rule.gate or rule.lead_minutes is not None:  # either replaces the other
                    found.pop("lead_minutes" if rule.gate else "gate", None)
                found |= {name: value for name, value in rule if value is not None}
        return found

    def supplied(self, key: str, table: Table) -> dict[str, Any]:
        """What a product's table has from these rules, and not from the case."""
        figures = self.of(key, vars(table)).items()
        return {k: v for k, v in figures if k not in table.model_fields_set and (k, v) in table}


def spelt(name: object) -> str:
    """So that "Non-Spin" and "non_spin" are one name."""
    return re.sub(r"[\W_]", "", str(name).casefold())


@cache
def _shipped(name: str) -> Rules:
    return Rules.model_validate(read_tables(SHIPPED[name]))


def read(given: Any, folder: Path) -> Any:
    """The tables of a market's name, or of a file. Tables that were read earlier are kept."""
    if isinstance(given, Mapping):
        return read(given["file"], folder) if given.keys() == {"file"} else given
    if not isinstance(given, str | os.PathLike):
        raise InputError.at("rules", f"{shown(given)} is no name. Write one in quotes.")
    if shipped := SHIPPED.get(str(given).strip().lower()):
        return read_tables(shipped)
    if not os.path.isfile(file := folder / os.path.expanduser(given)):
        raise InputError.at(
            "rules",
            f"{shown(str(given))} is neither a market whose rules are included nor a file beside "
            f"the case. {nearest(str(given), SHIPPED)}",
        )
    return {"name": file.name} | read_tables(file) | {"file": str(given)}


def products_in(tables: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The products' tables by key, before they are validated."""
    for kind in KINDS:
        each = tuple(given) if isinstance(given := tables.get(kind), list) else given
        found = keyed(kind, each) if isinstance(each, tuple | dict) else {}
        yield from ((key, table) for key, table in found.items() if isinstance(table, dict))


def supply(rules: Rules, tables: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Fill in the tables. Returns what each was given."""
    horizon = tables.get("horizon")
    minutes = isinstance(horizon, dict) and horizon.get("interval_minutes")
    minutes = minutes if minutes in (30, 15, 5) else 60
    given = {}
    for key, table in products_in(tables):
        kind, stated = key.partition(".")[0], {k for k, v in table.items() if v is not None}
        known = PRODUCTS[kind].model_fields
        new = {k: v for k, v in rules.of(key, table).items() if k in known and k not in stated}
        idle: list[str] = []
        if "committed" in known and (table | new).get("committed") is not True:
            idle += _OF_A_GATE
        if "lead_minutes" in stated or ("lead_minutes" in new and "gate" not in stated):
            idle += ["gate", "published"]
        if "gate" in stated:
            idle += ["lead_minutes"]
        if 60 * new.get("block_h", 24) < minutes:
            idle += ["block_h", "block_start_hour"]
        if not (tables.get("day_ahead") or tables.get("auction")):
            idle += ["deviate"]  # there is no position to keep to
        given[key] = {k: v for k, v in new.items() if k not in idle}
        table |= given[key]
    if tables.get("currency") is None:
        tables["currency"] = rules.currency
    return given


def cautions(rules: Rules | None, products: Mapping[str, Any], grid: Grid) -> Iterator[str]:
    if rules is None:
        return
    names = dict.fromkeys(name for rule in rules.in_force for name in rule.products)
    for key, table in products.items():
        figures = rules.of(key, vars(table))
        unstated = vars(table).keys() - table.model_fields_set - figures.keys()
        if "gate" in figures and "committed" in unstated:
            yield f"{key}: the rules give it a gate, which needs committed = true. Add that."
        if key.startswith(_NAMED) and not figures:
            others = [name for name in names if name not in KINDS]
            known = f" They know {listed(others)}." if others else ""
            yield f"{key}: the rules of {rules.name} say nothing of {table.name!r}.{known}"
    for k, rule in enumerate(rules.rule if rules.file else ()):
        if not any(rule.covers(key, vars(table)) for key, table in products.items()):
            yield f"{rules.file}: rule.{k} has no effect: the case has none of its products."
    noons = [datetime.combine(day, time(12)) for day in grid.dates]
    own, market = ZoneInfo(grid.timezone), ZoneInfo(rules.timezone or grid.timezone)
    if any(own.utcoffset(noon) != market.utcoffset(noon) for noon in noons):
        yield (
            f"horizon.timezone: gates and blocks follow the clock of {grid.timezone}, but those of "
            f'{rules.name} do not. Set timezone = "{rules.timezone}".'
        )
