"""What each column of numbers seems to be for, by its publisher, unit, name and values."""

import re
from contextlib import suppress
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from decomp.base.arrays import Floats
from decomp.base.errors import InputError
from decomp.inputs.readers.numerals import numbers
from decomp.inputs.readers.source import Kind, Source
from decomp.inputs.readers.table import Table, words
from decomp.inputs.readers.units import PRICED, find_unit
from decomp.inputs.readers.values.conversion import stated_unit

ENERGY, SIGNAL = "energy.price", "regulation.signal"
LOAD, SOLAR = "load.power", "generator.available"
# By key in the case. The horizon is fitted to them in this order.
ROLES: dict[str, tuple[Kind, str]] = {
    ENERGY: ("energy price", "the price of energy"),
    "regulation.price": ("capacity price", "the price of regulation"),
    "regulation.price_up": ("capacity price", "the price of regulation up"),
    "regulation.price_down": ("capacity price", "the price of regulation down"),
    "regulation.mileage_price": ("capacity price", "the price of mileage"),
    "regulation.mileage_ratio": ("ratio", "the mileage ratio"),
    "reserve.price": ("capacity price", "the price of a reserve"),
    SIGNAL: ("signal", "the regulation signal"),
    LOAD: ("power", "the site's load"),
    SOLAR: ("power", "the site's generation"),
}
_REGULATION = r"\b(reg|regulation|regup|regdn|regdown|fcr)\b"
_PRODUCTS = {
    "regulation.mileage_price": r"mileage|performance",
    "regulation.price_up": rf"(?=.*{_REGULATION}).*\b(reg)?upp?\b",
    "regulation.price_down": rf"(?=.*{_REGULATION}).*\b(reg)?(down|dn|ned)\b",
    "regulation.price": _REGULATION,
    "reserve.price": r"reserve|\b((non)?spin\w*|rrs|[am] ?frr|fcas)\b",
    ENERGY: r"\b(energy|l?b?mp|spot|day ahead|da|dam)\b",
}
_SITE = {
    LOAD: r"load|demand|consum|usage|import|verbrauch|bezug|lastgang|\blast [km] ?w|需要",
    SOLAR: r"\b(pv\w*|ac)\b|solar|wind|generation|output|erzeugung",
}
_BETTER = (r"\b(day ahead|dam?|spot)\b|dayahead|damlb?mp", r"\b(total|lb?mp|average|clearing|ac)\b")
_WORSE = r"congest|loss|\b(min|max|low|high|forecast|tax|vat|dc)\b"


NO_SIGN = -9  # the rank of a column that nothing speaks for


class Role(NamedTuple):
    key: str
    column: int
    rank: int  # among the columns that could fill it
    nominal_hz: int | None = None  # of a frequency


def find_roles(table: Table, columns: list[int], source: Source) -> list[Role]:
    """A file with prices gives no site: the loads beside market prices are the whole grid's."""
    stem = PurePath(source.file or "").stem
    about = " ".join(words(f"{stem} {table.parts[0].sheet or ''}"))
    known = [
        Role(key, i, _rank(table, i, about) + 1)
        for key, pattern in table.publisher.series.items()
        for i in columns
        if re.fullmatch(pattern, table.keys[i])
    ]
    alone = len(columns) == 1
    roles = known or [r for i in columns[:200] if (r := _role(table, i, about, alone))]
    return [role for role in roles if role.key not in _SITE] or roles


def _role(table: Table, column: int, about: str, alone: bool) -> Role | None:
    name, rank = " ".join(words(table.caption(column))), _rank(table, column, about)
    own, price = find_unit(table.caption(column)), None
    with suppress(InputError):  # reading the column will say what is wrong
        price = stated_unit(table, column, "energy price")
    per_mw = bool(price and price.dimension == "price")
    # A cost that is not said to be per MWh is a sum on a bill.
    if per_mw or PRICED.search(name.replace("cost", "")):
        # Of a price per MW, the header may say only that it is not one of energy.
        capacity = price and per_mw and not re.search(r"(?i)w(att)?[-· ]?h|[時时ч度]", price.text)
        usual = "reserve.price" if capacity else ENERGY
        return Role(_named(_PRODUCTS, name, about) or usual, column, rank + per_mw)

    if alone or re.search(r"signal|\breg ?[ad]\b|agc|freq|hz", name):
        values = _values(table, column)
        for hz in (50, 60):
            steady = len(values) > 300 and np.median(np.abs(values - hz)) < 0.1 < np.ptp(values) * 9
            if steady or (re.search("freq|hz", name) and abs(np.median(values) - hz) < 1):
                return Role(SIGNAL, column, rank, hz)
        if -1.1 <= values.min() < -0.1 and values.max() <= 1.1 and not own:
            return Role(SIGNAL, column, rank + 1)
    if site := _named(_SITE, name, f"{about} {table.title.text.lower()}" * alone):
        return Role(site, column, rank)
    if own and own.dimension != "money":
        return Role(LOAD, column, rank - 1) if alone and own.dimension == "power" else None
    # A bare name such as "regulation" is a price, but "regulation procured" is not.
    bare = re.fullmatch(r"\w+( up| down| dn| ahead)?", name)
    if bare and (product := _named(_PRODUCTS, name)):
        return Role(product, column, rank - 1)
    return Role(_named(_PRODUCTS, about) or ENERGY, column, rank - 2) if alone else None


def _named(patterns: dict[str, str], *texts: str) -> str | None:
    found = (key for text in texts for key, each in patterns.items() if re.search(each, text))
    return next(found, None)


def _rank(table: Table, column: int, about: str) -> int:
    name = " ".join(words(table.names[column]))
    better = sum(bool(re.search(pattern, f"{name} {about}")) for pattern in _BETTER)
    return better + bool(re.search(_BETTER[0], name)) - 4 * bool(re.search(_WORSE, name))


def _values(table: Table, column: int) -> Floats:
    values = numbers(table, column, table.decimal or ".")
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
