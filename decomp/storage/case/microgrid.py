"""The [microgrid] table: how its study draws days and months. It never changes a solve."""

import re
from typing import Annotated, Literal

from decomp.base import limits
from decomp.inputs.fields import Day, NonNegative, Table, whole

# The series that have a history, and forecasts that err.
WEATHER = re.compile(r"(load|generator)(\.\d+)?\.(power|available|forecast)")


class Microgrid(Table):
    draws: Annotated[int, whole(1, limits.MONTHS)] = 10_000
    risk_aversion: NonNegative = 6.0
    grid_weight: NonNegative = 0.0
    method: Literal["kde", "resample"] = "kde"
    seed: Annotated[int, whole(0, 2**63 - 1)] = 0
    history_start: Day | None = None
    history_days: Annotated[int, whole(1, limits.DAYS)] | None = None
    patterns: Annotated[int, whole(1, 20)] | None = None
    days_per_pattern: Annotated[int, whole(1, 5_000)] = 500
