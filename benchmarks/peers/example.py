"""The case that every peer is given."""

import re
from dataclasses import dataclass
from pathlib import Path

from decomp.storage.case.example import write_example


@dataclass(frozen=True)
class Example:
    """The example case, which is a QP, and its LP variant, in which the fleet moves no price."""

    with_impact: Path
    price_taker: Path
    quick: bool

    @classmethod
    def write(cls, folder: Path, quick: bool) -> "Example":
        path = write_example(folder, days=2, scenarios=3) if quick else write_example(folder)
        price_taker = path.with_name("price_taker.toml")
        price_taker.write_text(re.sub(r"(?m)^impact = .*", "impact = 0", path.read_text()))
        return cls(path, price_taker, quick)
