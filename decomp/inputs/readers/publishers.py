"""Each publisher's conventions, such as its zone and currency, which its files do not state."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

STANDARD = "standard"  # as a zone: the horizon's, without its summer time


@dataclass(frozen=True)
class Publisher:
    name: str = ""
    # It is recognised by all of these three that it gives.
    header: str = ""  # patterns, between spaces, that each match a squashed column name
    title: str = ""  # a pattern in its title lines and its sheet's name, in lower case
    form: str = ""

    zone: str | None = None  # of times that state none
    market: str | None = None  # the zone of its market's days, where that is not `zone`
    dayfirst: bool | None = None
    stamp: Literal["ending", "ending within the hour"] | None = None
    hours_ending: bool = False  # its column of hours counts from 1
    interval_minutes: int | None = None  # of the intervals that it numbers within an hour
    repeats_as_25: bool = False  # it calls the repeated hour 25
    pads_days: bool = False  # its days have 24 hours on the local clock, even when that changes

    decimal: str | None = None
    currency: str | None = None
    units: dict[str, str] = field(default_factory=dict)  # by squashed column name
    prices_blocks: bool = False  # a price per MW is paid once for a row, however long
    columns: tuple[str, ...] = ()  # the header that its files lack
    superseded: tuple[str, bool] = ("rowiscurrent", False)  # marks the rows to leave out
    usual: str = ""  # a pattern for the label that `where` most likely wants


_american = partial(Publisher, dayfirst=False, currency="USD")
_european = partial(Publisher, dayfirst=True, currency="EUR")
_EASTERN, _CENTRAL, _PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
_NEM = "Australia/Brisbane"
# The first that fits is taken.
PUBLISHERS = (
    _american("PJM", "date time.*", title="(?m)^(dynamic|traditional)$", form="days",
              zone=_EASTERN, pads_days=True),
    _american("PJM", "date time.*", form="days", pads_days=True),
    _american("PJM", "datetime(beginning|ending)(utc|ept).*|(ept|gmt)hourending",
              market=_EASTERN, usual="PJM-RTO"),
    _american("NYISO", "ptid lbmp.*", zone=_EASTERN, stamp="ending within the hour"),
    _american("NYISO", "rtdendtimestamp", zone=_EASTERN, stamp="ending"),
    _american("NYISO", "ptid|easterndatehour", zone=_EASTERN),
    _american("ERCOT", "deliverydate|scedtimestamp .*(dstflag|repeatedhour|settlementpoint).*",
              zone=_CENTRAL, hours_ending=True, interval_minutes=15, usual="HB_HUBAVG"),
    _american("ERCOT", "regup regdn rrs", market=_CENTRAL),
    _american("CAISO ancillary services", "oprdt anctype", zone=_PACIFIC, hours_ending=True,
              repeats_as_25=True, usual=".*_EXP"),
    _american("CAISO", "oprdt", zone=_PACIFIC, hours_ending=True, repeats_as_25=True),
    _american("ISO New England", "hourending locationid", zone=_EASTERN),
    _american("SPP", "gmtintervalend", zone=_CENTRAL, stamp="ending"),
    _american("MISO", "node type date hourending", zone="UTC-5", market="Etc/GMT+5"),
    _american("MISO", title="hours.ending are .*eastern standard", zone="UTC-5",
              market="Etc/GMT+5"),
    Publisher("IESO", "(delivery)?date (delivery)?hour", title=r"\\created at", zone="UTC-5",
              market="Etc/GMT+5", hours_ending=True, currency="CAD"),
    Publisher("AESO", "datehe 30ravg", zone="America/Edmonton", dayfirst=False, currency="CAD"),
    Publisher("ENTSO-E", "mtu.*", dayfirst=True),
    Publisher("Nord Pool", "hours sys", zone="Europe/Oslo", dayfirst=True),
    Publisher("Nord Pool", title=r"\belspot\b", zone="Europe/Oslo", dayfirst=True),
    _european("SMARD", "datumvon|anfang datumbis|ende datum.*", zone="Europe/Berlin"),
    _european("regelleistung.net", "typeofreserves|tendernumber product.*", zone="Europe/Berlin",
              prices_blocks=True, usual="POS"),
    _european("OMIE", title=r"^marginalpdbc\b", zone="Europe/Madrid",
              columns=("Year", "Month", "Day", "Period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)")),
    _european("OMIE", title=r"(?m)^om(ie|el)\b", zone="Europe/Madrid", hours_ending=True,
              decimal=","),
    Publisher("NESO", "auctionproduct deliverystart", zone="UTC", market="Europe/London",
              dayfirst=True, currency="GBP", units={"clearingprice": "GBP/MW/h"}),
    Publisher("Octopus Energy", "valueexcvat valueincvat", market="Europe/London", currency="GBP",
              units=dict.fromkeys(("valueexcvat", "valueincvat"), "p/kWh")),
    Publisher("Enedis", "horodate valeur", market="Europe/Paris", stamp="ending"),
    Publisher("Elexon or NESO", "settlementperiod.* systemsellprice|dataprovider|tsd",
              zone="Europe/London", dayfirst=True, currency="GBP"),
    Publisher("AEMO", "settlementdate rrp|regionid|duid", zone=_NEM, dayfirst=True, stamp="ending",
              currency="AUD", superseded=("intervention", True)),
    Publisher("NEM12", "nmi suffix uom", zone=_NEM, currency="AUD", usual="E1"),
    Publisher("EMI", "tradingperiod pointofconnection", zone="Pacific/Auckland", dayfirst=True,
              currency="NZD"),
    Publisher("EMC", "period usep.*", zone="Asia/Singapore", currency="SGD"),
    Publisher("JEPX", "時刻コード", zone="Asia/Tokyo", currency="JPY"),
    Publisher("PVWatts", title=r"\bpvwatts\b", zone=STANDARD),
    Publisher("PVGIS", "time p", title="pvgis", zone="UTC", units={"p": "W"}),
    Publisher("StorageVET", "datetimehe", dayfirst=False, stamp="ending", pads_days=True),
)  # fmt: skip


def recognise(keys: Sequence[str], title: str, form: str = "") -> Publisher:
    """`keys` are the squashed column names, in any order."""
    for each in PUBLISHERS:
        headed = all(any(re.fullmatch(p, key) for key in keys) for p in each.header.split())
        if headed and re.search(each.title, title.lower()) and each.form in ("", form):
            return each
    return Publisher()
