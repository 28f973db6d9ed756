"""Which intervals fall in a window of the local calendar."""

from collections.abc import Collection
from datetime import date

import pandas as pd

from decomp.base.arrays import Bools
from decomp.storage.case import Case


def local_times(case: Case) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(case.grid.times, tz="UTC").tz_convert(case.grid.timezone)


def within(when: Bools, local: pd.DatetimeIndex, holidays: Collection[date]) -> Bools:
    """`when` is by (weekdays | weekends, month, hour)."""
    holiday = local.tz_localize(None).normalize().isin(pd.DatetimeIndex(list(holidays)))
    return when[((local.day_of_week >= 5) | holiday).astype(int), local.month - 1, local.hour]
