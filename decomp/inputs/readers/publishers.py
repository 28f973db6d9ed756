"""What each publisher's files mean but do not say."""

import re
from dataclasses import dataclass
from typing import Literal

from decomp.inputs.readers.table import Table


@dataclass(frozen=True)
class Publisher:
    name: str = ""
    header: str = ""  # a pattern that its squashed column names, joined by spaces, match
    zone: str | None = None  # of times that state none
    dayfirst: bool | None = None
    stamp: Literal["ending", "ending within the hour"] | None = None
    pads_days: bool = False  # its days have 24 hours on the local clock, even when that changes


_EASTERN = "America/New_York"
_PUBLISHERS = (
    Publisher("PJM", r"\bdatetime(beginning|ending)(utc|ept)|\b(ept|gmt)hourending", None, False),
    Publisher("NYISO", r"\bptid\b.* lbmp", _EASTERN, False, "ending within the hour"),
    Publisher("NYISO", r"\brtdendtimestamp", _EASTERN, False, "ending"),
    Publisher("NYISO", r"\bptid\b|\beasterndatehour", _EASTERN, False),
    Publisher(
        "ERCOT",
        r"^(?=.*\b(deliverydate|scedtimestamp))(?=.*(dstflag|repeatedhour|settlementpoint))",
        "America/Chicago",
        False,
    ),
    Publisher("CAISO", r"\boprdt\b", "America/Los_Angeles", False),
    Publisher("ISO New England", r"\bhourending locationid\b", _EASTERN, False),
    Publisher("ENTSO-E", r"\bmtu", None, True),
    Publisher("AEMO", r"\bsettlementdate\b.*\brrp\b", "Australia/Brisbane", True, "ending"),
    Publisher("StorageVET", r"\bdatetimehe\b", None, False, "ending", pads_days=True),
)


def recognise(table: Table) -> Publisher:
    if table.form == "days" and table.keys[1].startswith("time"):
        sheets = {(part.sheet or "").strip().lower() for part in table.parts}
        zone = _EASTERN if sheets <= {"dynamic", "traditional"} else None
        return Publisher("PJM", zone=zone, dayfirst=False, pads_days=True)
    header = " ".join(table.keys[:200])
    return next((p for p in _PUBLISHERS if re.search(p.header, header)), Publisher())
