"""What each column of numbers is for. The user says so, or its publisher, or its own words."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePath
from typing import NamedTuple

import pandas as pd

from decomp.base.errors import InputError
from decomp.inputs.draft.downloads import Download
from decomp.inputs.draft.products import PRODUCTS
from decomp.inputs.readers.source import Source
from decomp.inputs.readers.table import Table, as_text, is_number, squash, words
from decomp.inputs.readers.units import PRICED, find_unit
from decomp.inputs.readers.values.conversion import stated_unit

SILENT = "nothing says what it is for"
_OTHER = "its name is not that of a series that a case takes"
_ACTIVATION = (
    "it prices activated reserve, at which a battery cannot choose to trade. It may serve as the "
    "`activation_price` of a reserve that has a `deployed` share"
)
_NEW_PRODUCT = "its product is not one that is known"
_UNKNOWN = "nothing says which series of a case it is"
_CAPACITY = "it is a price of capacity, and nothing says of which product"
_PER_UNIT = "it is not in a unit of power, so it needs the plant's rating in MW as its `scale`"
_SYSTEM = "beside market prices it may be that of the whole grid, and not of the site"

_COLUMN, _FILE = "its name", "the name of its file"

_LABELS = re.compile(
    r"(auction)?produ[ck]t(name|type)?|typeofreserves|(ancillary)?service|(ancillary|anc|as)type"
    r"|direction|market"
)
_MOST_PRODUCTS = 40
# Patterns for the words of a name. A "cost" that is not said to be per MWh is a sum on a bill.
_PRICE = PRICED.pattern.replace("cost|", "") + r"|\bmcpc?\b"
_MARKET = r"day ?ahead|intraday|\bspot\b"
_SIGNAL = r"signal|\breg ?[ad]\b|\bagc\b|freq|\b(dynamic|traditional)$"
_REGULATION = r"\b(reg|regulation|regup|regdn|regdown|fcr|prl|fr(?= price))\b|containment|symmetric"
_ACTIVATED = r"energy|activat|arbeit"
_WAYS = {
    "down": r"\b(reg)?(down|dn|ned|neg|lower)",
    "up": r"\b((reg)?upp?|upwards?|pos|positive?|raise)\b",
}
_RESERVES = {  # by the name that the reserve gets
    "afrr": r"\b(a ?frr|srl)\b",
    "mfrr": r"\b(m ?frr|mrl)\b",
    "fcr_d": r"\bfcr d\b",
    "balancing": r"balancing|(primary|secondary|tertiary|control) reserve|regel(leistung|arbeit)",
    "non_spin": r"\b(non ?(spin|sync)\w*|nspin|nsr)\b",
    "spin": r"\b(spin\w*|sr(?= price))\b",
    "rrs": r"\b(rrs|responsive)\b",
    "ecrs": r"\becrs\b|ercot contingency",
    "reserve": r"reserve|\bfcas\b",
}
_EITHER_WAY = ("afrr", "mfrr", "fcr_d", "balancing")  # the others are upward unless they say not
_DAY_AHEAD = r"day ?ahead|\bdam?\b|\bdam(sp|lb?mp|lz|asp)|elspot"
_REAL_TIME = r"intra ?day|real ?time|\brt[md]?\b|\brtm?(sp|lz)|imbalance|deliveryinterval|\bsced"
_ENERGY = rf"\b(energy|electricity|lb?mp|spot|spp)\b|{_DAY_AHEAD}|{_REAL_TIME}"
_SITE = {
    "load": r"\bload|demand|consum|usage|import|\bmeter|verbrauch|bezug|lastgang|\blast\b|需要",
    "generation": r"\b(pv\w*|ac|wind)\b|solar|generation|output|erzeugung",
}
_NOT_A_ROLE = (
    r"congest|\bloss|\b(gas|coal|oil|fuel|co2|carbon|emissions?|eua|temp|temperature|irradiance"
    r"|speed|humidity|soc|volume|quantity|procured|requirement|cleared|fees?|spread|ppa|export"
    r"|feed in|critical|deferral|system load|lf|levy|network)\b|einspeis|entgelt"
)
# A name of these words alone, such as "Regulation Up", is a price; "Regulation MW" is not.
_PRODUCT_NAME = (
    r"(dam? |rtm? |day ahead |real time )?(energy|electricity|spot|spp|day ahead|real time|intraday"
    r"|mileage|reg|regulation|regup|regdn|regdown|fcr( [nd])?|[am] ?frr|rrs|ecrs|reserves?"
    r"|((non ?|n)?spin(ning)?|responsive)( reserves?)?|ercot contingency reserve service)"
    r"( (up|down|dn|pos|neg))?( (eur|usd|gbp))?( (dam?|rtm?|day ahead.*|real time.*))?"
)
_BETTER = (rf"{_DAY_AHEAD}|spot", r"\b(total|lb?mp|average|clearing|ac)\b|hubavg|sequence 1")
_WORSE = r"\b(min|max|low|high|forecast|tax|vat|dc|component)\b"


class Finding(NamedTuple):
    """What one column, or its rows of one product, is for."""

    column: int
    where: dict[str, str]
    role: str = ""  # with a `doubt`, the one that it could be given
    doubt: str = ""  # why it is not used
    name: str = ""  # of a reserve
    shape: Mapping[str, float] = {}
    basis: str = _COLUMN
    given: str = ""  # the name by which the user gave it its role
    rank: int = 0  # among the columns that could fill its role


def find_roles(
    table: Table, columns: list[int], download: Download, given: Mapping[str, str]
) -> list[Finding]:
    stem = PurePath(download.pattern).stem
    about = _text(f"{stem} {table.parts[0].sheet or ''} {table.title.text[:300]}")
    each = [(i, where, labels) for where, labels in _products(table) for i in columns[:200]]
    known = [_by_publisher(table, *one) for one in each]
    # A publisher's other columns are volumes and parts of prices, but its other rows are products.
    priced = {one.column for one in known if one}
    sold = [one.where for one in known if one]
    findings = []
    for (i, where, labels), found in zip(each, known, strict=True):
        if not sold:
            found = _by_words(table, Finding(i, where), labels, about * (len(columns) == 1))
        elif where not in sold and i in priced:
            found = Finding(i, where, doubt=_NEW_PRODUCT)
        if found and found.role == "energy":
            found = found._replace(role=_timing(f"{table.names[i]} {labels}", about, table))
        for name, role in given.items():
            if _is_named(name, download, table, i, where):
                own = found if found and found.role == role else Finding(i, where, role)
                label = "_".join(words(" ".join(where.values()) or table.names[i]))[:60]
                reserve = role.startswith("reserve") and (own.name or f"{role}_{label}")
                found = own._replace(doubt="", basis="you", given=name, name=reserve or "")
        if found and not (found.doubt == _UNKNOWN and table.publisher.name in PRODUCTS):
            findings.append(found._replace(rank=_rank(table, found, about) + bool(sold)))
    has_prices = any(each.role not in ("", *_SITE, "signal") for each in findings)
    return [_beside_prices(table, each) if has_prices else each for each in findings]


def _text(name: str) -> str:
    return " ".join(words(name))


def _products(table: Table) -> list[tuple[dict[str, str], str]]:
    """For each product in the rows, the `where` that picks it, and all its labels."""
    named = [i for i, key in enumerate(table.keys) if _LABELS.fullmatch(key)]
    cells = {table.names[i]: table.columns[i] for i in named if not is_number(table.columns[i])}
    frame = pd.DataFrame({name: as_text(own).to_pandas() for name, own in cells.items()})
    frame = frame.loc[:, (frame != "").any()].drop_duplicates()
    frame = frame[(frame != "").all(axis=1)]  # a footer has no labels
    varying = [name for name in frame if frame[name].nunique() > 1]
    rows = frame[:_MOST_PRODUCTS].to_dict("records")
    return [({n: row[n] for n in varying}, " ".join(row.values())) for row in rows] or [({}, "")]


def _is_named(name: str, download: Download, table: Table, i: int, where: dict[str, str]) -> bool:
    """Whether the user means this series by FILE, by COLUMN or LABEL, or by FILE:COLUMN."""

    def is_file(text: str) -> bool:
        own = PurePath(text).name
        return bool(own) and any(
            PurePath(file).match(own) or PurePath(file).name == own for file in download.files
        )

    def is_column(text: str) -> bool:
        return i in table.matches(text) or squash(text) in map(squash, where.values())

    file, _, column = name.partition(":")
    return is_file(name) or is_column(name) or (is_file(file) and is_column(column))


def _by_publisher(table: Table, i: int, where: dict[str, str], labels: str) -> Finding | None:
    basis, said = f"the layout of {table.publisher.name}", set(labels.lower().split()) or {""}
    for role, column, label, name, shape in PRODUCTS.get(table.publisher.name, ()):
        labelled = all(any(re.fullmatch(p, word) for word in said) for p in label.split())
        if labelled and re.fullmatch(column, table.keys[i]):
            return Finding(i, where, role, "", name, shape, basis)
    return None


def _by_words(table: Table, blank: Finding, labels: str, about: str) -> Finding:
    """`about` is the file's name and title, which speak only where the column does not."""
    caption = table.caption(blank.column)
    name, own, price = _text(f"{caption} {labels}"), find_unit(caption), None
    with suppress(InputError):  # reading the column will say what is wrong
        price = stated_unit(table, blank.column, Source(), "energy price")
    unit = price.text if price and price.dimension == "price" else ""
    measured = own is not None and own.dimension != "money"
    if re.search(_NOT_A_ROLE, name):
        return blank._replace(doubt=_OTHER)
    if own and own.dimension == "frequency":
        return blank._replace(role="signal")
    # A unit in the title lines is not that of a column of load.
    if re.search(_PRICE, name) or (unit and (measured or not _first(_SITE, name))):
        return _price(blank, name, about, unit)
    for text, basis in ((name, _COLUMN), (about, _FILE)):
        found = blank._replace(basis=basis)
        if not measured and re.search(_PRICE, text):
            return _price(found, name, about, "")
        if re.search(_SIGNAL, text):
            return found._replace(role="signal")
        if site := _first(_SITE, text):
            per_unit = (own and own.dimension != "power") or "rated" in name.split()
            return found._replace(
                role=site, doubt=_PER_UNIT * bool(per_unit), name="wind" * ("wind" in name)
            )
        if not measured and (re.fullmatch(_PRODUCT_NAME, text) or re.search(_MARKET, text)):
            return _price(found, name, about, "")
    others = "|".join([_NOT_A_ROLE, _REGULATION, *_RESERVES.values()])
    return blank._replace(
        doubt=_UNKNOWN if measured or re.search(others, f"{name} {about}") else SILENT
    )


def _first(patterns: dict[str, str], text: str) -> str | None:
    return next((key for key, pattern in patterns.items() if re.search(pattern, text)), None)


def _price(blank: Finding, name: str, about: str, unit: str) -> Finding:
    """What a price is the price of."""
    per_mw = bool(unit) and not re.search(r"(?i)w(att)?[-· ]?h|[時时ч度]", unit)
    for text, basis in ((name, _COLUMN), (about, _FILE)):
        found, both = blank._replace(basis=basis), f"{name} {text}"
        reserve, regulation = _first(_RESERVES, text), re.search(_REGULATION, text)
        way = _first(_WAYS, both)
        if re.search(r"mileage|performance", text):
            return found._replace(role="mileage")
        activated = re.search(_ACTIVATED, both) or (unit and reserve in ("afrr", "mfrr"))
        if (reserve or regulation) and activated and not per_mw and "capacity" not in name:
            return found._replace(doubt=_ACTIVATION)
        if regulation and reserve != "fcr_d":
            return found._replace(role=f"regulation-{way}" if way else "regulation")
        if reserve and not way and reserve in _EITHER_WAY:
            return found._replace(doubt="nothing says in which direction it is a reserve")
        if reserve:
            label = f"{reserve}_{way}" if way else reserve
            return found._replace(role=f"reserve-{way or 'up'}", name=label)
        if re.search(_NOT_A_ROLE, text):
            return found._replace(doubt=_OTHER)
        if re.search(r"capacity|\bmcpc\b|ancillary", text):
            return found._replace(doubt=_CAPACITY)
        if re.search(_ENERGY, text) and (basis == _COLUMN or not blank.where):
            return found._replace(role="energy")
    if per_mw or blank.where:
        return blank._replace(doubt=_CAPACITY if per_mw else _NEW_PRODUCT)
    return blank._replace(role="energy")


def _timing(name: str, about: str, table: Table) -> str:
    for text in (_text(name), about, " ".join(set(table.keys) & {"deliveryinterval"})):
        ahead, late = (bool(re.search(pattern, text)) for pattern in (_DAY_AHEAD, _REAL_TIME))
        if ahead != late:
            return "day-ahead" if ahead else "real-time"
    return "energy"


def _beside_prices(table: Table, found: Finding) -> Finding:
    """Market files give the grid's load and generation. Those of a site are in kW, or say so."""
    caption = table.caption(found.column)
    own = (unit := find_unit(caption)) and unit.factor < 1
    if found.role in _SITE and not (own or found.given or found.doubt or "site" in words(caption)):
        return found._replace(doubt=_SYSTEM)
    return found


def _rank(table: Table, found: Finding, about: str) -> int:
    name = _text(table.names[found.column])
    better = sum(bool(re.search(pattern, f"{name} {about}")) for pattern in _BETTER)
    better += bool(re.search(f"{_PRICE}|{_ENERGY}", name))  # and not only a unit of price
    return 100 * bool(found.given) + better - 4 * bool(re.search(_WORSE, name))
