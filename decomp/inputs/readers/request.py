"""What every step of reading one series needs to know, and where it reports."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from decomp.inputs.grid import Grid
from decomp.inputs.readers.source import Kind, Source


class Remark(NamedTuple):
    """A warning, or an error, that matters only if the horizon uses this stretch of time."""

    text: str
    begin: float = -inf
    end: float = inf
    fatal: bool = False


@dataclass
class Request:
    source: Source
    grid: Grid
    kind: Kind

    def __post_init__(self) -> None:
        self.zone, self.step = ZoneInfo(self.grid.timezone), 1000 * self.grid.step_s
        self.notes: list[str] = []
        self.remarks: list[Remark] = []
        self.hints: list[str] = []  # what might explain a gap
        self.ignored: dict[str, dict[object, str]] = {}  # by key and by table: why
        self.market: str | None = None  # the market's zone, if the data names one

    def warn(self, text: str, begin: float = -inf, end: float = inf, fatal: bool = False) -> None:
        self.remarks.append(Remark(text, begin, end, fatal))

    def remarks_on(self, windows: list[tuple[int, int]]) -> list[Remark]:
        return [r for r in self.remarks if any(r.begin < b and a < r.end for a, b in windows)]

    def ignore(self, table: object, why: str, *keys: str) -> None:
        """Record that these keys, if given, have no effect on one of the source's tables."""
        for key in keys:
            if getattr(self.source, key) is not None:
                self.ignored.setdefault(key, {})[table] = why
