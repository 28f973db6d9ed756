"""What each publisher's files mean but do not say. To add a publisher, add an entry here."""

import re
from dataclasses import dataclass, field
from typing import Literal

STANDARD = "standard"  # as a zone: the horizon's, without its summer time


@dataclass(frozen=True)
class Publisher:
    name: str = ""
    # It is recognised by all of these three that it gives.
    header: str = ""  # a pattern in its squashed column names, joined by spaces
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
    series: dict[str, str] = field(default_factory=dict)  # a case's key, and its column's pattern
    usual: str = ""  # a pattern for the label that `where` most likely wants


def _american(name: str, header: str = "", **facts: object) -> Publisher:
    return Publisher(name, header, **{"dayfirst": False, "currency": "USD"} | facts)  # type: ignore[arg-type]


_EASTERN, _CENTRAL, _PACIFIC = "America/New_York", "America/Chicago", "America/Los_Angeles"
_NEM = "Australia/Brisbane"
PUBLISHERS = (
    _american("PJM", "^date time", title="(?m)^(dynamic|traditional)$", form="days",
              zone=_EASTERN, pads_days=True),
    _american("PJM", "^date time", form="days", pads_days=True),
    _american("PJM", r"\bdatetime(beginning|ending)(utc|ept)|\b(ept|gmt)hourending",
              market=_EASTERN,
              usual="PJM-RTO",
              series={"energy.price": "totallmp.*", "regulation.price": "rmccp|regccp",
                      "regulation.mileage_price": "rmpcp|regpcp",
                      "reserve.price": "(da)?srmcp.*"}),
    _american("NYISO", r"\bptid\b.* lbmp", zone=_EASTERN, stamp="ending within the hour"),
    _american("NYISO", r"\brtdendtimestamp", zone=_EASTERN, stamp="ending"),
    _american("NYISO", r"\bptid\b|\beasterndatehour", zone=_EASTERN),
    _american("ERCOT",
              r"^(?=.*\b(deliverydate|scedtimestamp))(?=.*(dstflag|repeatedhour|settlementpoint))",
              zone=_CENTRAL, hours_ending=True, interval_minutes=15, usual="HB_HUBAVG"),
    _american("CAISO", r"\boprdt\b.*\banctype\b", zone=_PACIFIC, hours_ending=True,
              repeats_as_25=True, series={"reserve.price": "mw|value|prc"}, usual="SR|.*_EXP"),
    _american("CAISO", r"\boprdt\b", zone=_PACIFIC, hours_ending=True, repeats_as_25=True,
              series={"energy.price": "mw|value|prc"}),
    _american("ISO New England", r"\bhourending locationid\b", zone=_EASTERN),
    _american("SPP", r"\bgmtintervalend\b", zone=_CENTRAL, stamp="ending"),
    _american("MISO", r"^node type (value )?date hourending", zone="UTC-5", market="Etc/GMT+5"),
    _american("MISO", title=r"hours.ending are .*eastern standard", zone="UTC-5",
              market="Etc/GMT+5"),
    Publisher("IESO", r"^(delivery)?date (delivery)?hour\b", r"\\created at", zone="UTC-5",
              market="Etc/GMT+5", hours_ending=True, currency="CAD",
              series={"energy.price": "hoep"}),
    Publisher("ENTSO-E", r"\bmtu", dayfirst=True),
    Publisher("Nord Pool", r"\bhours sys\b", zone="Europe/Oslo", dayfirst=True),
    Publisher("Nord Pool", title=r"\belspot\b", zone="Europe/Oslo", dayfirst=True),
    Publisher("SMARD", r"^datum(von datumbis| anfang ende)\b", zone="Europe/Berlin"),
    Publisher("regelleistung.net", r"\b(typeofreserves|tendernumber)\b.*\bproduct",
              zone="Europe/Berlin", dayfirst=True, currency="EUR", prices_blocks=True,
              usual="POS",
              series={"reserve.price": "(germany|de)(average|settlement)capacityprice.*"}),
    Publisher("OMIE", title=r"^marginalpdbc\b", zone="Europe/Madrid",
              columns=("Year", "Month", "Day", "Period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)"),
              series={"energy.price": "spain.*"}),
    Publisher("OMIE", title=r"^om(ie|el)\b", zone="Europe/Madrid", dayfirst=True,
              hours_ending=True, decimal=",", currency="EUR"),
    Publisher("NESO", r"\bauctionproduct\b.*\bdeliverystart\b", zone="UTC", market="Europe/London",
              dayfirst=True, currency="GBP", units={"clearingprice": "GBP/MW/h"},
              series={"reserve.price": "clearingprice"}, usual="DCL"),
    Publisher("Elexon or NESO",
              r"^(?=.*\bsettlementperiod)(?=.*\b(systemsellprice|dataprovider|tsd)\b)",
              zone="Europe/London", dayfirst=True, currency="GBP"),
    Publisher("AEMO", r"^(?=.*\bsettlementdate\b)(?=.*\b(rrp|regionid|duid)\b)", zone=_NEM,
              dayfirst=True, stamp="ending", currency="AUD", superseded=("intervention", True),
              series={"energy.price": "rrp"}),
    Publisher("AEMO", r"^nmi suffix uom\b", zone=_NEM, currency="AUD", usual="E1",
              series={"site.max_mw": "value"}),
    Publisher("EMI", r"\btradingperiod\b.*\bpointofconnection\b", zone="Pacific/Auckland",
              dayfirst=True, currency="NZD"),
    Publisher("JEPX", r"時刻コード", zone="Asia/Tokyo", currency="JPY",
              series={"energy.price": "システムプライス.*"}),
    Publisher("PVWatts", title=r"\bpvwatts\b", zone=STANDARD),
    Publisher("PVGIS", r"^time p\b", "pvgis", zone="UTC", units={"p": "W"},
              series={"site.min_mw": "p"}),
    Publisher("StorageVET", r"\bdatetimehe\b", dayfirst=False, stamp="ending", pads_days=True),
)  # fmt: skip


def recognise(header: str, title: str, form: str = "") -> Publisher:
    for each in PUBLISHERS:
        found = re.search(each.header, header) and re.search(each.title, title.lower())
        if found and each.form in ("", form):
            return each
    return Publisher()
